"""Finds the card through its driver, or says what is missing. It imports nothing of numba."""

import ctypes
import functools
import importlib.util
import os
from typing import Any, NamedTuple

from pysat_dmm import _system
from pysat_dmm._system.handlers import pass_on

_DRIVER = "libcuda.so.1" if _system.POSIX else "nvcuda.dll"
_NO_DEVICE = 100  # the driver's error code
_PROCESSORS, _MAJOR, _MINOR = 16, 75, 76  # its numbers for a card's attributes
_BYTES_PER_VARIABLE, _BYTES_PER_CLAUSE = 13, 16  # of each replica; a formula has 4 for each number


class Card(NamedTuple):
    name: str
    memory: int  # bytes
    processors: int
    capability: tuple[int, int]


SIMULATOR = Card("numba's CUDA simulator", 2**30, 1, (0, 0))


def the_card() -> Card:
    """Return the first card that CUDA shows, or raise `RuntimeError` with all that is missing."""
    missing = []
    card = SIMULATOR if os.environ.get("NUMBA_ENABLE_CUDASIM") == "1" else _ask_the_driver()
    if isinstance(card, str):
        missing.append(card)
    if importlib.util.find_spec("numba_cuda") is None:
        missing.append("the extra is missing (pip install 'pysat-dmm[gpu]')")
    if missing or isinstance(card, str):
        raise RuntimeError(f"the GPU cannot be used: {', and '.join(missing)}")
    return card


def formula_bytes(clauses: int, literals: int) -> int:
    return 4 * (clauses + 1 + literals)


def replica_bytes(variables: int, clauses: int) -> int:
    return _BYTES_PER_VARIABLE * variables + _BYTES_PER_CLAUSE * clauses


def check_fits(
    variables: int, clauses: int, literals: int, replicas: int = 1, twice: bool = False
) -> None:
    """Raise `ValueError` if so many replicas on a formula of this size are too large."""
    card = the_card()
    copies = 2 * replicas if twice else replicas
    needed = formula_bytes(clauses, literals) + copies * replica_bytes(variables, clauses)
    if needed > card.memory:
        what = "this formula needs" if replicas == 1 else f"{replicas:,} replicas need"
        raise ValueError(
            f"{what} {needed / 2**20:,.1f} MiB on the GPU, "
            f"and {card.name} has {card.memory / 2**20:,.1f} MiB"
        )


@functools.cache
def _ask_the_driver() -> Card | str:
    """Return the card, or why there is none."""
    try:
        driver = ctypes.CDLL(_DRIVER)
    except OSError as error:
        pass_on(error)
        return f"the NVIDIA driver is missing ({_DRIVER})"
    status, count = driver.cuInit(0), ctypes.c_int()
    if not status:
        status = driver.cuDeviceGetCount(ctypes.byref(count))
    if status not in (0, _NO_DEVICE):
        return f"the NVIDIA driver does not start (CUDA error {status})"
    return _first_card(driver) if count.value else "the NVIDIA driver finds no card"


def _first_card(driver: Any) -> Card:
    device, memory, name = ctypes.c_int(), ctypes.c_size_t(), ctypes.create_string_buffer(256)
    driver.cuDeviceGet(ctypes.byref(device), 0)
    driver.cuDeviceGetName(name, len(name), device)
    driver.cuDeviceTotalMem_v2(ctypes.byref(memory), device)

    def attribute(number: int) -> int:
        value = ctypes.c_int()
        driver.cuDeviceGetAttribute(ctypes.byref(value), number, device)
        return value.value

    capability = attribute(_MAJOR), attribute(_MINOR)
    return Card(name.value.decode(), memory.value, attribute(_PROCESSORS), capability)
