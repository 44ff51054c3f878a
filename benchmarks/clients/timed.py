"""Run as `python timed.py REPORT SCRIPT ARGS`, or with `-m MODULE`. It knows nothing of ours.

The program runs unchanged. REPORT gets the seconds that it spent in PySAT's solve calls, and a line
with their answers.
"""

import atexit
import functools
import os
import runpy
import sys
import time
from collections.abc import Callable
from typing import Any

from pysat import solvers

calls: list[tuple[float, bool | None]] = []


def timed(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def solve(*arguments: Any, **keywords: Any) -> Any:
        began = time.perf_counter()
        answer = method(*arguments, **keywords)
        calls.append((time.perf_counter() - began, answer))
        return answer

    return solve


def report(path: str) -> None:
    with open(path, "w") as file:
        print(sum(seconds for seconds, _ in calls), file=file)
        print(*(answer for _, answer in calls), file=file)


if __name__ == "__main__":
    for name, kind in vars(solvers).items():
        if isinstance(kind, type) and hasattr(solvers.SolverNames, name.lower()):
            for method in ("solve", "solve_limited"):
                setattr(kind, method, timed(getattr(kind, method)))
    atexit.register(report, sys.argv[1])
    if sys.argv[2] == "-m":
        del sys.argv[:3]
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    else:
        del sys.argv[:2]
        sys.path[0] = os.path.dirname(os.path.abspath(sys.argv[0]))
        runpy.run_path(sys.argv[0], run_name="__main__")
