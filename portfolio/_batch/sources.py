"""What a batch is made of: files, read in their turn, and copies of the caller's formulas."""

import os
import re
import stat
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from pysat_dmm._files import Content, describe, printable, reachable
from pysat_dmm._formula import check_timeout
from pysat_dmm._system.background import Background
from pysat_dmm._system.handlers import from_signal_handler

from .._race.clock import Clock
from .._race.loading import load

_FORMULA = r".*\.(x?cnf|xnf|dimacs)"
_READABLE = re.compile(rf"{_FORMULA}(\.tar)?(\.(gz|bz2|xz|lzma|zip|tgz))?", re.I | re.DOTALL)
_LIKE_A_FORMULA = re.compile(r".*\.(\w?cnf|xnf|q?dimacs)(\..*)?", re.I | re.DOTALL)
_MOST_NAMED = 10  # files of each kind that a folder's warning names


class Limits(NamedTuple):
    timeout: float | None  # for each formula
    stopped: Callable[[], bool] = bool  # the formulas that are left get no result
    expired: Callable[[], bool] = bool  # they get UNKNOWN
    force: bool = False  # a file that seems to be cut off is read as it is

    def ended(self) -> bool:
        return self.stopped() or self.expired()


class Copy(NamedTuple):
    content: Content | None  # None if reading it failed, or took all its time
    error: str | None
    seconds: float


Source = str | Copy


def expand(sources: Iterable[Any], limits: Limits) -> tuple[list[Source], list[str]]:
    """Return what is to be solved, and warnings that say what the folders hold besides.

    Each folder becomes its CNF files. A formula is copied before the next is asked for.
    """
    check_timeout(limits.timeout)
    expanded: list[Source] = []
    warnings: list[str] = []
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            clock = Clock(limits.timeout)
            expanded.append(Copy(*attempt(source, clock, limits.force), clock.elapsed))
        elif _is_folder(path := os.fsdecode(source)):
            files, passed_over = _files_below(path, limits.stopped)
            expanded += files
            warnings += passed_over
        else:
            expanded.append(path)
    return expanded, warnings


def attempt(
    source: Any, clock: Clock, force: bool, observe: Callable[[bytes], object] = bool
) -> tuple[Content | None, str | None]:
    """The formula, or what is wrong with it."""
    try:
        return load(source, clock, force, observe), None
    except (OSError, ValueError, TypeError, NotImplementedError, MemoryError) as error:
        if from_signal_handler(error):
            raise
        return None, describe(error)


def _is_folder(path: str) -> bool:
    status = None if "\0" in path or path == "-" else reachable(path)
    return bool(status and stat.S_ISDIR(status.st_mode))


def _files_below(top: str, stopped: Callable[[], bool]) -> tuple[list[str], list[str]]:
    """Return the formulas below a folder, and warnings that name what was passed over."""
    files, links, unreadable, others = [], [], [], []
    for folder, folders, names in _walk(top, stopped):
        links += [x for name in folders if os.path.islink(x := os.path.join(folder, name))]
        for name in names:
            if _READABLE.fullmatch(name):
                files.append(os.path.join(folder, name))
            elif _LIKE_A_FORMULA.fullmatch(name):
                unreadable.append(os.path.join(folder, name))
            else:
                others.append(os.path.join(folder, name))
    kinds = {
        "linked folders, which are read only if you name them": links,
        "formulas of a kind or a packing that a batch does not read": unreadable,
        "files that are not named as formulas": others,
    }
    warnings = [f"passed over {kind}: {_named(paths)}" for kind, paths in kinds.items() if paths]
    if not files and not stopped():
        lack = f"{printable(top)}: no .cnf, .xcnf, .xnf or .dimacs file in it"
        raise ValueError("; ".join([lack, *warnings]))
    return sorted(files), warnings


def _walk(top: str, stopped: Callable[[], bool]) -> Iterator[tuple[str, list[str], list[str]]]:
    """Each step runs in a thread, since `os.walk` would swallow a signal handler's OSError."""
    steps = os.walk(top, onerror=_raise)
    while not stopped():
        if not (step := Background(lambda: next(steps, None), daemon=True).start_or_run().result()):
            return
        yield step


def _named(paths: list[str]) -> str:
    names = ", ".join(map(printable, sorted(paths)[:_MOST_NAMED]))
    if len(paths) > _MOST_NAMED:
        return f"{names}, and {len(paths) - _MOST_NAMED:,} more"
    return names


def _raise(error: OSError) -> None:
    raise error
