"""Copies arrays to the card, and launches kernels there."""

import warnings
from typing import Any, TypeVar

import numpy as np
from numba import cuda

from pysat_dmm import _system
from pysat_dmm._dmm.backends.cuda import kernels
from pysat_dmm._dmm.backends.cuda.card import SIMULATOR, the_card

Arrays = TypeVar("Arrays", bound=tuple)

_SIMULATED_THREADS = 3  # each is a thread of Python's
_NAP, _WORTH_A_NAP = 0.0005, 2 * 10**6  # seconds; ticks

# A small problem needs only a few blocks, so numba's advice to use more does not apply.
warnings.filterwarnings("ignore", message=".*Grid size .* under-utilization")


def on_card(arrays: Arrays) -> Arrays:
    """Return a named tuple with a copy on the card of each of these arrays."""
    return type(arrays)(*map(cuda.to_device, arrays))


def copied(arrays: Arrays) -> Arrays:
    """Return a named tuple with a copy of each of these arrays on the card."""
    copies = type(arrays)(*map(cuda.device_array_like, arrays))
    for copy, array in zip(copies, arrays, strict=True):
        copy.copy_to_device(array)
    return copies


def in_blocks(kernel: Any, blocks: int, arguments: tuple[Any, ...], ticks: int) -> None:
    """Run the kernel in independent blocks, which will take about so many ticks."""
    kernel[blocks, _threads()](*arguments)
    _await(ticks)


def as_one_grid(kernel: Any, items: int, arguments: tuple[Any, ...], ticks: int) -> None:
    """Run the kernel in blocks that wait for each other, with no more threads than `items` need."""
    arguments = (*arguments, cuda.device_array(3, np.int32))
    blocks = 1  # The simulator runs blocks one after the other.
    if the_card() is not SIMULATOR:
        loaded = kernel.compile(tuple(map(kernel.typeof_pyval, arguments)))
        blocks = min(items // _threads() + 1, loaded.max_cooperative_grid_blocks(_threads()))
    in_blocks(kernel, blocks, arguments, ticks)


def _threads() -> int:
    return _SIMULATED_THREADS if the_card() is SIMULATOR else kernels.THREADS


def _await(ticks: int) -> None:
    """Sleep until a long launch has ended, since the driver would keep a core busy meanwhile."""
    if ticks >= _WORTH_A_NAP and the_card() is not SIMULATOR:
        ended = cuda.event(timing=False)
        ended.record()
        while not ended.query():
            _system.sleep(_NAP)
