"""Kernels with every kind of argument and result."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._native import Matrix, compiled, inlined

SCALE = 3


class Inner(NamedTuple):
    table: Matrix[np.float32]
    weight: float


class Outer(NamedTuple):
    inner: Inner
    flags: NDArray[np.bool_]


@inlined
def scaled(number: int) -> int:
    return SCALE * number


@compiled
def total(numbers: NDArray[np.int32], negate: bool) -> int:
    result = 0
    for number in numbers:
        result += scaled(number)
    return -result if negate else result


@compiled
def corner(outer: Outer, row: int) -> float:
    if row < 0:
        raise IndexError
    return outer.inner.table[row, -1] * outer.inner.weight + outer.flags[row]


@compiled
def clear(numbers: NDArray[np.int64]) -> None:
    for i in range(len(numbers)):  # LLVM makes this a call to memset
        numbers[i] = 0


@compiled
def meet(ours: NDArray[np.int64], theirs: NDArray[np.int64], spare: NDArray[np.int64]) -> bool:
    """Spins until another thread answers. LLVM must allow that `spare` is `theirs`."""
    for turn in range(1, 10**10):
        ours[0] = spare[turn % len(spare)] = turn
        if theirs[0]:
            return True
    return False
