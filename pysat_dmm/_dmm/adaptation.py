"""Per-clause α, as in the paper's supplement ("Competition instances")."""

import numpy as np
from numpy.typing import NDArray


def adapt(alpha: NDArray[np.float32], long: NDArray[np.float32], bound: float) -> None:
    """Update one replica's α and long memories in place."""
    alpha *= np.where(long > np.median(long), np.float32(1.1), np.float32(0.9))
    np.maximum(alpha, 1, out=alpha)
    saturated = long >= np.float32(bound)
    alpha[saturated] = 1
    long[saturated] = 1
