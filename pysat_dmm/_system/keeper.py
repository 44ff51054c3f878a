"""The process that runs a user's program for us, and leaves nothing of it behind.

Its owner may be killed at any moment, so the keeper owns the folder and the program's processes.
A line on its standard input starts the program. A second line, or the owner's end, clears it away.
"""

import _thread
import contextlib
import json
import os
import signal
import subprocess
import sys
import time

from pysat_dmm import _system

OUTPUT, ERRORS, ENDING = "output", "errors", "ending"  # the files that it writes into the folder
START, STOP = b"start\n", b"stop\n"

_POLL = 0.05  # seconds
_PR_SET_CHILD_SUBREAPER = 36


def main(folder: str, plan: str) -> None:
    """Keep the program. `plan` is JSON with the arguments of `_run`."""
    owner, over = os.getppid(), _system.Flag()
    for number in _system.signals("SIGTERM", "SIGHUP", "SIGINT"):
        signal.signal(number, lambda *_: sys.exit(1))
    for number in _system.signals("SIGCHLD"):  # the owner may ignore it, and so lose the status
        signal.signal(number, signal.SIG_DFL)
    _system.block_signals(set())
    try:
        if os.read(0, len(START)) == START:
            _thread.start_new_thread(_await_owner, (over,))
            _run(folder, owner, over, **json.loads(plan))
    finally:
        _end_orphans()
        _remove(folder)
        os._exit(0)


def _await_owner(over: _system.Flag) -> None:
    with contextlib.suppress(OSError):
        os.read(0, len(STOP))
    over.set()


def _run(
    folder: str,
    owner: int,
    over: _system.Flag,
    words: list[str],
    place: str,
    environment: dict[str, str | None],
    most_bytes: int,
) -> None:
    """Run the program in `place`, write how it ended, and wait until the owner has had enough."""
    outputs = [os.path.join(folder, name) for name in (OUTPUT, ERRORS)]
    program, reported = None, _thread.allocate_lock()

    def report(ending: int | str) -> None:
        if reported.acquire(blocking=False):
            with open(os.path.join(folder, "draft"), "w") as file:
                json.dump(ending, file)
            os.replace(file.name, os.path.join(folder, ENDING))

    try:
        try:
            program = started = _start(words, place, environment, outputs)
            _thread.start_new_thread(lambda: report(started.wait()), ())
        except OSError as error:
            report(f"could not start: {error.strerror}")
        while not over.wait(_POLL) and os.getppid() == owner:  # a fork may hold the pipe open
            if program and sum(map(os.path.getsize, outputs)) > most_bytes:
                report(f"wrote more than {most_bytes:,} bytes")
                _kill(program)
    finally:
        reported.acquire(blocking=False)
        if program:
            _kill(program)


def _start(
    words: list[str], place: str, environment: dict[str, str | None], outputs: list[str]
) -> "subprocess.Popen[bytes]":
    if _system.LINUX:  # so that its orphans become our children, whatever group they are in
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)
    changed = {name: text for name, text in (os.environ | environment).items() if text is not None}
    with open(outputs[0], "wb") as output, open(outputs[1], "wb") as errors:
        return subprocess.Popen(
            words,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
            cwd=place if os.path.isdir(place) else None,  # a cluster's machine may lack it
            env=changed,
            start_new_session=True,
            preexec_fn=_system.end_with_parent if _system.LINUX else None,
        )


def _kill(program: "subprocess.Popen[bytes]") -> None:
    """End the program and its group, or on Windows its tree."""
    with contextlib.suppress(OSError):
        if sys.platform != "win32":
            os.killpg(program.pid, signal.SIGKILL)
        elif program.returncode is None:
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(program.pid)], capture_output=True)
    program.kill()
    program.wait()


def _end_orphans() -> None:
    """Kill our children until we have none. Those of each become ours as it dies."""
    with contextlib.suppress(ChildProcessError):
        while _system.LINUX:
            if os.waitpid(-1, os.WNOHANG)[0]:
                continue
            for number in filter(str.isdigit, os.listdir("/proc")):
                with (
                    contextlib.suppress(OSError, IndexError),
                    open(f"/proc/{number}/stat", "rb") as file,
                ):
                    if int(file.read().rpartition(b")")[2].split()[1]) == os.getpid():
                        os.kill(int(number), signal.SIGKILL)
            time.sleep(0.001)


def _remove(folder: str) -> None:
    import shutil

    shutil.rmtree(folder, ignore_errors=True)
