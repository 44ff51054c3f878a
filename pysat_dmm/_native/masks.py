"""A mask of 256 bits, as four words, with &, |, ~ and a + word by word."""

from functools import partial

from pysat_dmm._native.source import Operation

_operation = partial(Operation, "bits")

nothing = _operation("mask_nothing")
some = _operation("mask_some")  # whether any bit is set
total = _operation("mask_total")  # the sum of the words
lowest = _operation("mask_lowest")  # the place of the lowest set bit in one word, which is not 0
load = _operation("mask_load")  # (array, row): the four words from `array[4 * row]`
store = _operation("mask_store")  # (array, row, value)
