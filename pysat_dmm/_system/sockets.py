"""Lines to other processes, and to one that the program around us does not notice."""

import errno
import os

from pysat_dmm._system.names import LINUX, MACOS, POSIX
from pysat_dmm._system.processes import block_signals, reap, start_worker
from pysat_dmm._system.threads import unpatched

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ADDRESS = "PYSAT_DMM_CALLER"


def pipe() -> "tuple[Any, Any]":
    """Two ends, the second for a worker: on POSIX, clear of the numbers of the standard streams."""
    from multiprocessing.connection import Pipe

    return tuple(map(connection, _socket_pair(3))) if POSIX else Pipe()


def connection(number: int) -> "Any":
    if POSIX:
        return unpatched("multiprocessing.connection").Connection(number)
    import multiprocessing.connection

    return getattr(multiprocessing.connection, "PipeConnection")(number)  # noqa: B009


def detach(command: list[str], settings: dict[str, str]) -> int:
    """Start a program that is nobody's child and calls `attach`. Returns a socket to it.

    The first eight bytes on that are its process number.
    """
    if not POSIX:
        return _detach_on_windows(command, settings)
    import signal

    # With numbers that the program around us is unlikely to be given, or to want.
    ours, theirs = _socket_pair(min(os.sysconf("SC_OPEN_MAX") % 2**31, 1024) * 3 // 4)
    settings, blocked = settings | {_ADDRESS: str(theirs)}, block_signals(None)
    try:
        block_signals(signal.valid_signals())
        os.set_inheritable(theirs, True)
        if not (LINUX and _run_unseen(command, settings)):
            streams = [(os.POSIX_SPAWN_OPEN, each, os.devnull, os.O_RDWR, 0) for each in (0, 1, 2)]
            reap(os.posix_spawn(command[0], command, os.environ | settings, file_actions=streams))
    except BaseException:
        os.close(ours)
        raise
    finally:
        os.close(theirs)
        block_signals(blocked)
    return ours


def attach() -> "Any":
    """In that program: leave the caller's family and descriptors. Returns the socket."""
    import _socket
    import signal

    address, _, secret = os.environ.pop(_ADDRESS).partition(" ")
    if not POSIX:
        (socket := _socket.socket()).connect(("127.0.0.1", int(address)))
        socket.sendall(secret.encode() + os.getpid().to_bytes(8))
        return socket
    socket = _socket.socket(fileno=int(address))
    os.closerange(3, socket.fileno())
    os.closerange(socket.fileno() + 1, min(os.sysconf("SC_OPEN_MAX") % 2**31, 2**16))
    os.set_inheritable(socket.fileno(), False)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    told, telling = os.pipe()
    if pid := os.fork():  # there is no thread yet, so this is safe on macOS too
        socket.sendall(pid.to_bytes(8))
        os._exit(0)
    os.close(telling)
    os.read(told, 1)
    os.close(told)
    block_signals(())
    return socket


def send_quietly(socket: "Any", data: memoryview) -> int:
    """With no SIGPIPE, which the program around us may have made deadly again."""
    import _socket

    if MACOS:
        no_sigpipe = 0x1022
        socket.setsockopt(_socket.SOL_SOCKET, no_sigpipe, 1)
    return int(socket.send(data, _socket.MSG_NOSIGNAL if LINUX else 0))


def identity(number: int) -> object:
    """What tells a socket from any that gets its number later. On Windows it is no descriptor."""
    if not POSIX:
        return number
    try:
        status = os.fstat(number)
    except OSError as error:
        if error.errno != errno.EBADF:
            raise
        return None
    return status.st_dev, status.st_ino, status.st_mode


def _detach_on_windows(command: list[str], settings: dict[str, str]) -> int:
    """A socket is not sure to be inherited there, so the program calls back, with a secret."""
    import select
    import socket

    secret = os.urandom(16).hex()
    with socket.create_server(("127.0.0.1", 0)) as server:
        program = start_worker(
            command, settings | {_ADDRESS: f"{server.getsockname()[1]} {secret}"}
        )
        callers = [server]
        try:
            while program.poll() is None:
                for caller in select.select(callers, [], [], 0.05)[0]:
                    if caller is server:
                        callers.append(server.accept()[0])
                    elif callers.pop(callers.index(caller)).recv(len(secret)) == secret.encode():
                        program.returncode = 0  # nobody waits for it
                        caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        return caller.detach()
                    else:
                        caller.close()
        finally:
            for caller in callers:
                caller.close()
    raise EOFError


def _socket_pair(least: int) -> list[int]:
    import _socket
    import fcntl

    ends = _socket.socketpair()
    try:
        for end in ends:
            end.setblocking(True)  # after `socket.setdefaulttimeout` it is not
        return [fcntl.fcntl(end.fileno(), fcntl.F_DUPFD_CLOEXEC, least) for end in ends]
    finally:
        for end in ends:
            end.close()


def _run_unseen(command: list[str], settings: dict[str, str]) -> bool:
    """A clone that names no exit signal sends no SIGCHLD, and `wait()` does not know of it.

    That would end with an exec, so the clone only calls `system`, while this thread sleeps.
    """
    try:
        import ctypes
    except ImportError:
        return False
    if not os.access("/bin/sh", os.X_OK):
        return False

    def quoted(word: str) -> str:
        return "'" + word.replace("'", "'\\''") + "'"

    words = [f"{name}={quoted(value)}" for name, value in settings.items() if name.isidentifier()]
    line = os.fsencode(" ".join([*words, *map(quoted, command), "</dev/null >/dev/null 2>&1"]))
    library, stack = ctypes.PyDLL(None), ctypes.create_string_buffer(2**17)
    middle = ctypes.c_void_p(ctypes.addressof(stack) + 2**16 & -64)
    sharing_memory_and_waiting, of_any_kind = 0x4100, 0x40000000
    if (pid := library.clone(library.system, middle, sharing_memory_and_waiting, line)) > 0:
        reap(pid, of_any_kind)
    return bool(pid > 0)
