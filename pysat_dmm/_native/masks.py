"""A mask of 256 bits, as four words. vectors.py says how to read an operation."""

from pysat_dmm._native.source import operation
from pysat_dmm._native.vectors import Buffer, Builder, Vector


class Mask(Vector):
    dtype = "uint64"
    count = 4


@operation
def nothing(code: Builder) -> Mask:
    """Return the mask with no bit set."""
    return code.result(None)


@operation
def some(code: Builder, mask: Mask) -> bool:
    """Return whether any bit is set."""
    whole = code.integer(64 * Mask.count)
    return code.icmp_unsigned("!=", code.bitcast(mask, whole), whole(0))


@operation
def total(code: Builder, mask: Mask) -> int:
    """Return the sum of the words."""
    return code.call_named("llvm.vector.reduce.add", code.result, mask)


@operation
def lowest(code: Builder, word: int) -> int:
    """Return the place of the lowest set bit in one word, which must not be 0."""
    return code.cttz(word, code.integer(1)(True))


@operation
def load(code: Builder, array: Buffer, row: int) -> Mask:
    """Return the four words from `array[4 * row]` on."""
    return code.read(code.address(array, row, Mask.count), Mask.count)


@operation
def store(code: Builder, array: Buffer, row: int, mask: Mask) -> None:
    """Write the four words from `array[4 * row]` on."""
    code.write(code.address(array, row, Mask.count), mask)
