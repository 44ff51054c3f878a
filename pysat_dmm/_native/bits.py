"""A value of 512 bits, as eight words, with &, |, ^, ~ and a + word by word."""

from functools import partial

from pysat_dmm._native.source import Operation

WORDS = 8

_operation = partial(Operation, "bits")

zeros = _operation("zeros")
ones_in = _operation("ones_in")  # how many bits are set: in one word, or in each of the eight
total = _operation("total")  # the sum of the words
load = _operation("load")  # (array, row): the eight words from `array.flat[8 * row]`
store = _operation("store")  # (array, row, value)
prefetch = _operation("prefetch")  # (array, index) of any one element, even past the end
