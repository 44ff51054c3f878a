"""Per-clause α, as in the paper's supplement ("Competition instances").

A clause that has been in more trouble than most gets a quicker long memory, and the others a
slower one.
"""

import numpy as np
from numpy.typing import NDArray

CHANGE = 0.1  # the part of itself by which α rises or falls


def adapt(alpha: NDArray[np.floating], long: NDArray[np.floating], bound: float) -> None:
    """Update one replica's α in place. A clause whose long memory is at the bound begins anew."""
    if not len(long):
        return
    alpha *= np.where(long > np.median(long), 1 + CHANGE, 1 - CHANGE).astype(alpha.dtype)
    np.maximum(alpha, 1, out=alpha)
    saturated = long >= bound
    alpha[saturated] = 1
    long[saturated] = 1
