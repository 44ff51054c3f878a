"""The largest of a stretch of int32 numbers, sixteen at a time and without a branch."""

import numpy as np

from pysat_dmm._native.source import operation
from pysat_dmm._native.vectors import Buffer, Builder

PLACE_BITS = 4
SPAN = 2**PLACE_BITS


@operation
def largest(code: Builder, array: Buffer, first: int, end: int) -> np.int32:
    """Return the largest `16 * number + place` among the sixteen numbers from `first` on.

    Those from `end` on do not count, but all sixteen must exist, and lie between 0 and 2**27.
    """
    numbers = code.read(code.address(array, first, 1), SPAN)
    ints = numbers.type
    count = code.sub(code.trunc(end, ints.element), code.trunc(first, ints.element))
    places = ints(list(range(SPAN)))
    inside = code.compare("<", places, code.splat(count, SPAN))
    keys = code.or_(code.shl(numbers, ints(PLACE_BITS)), places)
    return code.call_named(
        "llvm.vector.reduce.smax", code.result, code.select(inside, keys, ints(0))
    )
