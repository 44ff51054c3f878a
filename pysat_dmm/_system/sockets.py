"""Connects us to workers, and to a process that the program around us does not notice."""

import errno
import os

from pysat_dmm._system.names import LINUX, MACOS, POSIX
from pysat_dmm._system.processes import block_signals, reap, start_worker
from pysat_dmm._system.threads import unpatched

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ADDRESS = "PYSAT_DMM_CALLER"
_SO_NOSIGPIPE = 0x1022  # of macOS
_CLONE_VM, _CLONE_VFORK, _WALL = 0x100, 0x4000, 0x40000000  # of Linux


def pipe() -> "tuple[Any, Any]":
    """Return two ends, the second for a worker. Neither has the number of a standard stream."""
    from multiprocessing.connection import Pipe

    return tuple(map(connection, _socket_pair(3))) if POSIX else Pipe()


def connection(number: int) -> "Any":
    """Return the `Connection` for an end's descriptor or handle."""
    if POSIX:
        return unpatched("multiprocessing.connection").Connection(number)
    import multiprocessing.connection

    return getattr(multiprocessing.connection, "PipeConnection")(number)  # noqa: B009


def detach(command: list[str], settings: dict[str, str]) -> int:
    """Start a program that is nobody's child and calls `attach`, and return a socket to it.

    The first eight bytes on that are its process number.
    """
    if not POSIX:
        return _detach_on_windows(command, settings)
    import signal

    # With numbers that the program around us is unlikely to be given, or to want.
    ours, theirs = _socket_pair(min(os.sysconf("SC_OPEN_MAX") % 2**31, 1024) * 3 // 4)
    settings = settings | {_ADDRESS: str(theirs)}
    blocked = block_signals(None)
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
    """In that program: leave the caller's family and descriptors, and return the socket."""
    import _socket
    import signal

    address, _, secret = os.environ.pop(_ADDRESS).partition(" ")
    if not POSIX:
        socket = _socket.socket()
        socket.connect(("127.0.0.1", int(address)))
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
    os.read(told, 1)  # until the parent has sent our number and gone
    os.close(told)
    block_signals(())
    return socket


def send_quietly(socket: "Any", data: memoryview) -> int:
    """Send with no SIGPIPE, which the program around us may have made deadly again."""
    import _socket

    if MACOS:
        socket.setsockopt(_socket.SOL_SOCKET, _SO_NOSIGPIPE, 1)
    return int(socket.send(data, _socket.MSG_NOSIGNAL if LINUX else 0))


def identity(number: int) -> object:
    """Return what tells a socket from a file that gets its number later. None does on Windows."""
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
    """Have the program call back with a secret, since a socket is not sure to be inherited."""
    import select
    import socket

    secret = os.urandom(16).hex()
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        program = start_worker(command, settings | {_ADDRESS: f"{port} {secret}"})
        callers = [server]
        try:
            while program.poll() is None:
                for caller in select.select(callers, [], [], 0.05)[0]:
                    if caller is server:
                        callers.append(server.accept()[0])
                        continue
                    callers.remove(caller)
                    if caller.recv(len(secret)) == secret.encode():
                        program.returncode = 0  # nobody waits for it
                        caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        return caller.detach()
                    caller.close()
        finally:
            for caller in callers:
                caller.close()
    raise EOFError


def _socket_pair(lowest: int) -> list[int]:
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


def _run_unseen(command: list[str], settings: dict[str, str]) -> bool:
    """Run a command so that the program gets no SIGCHLD, and return whether that was possible.

    A clone that names no exit signal sends none, and `wait()` does not know of it. That would end
    with an exec, so the clone only calls `system`, while this thread sleeps.
    """
    try:
        import ctypes
    except ImportError:
        return False
    if not os.access("/bin/sh", os.X_OK):
        return False
    from shlex import join, quote

    words = [f"{name}={quote(value)}" for name, value in settings.items() if name.isidentifier()]
    line = os.fsencode(" ".join([*words, join(command), "</dev/null >/dev/null 2>&1"]))
    library = ctypes.PyDLL(None)
    stack = ctypes.create_string_buffer(2**17)
    middle = ctypes.c_void_p((ctypes.addressof(stack) + 2**16) & -64)
    pid = library.clone(library.system, middle, _CLONE_VM | _CLONE_VFORK, line)
    if pid > 0:
        reap(pid, _WALL)
    return pid > 0
