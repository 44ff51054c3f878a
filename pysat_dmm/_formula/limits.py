"""How large a formula may be, and the checks on numeric arguments."""

import numbers
import os
import sys

import numpy as np

from pysat_dmm import _system

MAX_VARIABLES = 10**8
MAX_LITERALS = 10**9

_SPARE_BYTES = 2**24
_CONTROL_GROUPS = "/sys/fs/cgroup"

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
    limits += _control_group("memory.max") + _control_group("memory/memory.limit_in_bytes")
    limits += [_system.soft_and_hard(limit)[0] for limit in ("RLIMIT_AS", "RLIMIT_DATA")]
    return int(min(limit for limit in limits if limit > 0))


def usable_cores() -> int:
    """As `joblib.cpu_count()` has it, without the time that importing joblib takes.

    One inside a pool's worker: the pool has the rest.
    """
    if (processes := sys.modules.get("multiprocessing")) and processes.parent_process():
        return 1
    limits = [os.cpu_count() or 1, len(_system.cores())]
    quota = _control_group("cpu.max") or [
        *_control_group("cpu/cpu.cfs_quota_us"),
        *_control_group("cpu/cpu.cfs_period_us"),
    ]
    if len(quota) == 2 and all(quota):
        limits.append(-(-quota[0] // quota[1]))
    if wanted := os.environ.get("LOKY_MAX_CPU_COUNT", "").strip():
        if not wanted.removeprefix("-").isdecimal():
            raise ValueError(f"LOKY_MAX_CPU_COUNT must be a number of cores, not {wanted!r}")
        limits.append(int(wanted))
    return max(min(limits), 1)


def _control_group(name: str) -> list[int]:
    """The numbers in one of a container's limits. "max" and -1 mean that there is none."""
    path = os.path.join(_CONTROL_GROUPS, name)
    if not os.access(path, os.R_OK):
        return []
    with open(path) as file:
        return [int(word) for word in file.read().split() if word.isdecimal()]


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
