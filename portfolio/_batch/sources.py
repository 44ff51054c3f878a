"""What a batch is made of: files, read in their turn, and copies of the caller's formulas."""

import os
import re
import stat
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from pysat_dmm._background import Background
from pysat_dmm._dimacs import Content, describe, printable, reachable
from pysat_dmm._formula import check_timeout
from pysat_dmm._handlers import from_signal_handler

from .._race.clock import Clock
from .._race.loading import load

_CNF_NAME = re.compile(
    r".*\.(cnf|dimacs)(\.tar)?(\.(gz|bz2|xz|lzma|zip|tgz))?", re.IGNORECASE | re.DOTALL
)


class Limits(NamedTuple):
    timeout: float | None  # for each formula
    stopped: Callable[[], bool] = bool  # the formulas that are left get no result
    expired: Callable[[], bool] = bool  # they get UNKNOWN

    def ended(self) -> bool:
        return self.stopped() or self.expired()


class Copy(NamedTuple):
    content: Content | None  # None if reading it failed, or took all its time
    error: str | None
    seconds: float


Source = str | Copy


def expand(sources: Iterable[Any], timeout: float | None = None) -> list[Any]:
    """Each folder becomes its CNF files. A formula is copied before the next is asked for."""
    check_timeout(timeout)
    expanded: list[Source] = []
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            clock = Clock(timeout)
            expanded.append(Copy(*attempt(source, clock), clock.elapsed))
        elif _is_folder(path := os.fsdecode(source)):
            expanded += _files_below(path)
        else:
            expanded.append(path)
    return expanded


def attempt(
    source: Any, clock: Clock, observe: Callable[[bytes], object] = bool
) -> tuple[Content | None, str | None]:
    """The formula, or what is wrong with it."""
    try:
        return load(source, clock, observe), None
    except (OSError, ValueError, TypeError, NotImplementedError, MemoryError) as error:
        if from_signal_handler(error):
            raise
        return None, describe(error)


def _is_folder(path: str) -> bool:
    status = None if "\0" in path or path == "-" else reachable(path)
    return bool(status and stat.S_ISDIR(status.st_mode))


def _files_below(top: str) -> list[str]:
    def walk() -> list[str]:
        return sorted(
            os.path.join(folder, name)
            for folder, _, names in os.walk(top, onerror=_raise)
            for name in filter(_CNF_NAME.fullmatch, names)
        )

    walking = Background(walk, daemon=True)  # `os.walk` would swallow a signal handler's OSError
    while not walking.wait(0.05):
        pass
    if not (paths := walking.result()):
        raise ValueError(f"{printable(top)}: no .cnf or .dimacs file in it")
    return paths


def _raise(error: OSError) -> None:
    raise error
