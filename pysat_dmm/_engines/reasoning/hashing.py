"""A hash of 64 bits for kernels. The hash of a set is the sum of its members' hashes."""

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._native import compiled, inlined

Hashes = NDArray[np.uint64]


@inlined
def mix(value: int | np.integer) -> np.uint64:
    """Return the hash of a number, by SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = np.uint64(value) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def mix_in_place(values: Hashes) -> None:
    for i in range(len(values)):
        values[i] = mix(values[i])


@inlined
def hash_variables(literals: NDArray[np.int32]) -> np.uint64:
    """Return the hash of the set of these literals' variables."""
    total = np.uint64(0)
    for literal in literals:
        total += mix(abs(literal))
    return total
