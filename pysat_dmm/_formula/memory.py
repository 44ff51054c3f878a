"""Tells whether a formula, or the work on it, fits in memory."""

import sys

import numpy as np

from pysat_dmm import _system
from pysat_dmm._formula.input import MAX_VARIABLES

_MAX_LITERALS = 10**9
_SPARE_BYTES = 2**24
_SURE_TO_FIT = 2**26  # bytes, for which the system need not be asked

# The least that any engine needs, the formula's own arrays included.
_BYTES_PER_LITERAL = 12
_BYTES_PER_CLAUSE = 48


def check_size(variables: int, literals: int, clauses: int) -> None:
    """Raise `ValueError` if a formula of this size is past a limit, or clearly cannot fit."""
    if variables > MAX_VARIABLES:
        raise ValueError(f"{variables} variables are past the limit of {MAX_VARIABLES}")
    if literals > _MAX_LITERALS:
        raise ValueError(f"{literals} literals are past the limit of {_MAX_LITERALS}")
    needed = literals * _BYTES_PER_LITERAL + clauses * _BYTES_PER_CLAUSE
    if needed > _SURE_TO_FIT and needed > (limit := memory_limit()):
        raise ValueError(
            f"{clauses} clauses with {literals} literals cannot fit in the "
            f"{limit >> 20} MiB of memory that this process may use"
        )


def check_room(size: int = 0) -> None:
    """Raise `MemoryError` unless this many more bytes can be had, and some to spare.

    Ask before an import or a new solver too: C code that is refused memory there may crash.
    """
    np.empty(_SPARE_BYTES + size, np.uint8)  # no page of it is touched


def memory_limit() -> int:
    """Return the smallest of the machine's memory, the container's, and this process's limits."""
    limits: list[float] = [sys.maxsize, _system.physical_memory()]
    limits += _system.control_group("memory.max")
    limits += _system.control_group("memory/memory.limit_in_bytes")
    limits += [_system.resource_limit(limit)[0] for limit in ("RLIMIT_AS", "RLIMIT_DATA")]
    return int(min(limit for limit in limits if limit > 0))
