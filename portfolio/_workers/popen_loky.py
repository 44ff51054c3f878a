"""A process of joblib's loky that starts with nothing but what a worker needs.

loky's own start launches two trackers for semaphores and temporary folders, of which we make none.
Those, and the child, would import joblib, and search the current folder first.
"""

import os
import subprocess
from typing import Any

from joblib.externals.loky.backend.process import LokyProcess

from pysat_dmm import _programs, _system


class _Popen:
    """What `multiprocessing` asks of a started process, from one that `subprocess` started."""

    sentinel = -1

    def __init__(self, process: "WorkerProcess") -> None:
        arguments = str(process.descriptor), str(os.getpid())
        command = _programs.command(f"{__name__}_child", *arguments)
        self._child = _system.start_worker(command, _programs.SETTINGS, process.descriptor)
        self.pid = self._child.pid
        self.poll, self.kill = self._child.poll, self._child.kill
        self.terminate = self.kill

    def wait(self, timeout: float | None = None) -> int | None:
        try:
            return int(self._child.wait(timeout))
        except subprocess.TimeoutExpired:
            return None

    def disown(self) -> None:
        self._child.returncode = 0


class WorkerProcess(LokyProcess):
    _Popen = _Popen

    def __init__(self, connection: Any) -> None:
        super().__init__(daemon=True)
        self.descriptor = connection.fileno()
