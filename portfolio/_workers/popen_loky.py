"""A process of joblib's loky that starts with nothing but what a worker needs.

loky's own start launches two trackers for semaphores and temporary folders, of which we make none.
Those, and the child, would import joblib, and search the current folder first.
"""

import contextlib
import multiprocessing.util
import os
import sys
from typing import Any

from joblib.externals.loky.backend.process import LokyProcess

PROGRAM = os.path.join(os.path.dirname(os.path.abspath(__file__)), "popen_loky_child.py")
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "MKL", "OMP")}


def worker_process(connection: Any) -> Any:
    """Not started yet."""
    if sys.platform != "win32":
        return _Process(connection)
    from .child import serve

    environment = _ONE_THREAD | {"PYTHONSAFEPATH": "1"}
    return LokyProcess(target=serve, args=(connection, os.getpid()), daemon=True, env=environment)


def search_path() -> list[str]:
    """The caller's, without the current folder and the script's: those may hold any file."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    own = {os.path.dirname(os.path.realpath(script))} if script else set()
    with contextlib.suppress(FileNotFoundError):
        own.add(os.getcwd())
    absolute = [folder for folder in sys.path if isinstance(folder, str) and os.path.isabs(folder)]
    folders = [folder for folder in absolute if os.path.realpath(folder) not in own]
    for name in ("numpy", "pysat"):  # as after `pip install --target .`
        if file := getattr(sys.modules.get(name), "__file__", None):
            folders.append(os.path.dirname(os.path.dirname(file)))
    return list(dict.fromkeys(folders))


if sys.platform != "win32":
    from joblib.externals.loky.backend.fork_exec import fork_exec
    from joblib.externals.loky.backend.popen_loky_posix import Popen

    class _Popen(Popen):
        def __init__(self, process: "_Process") -> None:
            self.returncode = None
            flags = ["-P", *["-B"] * sys.dont_write_bytecode, *["-s"] * sys.flags.no_user_site]
            flags += ["-E"] * sys.flags.ignore_environment
            arguments = [str(process.descriptor), str(os.getpid()), __package__, *search_path()]
            self.sentinel, alive = os.pipe()  # `join` with a timeout waits for this to close
            multiprocessing.util.Finalize(self, os.close, (self.sentinel,))
            try:
                self.pid = fork_exec(
                    [sys.executable, *flags, PROGRAM, *arguments],
                    [process.descriptor, alive],
                    env=_ONE_THREAD | {"PYTHONPATH": ""},
                )
            finally:
                os.close(alive)

        def kill(self) -> None:
            if self.poll() is None:
                os.kill(self.pid, 9)

    class _Process(LokyProcess):
        _Popen = _Popen

        def __init__(self, connection: Any) -> None:
            super().__init__(daemon=True)
            self.descriptor = connection.fileno()
