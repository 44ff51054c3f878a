"""A mask of 256 bits, as four words, with &, |, ~ and a + word by word."""

from functools import partial

from pysat_dmm._native.source import Operation

_operation = partial(Operation, "masks")

nothing = _operation("nothing")
some = _operation("some")  # whether any bit is set
total = _operation("total")  # the sum of the words
lowest = _operation("lowest")  # the place of the lowest set bit in one word, which is not 0
load = _operation("load")  # (array, row): the four words from `array[4 * row]`
store = _operation("store")  # (array, row, value)
