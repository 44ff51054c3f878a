"""Side-by-side timing on a machine whose speed wanders."""

import time
from collections.abc import Callable


def seconds(function: Callable[[], object]) -> float:
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def best_times(rounds: int, *functions: Callable[[], object]) -> list[float]:
    """The functions take turns, and each keeps its best time."""
    times = [[seconds(function) for function in functions] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]
