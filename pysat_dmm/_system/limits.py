"""The cores and the memory that this process may use."""

import os
import sys

from pysat_dmm._system.handlers import suppress
from pysat_dmm._system.names import LINUX, POSIX

_UNLIMITED = float("inf")
_CONTROL_GROUPS = "/sys/fs/cgroup"


def usable_cores() -> int:
    """Return the cores that we use by default. Inside a pool's worker, the pool has all but one."""
    multiprocessing = sys.modules.get("multiprocessing")
    if multiprocessing and multiprocessing.parent_process():
        return 1
    return core_count()


def core_count() -> int:
    """Return what `joblib.cpu_count()` does, without the time that importing joblib takes."""
    limits = [os.cpu_count() or 1, len(affinity())]
    quota = control_group("cpu.max")
    if not quota:
        quota = control_group("cpu/cpu.cfs_quota_us") + control_group("cpu/cpu.cfs_period_us")
    if len(quota) == 2 and all(quota):
        allowed, period = quota
        limits.append((allowed + period - 1) // period)
    if wanted := os.environ.get("LOKY_MAX_CPU_COUNT", "").strip():
        if not wanted.removeprefix("-").isdecimal():
            raise ValueError(f"LOKY_MAX_CPU_COUNT must be a number of cores, not {wanted!r}")
        limits.append(int(wanted))
    return max(min(limits), 1)


def control_group(name: str) -> list[int]:
    """Return the numbers in one of a container's limits. "max" and -1 mean that there is none."""
    path = os.path.join(_CONTROL_GROUPS, name)
    if not os.access(path, os.R_OK):
        return []
    with open(path) as file:
        return [int(word) for word in file.read().split() if word.isdecimal()]


def affinity() -> set[int]:
    """Return the cores that this thread may use."""
    return os.sched_getaffinity(0) if LINUX else set(range(os.cpu_count() or 1))


def set_affinity(allowed: set[int], thread: int = 0) -> None:
    """Keep a thread, by default this one, to these cores. Only Linux can."""
    if LINUX:
        os.sched_setaffinity(thread, allowed)


def core_of(thread: int) -> int | None:
    """Return the core that a thread last ran on, if the system tells."""
    fields = _from_proc(f"task/{thread}/stat").rpartition(b")")[2].split()
    return int(fields[36]) if fields else None


def resource_limit(limit: str) -> tuple[float, float]:
    """Return the two values of a limit such as "RLIMIT_CPU", with infinity for none."""
    if not POSIX:
        return _UNLIMITED, _UNLIMITED
    import resource

    values = resource.getrlimit(getattr(resource, limit))
    soft, hard = (_UNLIMITED if value == resource.RLIM_INFINITY else value for value in values)
    return soft, hard


def address_room() -> float:
    """Return the bytes that this process may still map. Only Linux enforces such a limit."""
    room = _UNLIMITED
    for line in _from_proc("limits").splitlines():
        if line.startswith((b"Max address space", b"Max data size")):
            soft = line.split()[3]
            if soft.isdigit() and (pages := _from_proc("statm").split()):
                used = pages[0] if b"address" in line else pages[5]
                room = min(room, int(soft) - int(used) * os.sysconf("SC_PAGE_SIZE"))
    return room


def physical_memory() -> int:
    """Return the machine's memory in bytes."""
    if sys.platform == "win32":
        import ctypes

        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, which begins with its size
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[1])
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _from_proc(name: str) -> bytes:
    with suppress(OSError), open(f"/proc/self/{name}", "rb", buffering=0) as file:
        return file.readall()
    return b""
