"""The largest of a stretch of int32 numbers, sixteen at a time and without a branch."""

from pysat_dmm._native.source import Operation

PLACE_BITS = 4
SPAN = 2**PLACE_BITS

# (array, first, end): of the sixteen numbers from `first`, without those from `end` on, the largest
# `16 * number + its place among them`. All sixteen must exist, and lie between 0 and 2**27.
largest = Operation("spans", "largest")
