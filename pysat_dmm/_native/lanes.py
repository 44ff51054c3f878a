"""A value of sixteen float32 lanes, so that kernels read like their equations.

LLVM lowers it to one AVX-512 register, two AVX2 ones or four SSE or NEON ones. Nothing is fused or
reordered, so every target computes the same bits. vectors.py says how to read an operation.

`signed`, `gather` and `scatter_add` read `literals[index]`. In a flat array that is one literal,
and the lanes are its variable's sixteen replicas. In a Matrix with sixteen columns it is one
literal from each of sixteen clauses, and the lanes are their variables in a single replica.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._native import Matrix, vectors
from pysat_dmm._native.source import operation
from pysat_dmm._native.vectors import WIDTH, Buffer, Builder, Vector

NEGATED = -(2**31)  # a packed literal is its variable's row, with this bit set when negated
_CACHE_LINE = 64  # bytes
_EXPONENT_BITS = 0x7F800000
_DROPPED = 12  # the low bits that a narrow number lacks
_LEAST_NARROW = 112 << 23  # the bits of 2⁻¹⁵

minimum, maximum = vectors.minimum, vectors.maximum
if_equal, if_below = vectors.if_equal, vectors.if_below
load, store = vectors.load, vectors.store
load_seconds, store_firsts = vectors.load_seconds, vectors.store_firsts


class Lanes(Vector):
    dtype = "float32"


def aligned(*shape: int, dtype: Any = np.float32) -> NDArray[Any]:
    """Return zeros that start on a cache line: rows that straddle two lines are slow."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)


@operation
def as_rows(code: Builder, array: Buffer) -> Matrix:
    """Return a flat array as a Matrix with sixteen columns."""
    return code.matrix(array, WIDTH)


@operation
def splat(code: Builder, number: Lanes) -> Lanes:
    """Return the number in every lane."""
    return number


@operation
def magnitude(code: Builder, value: Lanes) -> Lanes:
    """Return the absolute value."""
    return _masked(code, value, ~NEGATED)


@operation
def binade(code: Builder, value: Lanes) -> Lanes:
    """Return the largest power of two that does not exceed the magnitude."""
    return _masked(code, value, _EXPONENT_BITS)


def _masked(code: Builder, value: Lanes, mask: int) -> Lanes:
    ints = code.integers(32)
    return code.bitcast(code.and_(code.bitcast(value, ints), ints(mask)), value.type)


@operation
def load_narrow(code: Builder, array: Buffer, row: int) -> Lanes:
    """Return a row of uint16, each of which keeps twelve bits of a number from 2⁻¹⁴ to 2¹⁶."""
    return _widened(code, code.read(code.address(array, row)))


@operation
def store_narrow(code: Builder, array: Buffer, row: int, value: Lanes) -> Lanes:
    """Write a row for `load_narrow`, and return the value as it was kept."""
    ints, half = code.integers(32), 2 ** (_DROPPED - 1)
    rounded = code.add(code.bitcast(value, ints), ints(half - _LEAST_NARROW))
    narrow = code.trunc(code.lshr(rounded, ints(_DROPPED)), code.integers(16))
    code.write(code.address(array, row), narrow)
    return _widened(code, narrow)


def _widened(code: Builder, narrow: Vector) -> Lanes:
    ints = code.integers(32)
    bits = code.shl(code.zext(narrow, ints), ints(_DROPPED))
    return code.bitcast(code.add(bits, ints(_LEAST_NARROW)), code.result)


@operation
def prepare_load(code: Builder, array: Buffer, line: int) -> None:
    """Start to fetch a cache line, which is a row of float32. One past the end does no harm."""
    code.prefetch(code.address(array, line, _CACHE_LINE // array.itemsize))


@operation
def signed(code: Builder, literals: Buffer, index: int, value: Lanes) -> Lanes:
    """Return the value, or minus the value where the literal is negated."""
    ints = code.integers(32)
    if literals.ndim == 2:
        signs = code.and_(code.read(code.address(literals, index)), ints(NEGATED))
    else:  # a row of a table, which leaves the vector units free
        packed = code.load(code.address(literals, index, 1))
        signs = code.look_up("signs", [ints(0), ints(NEGATED)], code.lshr(packed, packed.type(31)))
    return code.bitcast(code.xor(signs, code.bitcast(value, ints)), value.type)


@operation
def gather(code: Builder, literals: Buffer, index: int, array: Buffer) -> Lanes:
    """Return the variable's row. A single replica's array holds pairs, and gives their firsts."""
    if literals.ndim == 1:
        return code.read(_variable_row(code, literals, index, array))
    return code.read_each(_variable_pairs(code, literals, index, array.data))


@operation
def scatter_add(code: Builder, literals: Buffer, index: int, array: Buffer, value: Lanes) -> None:
    """Add to the variable's row, or to the seconds of a single replica. Lanes may collide."""
    if literals.ndim == 1:
        row = _variable_row(code, literals, index, array)
        code.write(row, code.fadd(code.read(row), value))
        return
    seconds = _variable_pairs(code, literals, index, code.offset(array.data, 1))
    for lane, second in enumerate(seconds):
        term = code.extract_element(value, code.integer(32)(lane))
        code.store(code.fadd(code.load(second), term), second)


def _variable_row(code: Builder, literals: Buffer, index: int, array: Buffer) -> Any:
    packed = code.load(code.address(literals, index, 1))
    variable = code.and_(packed, packed.type(~NEGATED))
    return code.address(array, code.zext(variable, code.integer(64)))


def _variable_pairs(code: Builder, literals: Buffer, index: int, start: Any) -> list[Any]:
    """Return an address for each lane. Doubling a literal also drops its sign."""
    row = code.address(literals, index)
    packed = [code.load(code.offset(row, lane)) for lane in range(WIDTH)]
    doubled = [code.shl(literal, literal.type(1)) for literal in packed]
    return [code.gep(start, [code.zext(place, code.integer(64))]) for place in doubled]
