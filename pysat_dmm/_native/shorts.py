"""A value of sixteen int16 lanes, for fixed-point arithmetic: one register from AVX2 up.

It has & and ^, and +, - and *, which wrap around. Plain integers may stand in for it.
"""

from functools import partial
from typing import TYPE_CHECKING

from pysat_dmm._native.source import Operation

ONE = 2**15 - 1  # as near to 1 as a fraction gets


class Shorts:
    """The type of such a value, or of twins, for annotations. It exists only inside a kernel."""

    if TYPE_CHECKING:

        def __add__(self, other: "Shorts | int") -> "Shorts": ...

        __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __add__
        __and__ = __rand__ = __xor__ = __rxor__ = __add__


_operation = partial(Operation, "shorts")

splat = _operation("splat")  # (number)
marks = _operation("marks")  # (word): -1 in the lanes whose bit is set, and 0 in the others
plus = _operation("plus")  # (a, b): the sum, held within the range
times = _operation("times")  # (a, b): the product of two fractions of 2¹⁵, rounded
least, most = _operation("least"), _operation("most")  # (a, b)
if_equal, if_below = _operation("if_equal"), _operation("if_below")  # (a, b, then, otherwise)

load = _operation("load")  # (array, row): the sixteen numbers from `array.flat[16 * row]`
store = _operation("store")  # (array, row, value)

# Twins are two values side by side, which is one register of AVX-512. The arithmetic, the choices
# and `store` take them too, and then use a single value for both halves.
twins_pay = _operation("twins_pay")  # (): whether the target has such registers; a constant
twins, halves = _operation("twins"), _operation("halves")  # (low, high); and back
load_like = _operation("load_like")  # (array, row, value): that row, and for twins the next too

# These take the array as pairs of numbers. A row is sixteen pairs, or in the last two operations
# those that a row of the int32 `indices` names.
load_seconds = _operation("load_seconds")  # (array, row)
store_firsts = _operation("store_firsts")  # (array, row, value); the seconds become 0
gather_firsts = _operation("gather_firsts")  # (indices, row, array)
add_to_seconds = _operation("add_to_seconds")  # (indices, row, array, values, their row)
