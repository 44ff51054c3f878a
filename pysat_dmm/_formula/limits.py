"""How large a formula may be, and the checks on numeric arguments."""

import contextlib
import numbers
import os
import sys
from pathlib import Path

MAX_VARIABLES = 10**8
MAX_LITERALS = 10**9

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


def memory_limit() -> int:
    """The smallest of the machine's memory, the container's, and this process's allowance."""
    limits = [sys.maxsize]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits += [resource.getrlimit(r)[0] for r in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def usable_cores() -> int:
    """The cores that this process may use. One inside a pool's worker: the pool has the rest."""
    if (processes := sys.modules.get("multiprocessing")) and processes.parent_process():
        return 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    with contextlib.suppress(ValueError, OSError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, -(-quota // period))
    return cores


def check_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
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
