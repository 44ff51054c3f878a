"""Signals and forks, and how a process is started, connected, replaced and tied to its parent."""

import os
import sys

from pysat_dmm._system.handlers import suppress
from pysat_dmm._system.names import LINUX, POSIX
from pysat_dmm._system.threads import unpatched

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

NEEDS_GUARD = not LINUX
_GUARD = "import os, sys; sys.stdin.read(); os.kill(int(sys.argv[1]), 9)"
_APART = 0 if POSIX else 0x200  # Windows' CREATE_NEW_PROCESS_GROUP, so that Ctrl-C spares it
_BELOW_NORMAL_PRIORITY_CLASS = 0x4000
_PR_SET_PDEATHSIG, _SIGKILL = 1, 9


def at_fork(**hooks: "Callable[[], object]") -> None:
    """Call `os.register_at_fork` where there is one."""
    if POSIX:
        os.register_at_fork(**hooks)


def signals(*names: str) -> tuple[int, ...]:
    """Return the numbers of those of these signals that this system has."""
    import signal

    return tuple(getattr(signal, name) for name in names if hasattr(signal, name))


def block_signals(blocked: set[int]) -> None:
    """Block exactly these in this thread, on a system that can."""
    import signal

    if POSIX:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def exec_program(command: list[str], environment: dict[str, str]) -> int:
    """Put a program in this process's place. Windows can only wait for it, and give its status."""
    if POSIX and command[0] == sys.executable:
        os.execve(command[0], command, environment)
    import signal

    for ignored_by_python in signals("SIGPIPE", "SIGXFSZ"):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    if POSIX:
        os.execve(command[0], command, environment)
    import subprocess

    for number in signals("SIGINT", "SIGBREAK"):  # the program gets them too, and decides
        signal.signal(number, lambda *_: None)
    return subprocess.call(command, env=environment)


def is_program(path: str) -> bool:
    """Return whether the system can start this file by itself."""
    if POSIX:
        return os.access(path, os.X_OK)
    return path.lower().endswith((".exe", ".com", ".bat", ".cmd"))


def start_worker(command: list[str], settings: dict[str, str], *inherited: int) -> "Any":
    """Return a `Popen` that gets only these descriptors or handles, and on Windows no Ctrl-C."""
    subprocess = unpatched("subprocess")
    options: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    if sys.platform == "win32":
        for handle in inherited:
            os.set_handle_inheritable(handle, True)
        handles = subprocess.STARTUPINFO(lpAttributeList={"handle_list": list(inherited)})
        options |= {"stderr": subprocess.DEVNULL, "startupinfo": handles, "creationflags": _APART}
        options["cwd"] = sys.prefix  # a folder that is in use cannot be removed
    else:
        options["pass_fds"] = inherited
    return subprocess.Popen(command, env=os.environ | settings, **options)


def start_keeper(command: list[str], settings: dict[str, str]) -> "Any":
    """Return a `Popen` with a pipe to its input, which no signal to our group reaches.

    It holds what a worker has inherited, so the worker's pipe ends only once it has cleared up.
    """
    subprocess = unpatched("subprocess")
    return subprocess.Popen(
        command,
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | settings,
        close_fds=False,
        start_new_session=True,
        creationflags=_APART,
    )


def await_exit(process: "Any", seconds: float) -> bool:
    """Return whether a `Popen` has ended, after waiting so long at most."""
    with suppress(unpatched("subprocess").TimeoutExpired):
        process.wait(seconds)
    return process.returncode is not None


def exit_cause(status: int) -> str:
    """Return in words how a process with this `returncode` ended."""
    import signal

    if status >= 0:
        return f"ended with exit status {status}"
    name = {int(each): each.name for each in signal.Signals}.get(-status, f"signal {-status}")
    if name == "SIGKILL":
        return "was killed by SIGKILL, perhaps for lack of memory"
    return f"was killed by {name}"


def pipe() -> "tuple[Any, Any]":
    """Return two ends, the second for a worker. Neither has the number of a standard stream."""
    from multiprocessing.connection import Pipe

    return tuple(map(connection, socket_pair(3))) if POSIX else Pipe()


def connection(number: int) -> "Any":
    """Return the `Connection` for an end's descriptor or handle."""
    if POSIX:
        return unpatched("multiprocessing.connection").Connection(number)
    import multiprocessing.connection

    return getattr(multiprocessing.connection, "PipeConnection")(number)  # noqa: B009


def socket_pair(lowest: int) -> list[int]:
    """Return the descriptors of two connected sockets, with numbers from `lowest` up."""
    import _socket
    import fcntl

    ends = _socket.socketpair()
    try:
        for end in ends:
            end.setblocking(True)  # after `socket.setdefaulttimeout` it is not
        return [fcntl.fcntl(end.fileno(), fcntl.F_DUPFD_CLOEXEC, lowest) for end in ends]
    finally:
        for end in ends:
            end.close()


def start_guard(pid: int) -> "Any":
    """Where the kernel cannot, start a process that kills this child when we end.

    A thread in the child could not, while C code holds the GIL. The result is for `end_guard`.
    """
    if not NEEDS_GUARD:
        return None
    subprocess = unpatched("subprocess")
    return subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _GUARD, str(pid)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=sys.prefix,
        start_new_session=True,  # so that no key on the terminal reaches it
        creationflags=_APART,
    )


def end_guard(guard: "Any") -> None:
    if guard:
        guard.kill()
        guard.communicate()


def end_with_parent() -> bool:
    """Have this process killed when the thread that started it ends. Return whether it will be."""
    if LINUX:
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, _SIGKILL)
    return LINUX


def lower_priority(niceness: int) -> None:
    """Lower this process's priority, so that it is the one to pay if cores or memory run short."""
    if sys.platform == "win32":
        import ctypes

        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, _BELOW_NORMAL_PRIORITY_CLASS)
        return
    with suppress(OSError):
        os.nice(niceness)
        with open("/proc/self/oom_score_adj", "w") as file:
            file.write("1000")
