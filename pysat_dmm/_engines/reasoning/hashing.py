"""A hash of 64 bits for kernels. A set's hash is the sum of its members'."""

import numpy as np

from pysat_dmm._native import inlined

_OFFSET, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
_A, _B, _C = map(np.uint64, (30, 27, 31))


@inlined
def mixed(value: int | np.integer) -> np.uint64:
    """The finaliser of SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = np.uint64(value) + _OFFSET
    bits = (bits ^ (bits >> _A)) * _FIRST
    bits = (bits ^ (bits >> _B)) * _SECOND
    return bits ^ (bits >> _C)
