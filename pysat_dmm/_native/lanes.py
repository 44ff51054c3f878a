"""A value of sixteen float32 lanes, so that kernels read like their equations.

LLVM lowers it to one AVX-512 register, two AVX2 ones or four SSE or NEON ones. Arithmetic takes
lanes or plain numbers on either side. Nothing is fused or reordered, so every target computes
the same bits.
"""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._native.source import Operation

WIDTH = 16
NEGATED = -(2**31)  # a packed literal is its variable's row, with this bit set when negated


class Lanes:
    """The type of such a value, for annotations. It exists only inside a kernel."""

    if TYPE_CHECKING:

        def __add__(self, other: "Lanes | float") -> "Lanes": ...

        __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __add__


_operation = partial(Operation, "lanes")

splat = _operation("splat")  # (number)
magnitude = _operation("magnitude")
binade = _operation("binade")  # the largest power of two that does not exceed the magnitude
least, most = _operation("least"), _operation("most")  # (a, b)
if_equal, if_below = _operation("if_equal"), _operation("if_below")  # (a, b, then, otherwise)

load = _operation("load")  # (array, row): the sixteen numbers from `array.flat[16 * row]`
store = _operation("store")  # (array, row, value)
# The same for an array of uint16, which keeps twelve bits of a number from 2⁻¹⁴ to 2¹⁶.
load_narrow = _operation("load_narrow")
store_narrow = _operation("store_narrow")  # it returns the value as it was kept
prepare_load = _operation("prepare_load")  # start to fetch; a row past the end does no harm

load_seconds = _operation("load_seconds")  # (array, row): of an array of pairs
store_firsts = _operation("store_firsts")  # (array, row, value); the seconds become 0

# The last three read `literals[index]`. In a flat array that is one literal, and the lanes are its
# variable's sixteen replicas. In a Matrix with sixteen columns it is one literal from each of
# sixteen clauses, and the lanes are their variables in a single replica. Then `array` holds
# pairs: `gather` reads the first of each, and `scatter_add` adds to the second.
as_rows = _operation("as_rows")  # (array): a flat array, as a Matrix with sixteen columns
signed = _operation("signed")  # (literals, index, value): minus the value, if it is negated
gather = _operation("gather")  # (literals, index, array): what `array` holds for the variable
scatter_add = _operation("scatter_add")  # (literals, index, array, value); lanes may collide


def aligned(*shape: int, dtype: Any = np.float32) -> NDArray[Any]:
    """Zeros that start on a cache line: rows that straddle two lines are slow."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)
