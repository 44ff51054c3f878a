"""A value of sixteen int16 lanes, for fixed-point arithmetic: one register from AVX2 up.

Twins are two such values side by side, which is one register of AVX-512. The arithmetic, the
choices and `store` take them too, and then use a single value for both halves. vectors.py says how
to read an operation.
"""

from typing import Any

from pysat_dmm._native import vectors
from pysat_dmm._native.source import operation
from pysat_dmm._native.vectors import WIDTH, Buffer, Builder, Vector

ONE = 2**15 - 1  # as near to 1 as a fraction gets
_BATCH = 8  # indices that fit in the registers

minimum, maximum = vectors.minimum, vectors.maximum
if_equal, if_below = vectors.if_equal, vectors.if_below
load, store = vectors.load, vectors.store
load_seconds, store_firsts = vectors.load_seconds, vectors.store_firsts


class Shorts(Vector):
    dtype = "int16"


class Twins(Shorts):
    count = 2 * WIDTH


@operation
def splat(code: Builder, number: Shorts) -> Shorts:
    """Return the number in every lane."""
    return number


@operation
def marks(code: Builder, word: int) -> Shorts:
    """Return -1 in the lanes whose bit is set, and 0 in the others."""
    bits = code.bitcast(code.trunc(word, code.integer(WIDTH)), code.integers(1))
    return code.sext(bits, code.result)


@operation
def plus(code: Builder, a: Vector, b: Vector) -> Vector:
    """Return the sum, held within the range."""
    return code.call_named("llvm.sadd.sat", a.type, a, b)


@operation
def times(code: Builder, a: Vector, b: Vector) -> Vector:
    """Return the product of two fractions of 2¹⁵, rounded."""
    return code.call_named(
        "rounded_product", a.type, a, b
    )  # compiler/emit.py has it for each target


@operation
def twins_pay(code: Builder) -> bool:
    """Return whether the target has registers for twins. It is a constant, from emit.py too."""
    return code.call_named("twins_pay", code.result)


@operation
def twins(code: Builder, low: Shorts, high: Shorts) -> Twins:
    """Return the two values side by side."""
    return code.shuffle(low, high, range(2 * WIDTH))


@operation
def halves(code: Builder, both: Twins) -> tuple[Shorts, Shorts]:
    """Return the low half and the high half."""
    low = code.shuffle(both, both, range(WIDTH))
    high = code.shuffle(both, both, range(WIDTH, 2 * WIDTH))
    return code.insert_value(code.insert_value(code.result(None), low, 0), high, 1)


@operation
def load_like(code: Builder, array: Buffer, row: int, like: Vector) -> Vector:
    """Return that row, and the next one too if `like` is twins."""
    return code.read(code.address(array, row), like.type.count)


@operation
def gather_firsts(code: Builder, indices: Buffer, row: int, pairs: Buffer) -> Shorts:
    """Return the first number of each pair that a row of the int32 `indices` names."""
    return code.read_each(_named_pairs(code, indices, row, pairs, range(WIDTH)))


@operation
def add_to_seconds(
    code: Builder, indices: Buffer, row: int, pairs: Buffer, terms: Buffer, terms_row: int
) -> None:
    """Add a row of `terms` to the second number of each such pair.

    Indices are read in batches. Where a load may not pass an earlier store whose address is
    unknown, as on many virtual machines, each index would otherwise wait for the one before.
    """
    whole_pair = code.integer(32)  # adding to it takes half as long as a store of sixteen bits
    addends = code.gep(terms.data, [code.mul(terms_row, code.integer(64)(WIDTH))])
    for start in range(0, WIDTH, _BATCH):
        lanes = range(start, start + _BATCH)
        for lane, pair in zip(lanes, _named_pairs(code, indices, row, pairs, lanes), strict=True):
            term = code.zext(code.load(code.offset(addends, lane)), whole_pair)
            address = code.bitcast(pair, whole_pair.as_pointer())
            code.store(code.add(code.load(address), code.shl(term, whole_pair(16))), address)


def _named_pairs(code: Builder, indices: Buffer, row: int, pairs: Buffer, lanes: range) -> Any:
    first = code.address(indices, row)
    named = [code.load(code.offset(first, lane)) for lane in lanes]
    return [code.address(pairs, code.zext(index, code.integer(64)), 2) for index in named]
