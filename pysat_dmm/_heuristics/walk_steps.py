"""What both forms of the walk share."""

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._native.jit import inlined

UNSATISFIED, FEWEST, FLIPS = range(3)  # the places in a walk's totals
BREAKS = 64  # more count as this many


@inlined
def uniform(random: NDArray[np.uint64]) -> float:
    """Knuth's 64-bit congruential generator. Only its high bits are used."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(random[0] >> np.uint64(24)) * 2.0**-40
