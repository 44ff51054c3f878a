"""SIMD values, and the operations that their kinds share.

An operation is a function that writes LLVM instructions with `code`, the `Builder` of
compiler/operations.py. A kernel calls it without that argument. The other annotations say what the
kernel passes and gets, while the function itself sees LLVM's value for each.

A plain number may stand in for a vector, and is then in every lane. `Vector` as an annotation means
the widest kind among the operands or, if there is none, sixteen of the array's numbers.
"""

from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from pysat_dmm._native.source import operation

WIDTH = 16  # the numbers in a row of an array

Builder = Any  # its module imports numba


class Vector:
    """A value that exists only inside a kernel. Its operators work lane by lane.

    Floats have +, -, * and /. Integers have &, |, ^ and ~, and +, - and *, which wrap around.
    """

    dtype: ClassVar[str]
    count: ClassVar[int] = WIDTH

    if TYPE_CHECKING:
        type: Any  # LLVM's, as an operation sees it

        def __add__(self, other: Self | float) -> Self: ...
        def __invert__(self) -> Self: ...

        __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __add__
        __and__ = __rand__ = __or__ = __ror__ = __xor__ = __rxor__ = __add__


class Buffer(NamedTuple):
    """An array, as an operation sees it."""

    data: Any  # the address of its first number
    size: Any
    itemsize: int
    ndim: int


@operation
def minimum(code: Builder, a: Vector, b: Vector) -> Vector:
    """Return the lesser of the two in each lane. Neither may be NaN."""
    return _extremum(code, "minnum" if code.is_float(a) else "smin", a, b)


@operation
def maximum(code: Builder, a: Vector, b: Vector) -> Vector:
    """Return the greater of the two in each lane. Neither may be NaN."""
    return _extremum(code, "maxnum" if code.is_float(a) else "smax", a, b)


def _extremum(code: Builder, name: str, a: Vector, b: Vector) -> Vector:
    # With these flags it is one instruction. A compare and a select often stay two.
    flags = ("nnan", "nsz") if code.is_float(a) else ()
    return code.call_named(f"llvm.{name}", a.type, a, b, fastmath=flags)


@operation
def if_equal(code: Builder, a: Vector, b: Vector, then: Vector, otherwise: Vector) -> Vector:
    """Return `then if a == b else otherwise` in each lane."""
    return code.select(code.compare("==", a, b), then, otherwise)


@operation
def if_below(code: Builder, a: Vector, b: Vector, then: Vector, otherwise: Vector) -> Vector:
    """Return `then if a < b else otherwise` in each lane."""
    return code.select(code.compare("<", a, b), then, otherwise)


@operation
def load(code: Builder, array: Buffer, row: int) -> Vector:
    """Return the sixteen numbers from `array.flat[16 * row]` on."""
    return code.read(code.address(array, row))


@operation
def store(code: Builder, array: Buffer, row: int, value: Vector) -> None:
    """Write the value from `array.flat[16 * row]` on."""
    code.write(code.address(array, row), value)


@operation
def load_seconds(code: Builder, pairs: Buffer, row: int) -> Vector:
    """Return the second number of each pair, from a row of sixteen pairs."""
    both = code.read(code.address(pairs, row, 2 * WIDTH), 2 * WIDTH)
    return code.shuffle(both, both, range(1, 2 * WIDTH, 2))


@operation
def store_firsts(code: Builder, pairs: Buffer, row: int, value: Vector) -> None:
    """Write the first number of each pair, in a row of sixteen pairs. The seconds become 0."""
    places = [place for lane in range(WIDTH) for place in (lane, WIDTH + lane)]
    both = code.shuffle(value, value.type(None), places)
    code.write(code.address(pairs, row, 2 * WIDTH), both)
