"""A process of ours that the program around us does not notice, and the socket to it.

It is nobody's child, and needs no thread here. The program may close the socket's descriptor and
open another under its number, so that is checked before each use.
"""

import _socket
import os
import signal
import time

from pysat_dmm import _system
from pysat_dmm._system import LINUX, MACOS, POSIX, programs
from pysat_dmm._system.handlers import pass_on, suppress

_BUFFER = 2**20  # bytes. macOS gives 8 kB unless asked, and refuses more than 8 MB.
_SECONDS_TO_DIE = 2.0  # for a killed process
_ADDRESS = "PYSAT_DMM_CALLER"
_SO_NOSIGPIPE = 0x1022  # of macOS
_CLONE_VM, _CLONE_VFORK, _WALL = 0x100, 0x4000, 0x40000000  # of Linux


class _Socket(_socket.socket):
    def __del__(self) -> None:
        """Leave the descriptor open: its number may be the program's by now."""


class Detached:
    """Runs `main(*arguments)` of a module, which begins with `settle_in`.

    Nothing here waits for the process. `EOFError` means that it has ended, or is out of reach.
    """

    def __init__(self, module: str, *arguments: str, **settings: str) -> None:
        start = _start_on_posix if POSIX else _start_on_windows
        number = start(programs.command(module, *arguments), programs.SETTINGS | settings)
        self._socket = _Socket(fileno=number)
        self._identity = _identity(number)
        self._owner = os.getpid()
        try:
            self._socket.setblocking(False)
            self._socket.setsockopt(_socket.SOL_SOCKET, _socket.SO_SNDBUF, _BUFFER)
            if MACOS:  # see `send`
                self._socket.setsockopt(_socket.SOL_SOCKET, _SO_NOSIGPIPE, 1)
            self.pid = int.from_bytes(self.receive(8))
        except BaseException:
            self.close()
            raise
        # It is a child after all if the program adopts orphans, as process 1 does.
        self.is_child = POSIX and bool(self.pid) and _reap(self.pid, os.WNOHANG)

    @property
    def is_open(self) -> bool:
        """Return whether the descriptor is still our socket."""
        number = self._socket.fileno()
        return number >= 0 and _identity(number) == self._identity

    def send(self, data: memoryview) -> int:
        """Send what the socket takes at once, and return how many bytes that is."""
        try:  # with no SIGPIPE, which the program may have made deadly again
            return self._checked().send(data, _socket.MSG_NOSIGNAL if LINUX else 0)
        except BlockingIOError:
            return 0
        except ConnectionError as error:
            pass_on(error)
            raise EOFError from None

    def receive(self, most: int = 2**16) -> bytes:
        """Return the bytes that have come, which may be none."""
        try:
            data = self._checked().recv(most)
        except BlockingIOError:
            return b""
        except ConnectionError as error:
            pass_on(error)
            raise EOFError from None
        if not data:
            raise EOFError
        return data

    def close(self) -> None:
        """Close our end of the socket, which the process then sees."""
        if self.is_open:
            self._socket.close()
        self._socket.detach()

    def kill(self) -> None:
        """Kill the process and wait briefly for its end. A forked child only closes the socket."""
        try:
            if self.pid and self._owner == os.getpid():
                self._kill()
        finally:
            self.pid = 0
            self.close()

    def _kill(self) -> None:
        with suppress(EOFError, ProcessLookupError, PermissionError):
            while self.receive():  # while its socket is open, the number is still its own
                pass
            os.kill(self.pid, 9)
            deadline = time.monotonic() + _SECONDS_TO_DIE
            while time.monotonic() < deadline:
                if not self.receive():
                    _system.sleep(0.0005)
        if self.is_child:
            _reap(self.pid)

    def _checked(self) -> _Socket:
        if not self.is_open:
            raise EOFError
        return self._socket


def settle_in() -> _socket.socket:
    """In the new process: leave the program's folder, family and descriptors.

    Return the socket to the program, on which our process number has gone out first. The program
    waits for that, so slow imports belong after this call.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the program's
    os.chdir(os.sep)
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
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    return socket


def _start_on_posix(command: list[str], settings: dict[str, str]) -> int:
    """Start a program that calls `settle_in`, and return the descriptor of a socket to it."""
    # With numbers that the program around us is unlikely to be given, or to want.
    ours, theirs = _system.socket_pair(min(os.sysconf("SC_OPEN_MAX") % 2**31, 1024) * 3 // 4)
    settings = settings | {_ADDRESS: str(theirs)}
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, ())
    try:
        signal.pthread_sigmask(signal.SIG_SETMASK, signal.valid_signals())
        os.set_inheritable(theirs, True)
        if not (LINUX and _run_unseen(command, settings)):
            streams = [(os.POSIX_SPAWN_OPEN, each, os.devnull, os.O_RDWR, 0) for each in (0, 1, 2)]
            _reap(os.posix_spawn(command[0], command, os.environ | settings, file_actions=streams))
    except BaseException:
        os.close(ours)
        raise
    finally:
        os.close(theirs)
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
    return ours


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
        _reap(pid, _WALL)
    return pid > 0


def _start_on_windows(command: list[str], settings: dict[str, str]) -> int:
    """Have the program call back with a secret, since a socket is not sure to be inherited."""
    import select
    import socket

    secret = os.urandom(16).hex()
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        program = _system.start_worker(command, settings | {_ADDRESS: f"{port} {secret}"})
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


def _identity(number: int) -> object:
    """Return what tells a socket from a file that gets its number later."""
    if not POSIX:  # a socket is no descriptor there
        return number
    with suppress(OSError):
        status = os.fstat(number)
        return status.st_dev, status.st_ino, status.st_mode
    return None


def _reap(pid: int, options: int = 0) -> bool:
    """Wait for a child. Return False if it is none of ours, or the program has reaped it."""
    with suppress(ChildProcessError):
        os.waitpid(pid, options)
        return True
    return False
