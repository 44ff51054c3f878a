"""How large a formula may be, and the checks on numeric arguments."""

import numbers
import sys

import numpy as np

from pysat_dmm import _system

MAX_VARIABLES = 10**8
MAX_LITERALS = 10**9

_SPARE_BYTES = 2**24

# The least that any engine needs, the formula's own arrays included.
_BYTES_PER_LITERAL = 12
_BYTES_PER_CLAUSE = 48


def check_size(variables: int, literals: int, clauses: int) -> None:
    if variables > MAX_VARIABLES:
        raise ValueError(f"{variables} variables are past the limit of {MAX_VARIABLES}")
    if literals > MAX_LITERALS:
        raise ValueError(f"{literals} literals are past the limit of {MAX_LITERALS}")
    needed = literals * _BYTES_PER_LITERAL + clauses * _BYTES_PER_CLAUSE
    if needed > 2**26 and needed > (limit := memory_limit()):
        raise ValueError(
            f"{clauses} clauses with {literals} literals cannot fit in the "
            f"{limit >> 20} MiB of memory that this process may use"
        )


def check_room(size: int = 0) -> None:
    """`MemoryError` unless this many more bytes can be had, and some to spare. None is touched.

    Ask before an import or a new solver too: C code that is refused memory there may crash.
    """
    np.empty(_SPARE_BYTES + size, np.uint8)


def memory_limit() -> int:
    """The smallest of the machine's memory, the container's, and this process's allowance."""
    limits: list[float] = [sys.maxsize, _system.physical_memory()]
    limits += _system.control_group("memory.max")
    limits += _system.control_group("memory/memory.limit_in_bytes")
    limits += [_system.soft_and_hard(limit)[0] for limit in ("RLIMIT_AS", "RLIMIT_DATA")]
    return int(min(limit for limit in limits if limit > 0))


def check_count(name: str, value: object, least: float) -> None:
    if type(value) is not int and (type(value) is bool or not isinstance(value, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")


def check_timeout(timeout: object) -> None:
    if timeout is None:
        return
    if not isinstance(timeout, numbers.Real):
        raise TypeError(f"timeout must be a number of seconds or None, not {timeout!r}")
    if not float(timeout) >= 0:
        raise ValueError(f"timeout must be 0 or more seconds, not {timeout}")
