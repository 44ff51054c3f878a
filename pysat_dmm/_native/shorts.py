"""A value of sixteen int16 lanes, for fixed-point arithmetic: one register from AVX2 up.

The operators +, - and * wrap around. They, and the operations below, also take plain integers.
"""

from functools import partial

from pysat_dmm._native.source import Operation

ONE = 2**15 - 1  # as near to 1 as a fraction gets

_operation = partial(Operation, "shorts")

splat = _operation("splat")  # (number)
plus = _operation("plus")  # (a, b): the sum, held within the range
times = _operation("times")  # (a, b): the product of two fractions of 2¹⁵, rounded
least, most = _operation("least"), _operation("most")  # (a, b)
if_equal, if_below = _operation("if_equal"), _operation("if_below")  # (a, b, then, otherwise)

load = _operation("load")  # (array, row): the sixteen numbers from `array.flat[16 * row]`
store = _operation("store")  # (array, row, value)

# Four rows from `4 * row` are taken as sixteen groups of four numbers.
load_fours = _operation("load_fours")  # (array, row): the groups' first numbers, second, and so on
store_fours = _operation("store_fours")  # (array, row, a, b, c, d)

# Row `row` of the int32 `indices` names sixteen pairs of numbers in the array.
gather_firsts = _operation("gather_firsts")  # (indices, row, array)
add_to_seconds = _operation("add_to_seconds")  # (indices, row, array, values, their row)
