"""`pysat-dmm run` puts this folder on PYTHONPATH, so that the script's own workers load it too."""

import importlib.machinery
import importlib.util
import os
import sys


def _start() -> None:
    here = os.path.dirname(__file__)
    sys.path[:] = [folder for folder in sys.path if folder != here]
    if hidden := importlib.machinery.PathFinder.find_spec("sitecustomize"):  # the user's own
        hidden.loader.exec_module(importlib.util.module_from_spec(hidden))  # type: ignore[union-attr]
    # The script may start another Python, which has to go on as it is.
    if os.environ.get("PYSAT_DMM_PREFIX") == sys.prefix:
        from pysat_dmm._solver import replace_solvers

        replace_solvers(os.environ["PYSAT_DMM_SOLVER"])


if __name__ == "sitecustomize":
    _start()
