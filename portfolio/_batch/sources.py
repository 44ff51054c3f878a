"""What a batch is made of: files, read in their turn, and copies of the caller's formulas."""

import os
import re
import stat
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from pysat_dmm._files import Content, Question, describe, printable, reachable
from pysat_dmm._formula import check_timeout
from pysat_dmm._system.handlers import pass_on

from .._race.clock import Clock, Observer, load, never

_FORMULA = r".*\.([wx]?cnf|xnf|dimacs)"
_READABLE = re.compile(rf"{_FORMULA}(\.tar)?(\.(gz|bz2|xz|lzma|zip|tgz))?", re.I | re.DOTALL)
_LIKE_A_FORMULA = re.compile(r".*\.(\w?cnf|xnf|q?dimacs)(\..*)?", re.I | re.DOTALL)
_MOST_NAMED = 10  # files of each kind that a folder's warning names


class Limits(NamedTuple):
    timeout: float | None  # for each formula
    stopped: Callable[[], bool] = never  # if so, the formulas that are left get no result
    expired: Callable[[], bool] = never  # if so, they get UNKNOWN
    force: bool = False  # a file that seems to be cut off is read as it is
    question: Question = "any"

    def ended(self) -> bool:
        return self.stopped() or self.expired()

    def clock(self, spent: float = 0) -> Clock:
        return Clock(self.timeout, self.ended, spent)


class Loaded(NamedTuple):
    """What came of reading a file, or of copying a formula."""

    content: Content | None  # None if that failed, or took all the formula's time
    error: str | None
    seconds: float


Source = str | Loaded


def expand(given: Iterable[Any], limits: Limits) -> tuple[list[Source], list[str]]:
    """Return what is to be solved, and warnings that say what the folders hold besides.

    Each folder becomes its CNF and WCNF files. A formula is copied before the next is asked for.
    """
    check_timeout(limits.timeout)
    sources: list[Source] = []
    warnings: list[str] = []
    for each in given:
        if not isinstance(each, str | os.PathLike):
            sources.append(try_to_load(each, limits))
        elif _is_folder(os.fsdecode(each)):
            files, passed_over = _formulas_below(os.fsdecode(each), limits.stopped)
            sources += files
            warnings += passed_over
        else:
            sources.append(os.fsdecode(each))
    return sources, warnings


def try_to_load(source: Any, limits: Limits, observe: Observer | None = None) -> Loaded:
    clock = limits.clock()
    try:
        return Loaded(
            load(source, clock, limits.force, observe, limits.question), None, clock.elapsed
        )
    except (OSError, ValueError, TypeError, NotImplementedError, MemoryError) as error:
        pass_on(error)
        return Loaded(None, describe(error), clock.elapsed)


def name_of(source: Source, position: int) -> str:
    return source if isinstance(source, str) else f"<formula {position + 1}>"


def _is_folder(path: str) -> bool:
    status = None if "\0" in path or path == "-" else reachable(path)
    return bool(status and stat.S_ISDIR(status.st_mode))


def _formulas_below(top: str, stopped: Callable[[], bool]) -> tuple[list[str], list[str]]:
    """Return the formulas below a folder, and warnings that name what was passed over."""
    files, links, unreadable, others = [], [], [], []
    for entry in _walk(top, stopped):
        if entry.is_symlink() and _is_folder(entry.path):
            links.append(entry.path)
        elif _READABLE.fullmatch(entry.name):
            files.append(entry.path)
        elif _LIKE_A_FORMULA.fullmatch(entry.name):
            unreadable.append(entry.path)
        else:
            others.append(entry.path)
    kinds = {
        "linked folders, which are read only if you name them": links,
        "formulas of a kind or a packing that a batch does not read": unreadable,
        "files that are not named as formulas": others,
    }
    warnings = [f"passed over {kind}: {_named(paths)}" for kind, paths in kinds.items() if paths]
    if not files and not stopped():
        lack = f"{printable(top)}: no .cnf, .wcnf, .xcnf, .xnf or .dimacs file in it"
        raise ValueError("; ".join([lack, *warnings]))
    return sorted(files), warnings


def _walk(top: str, stopped: Callable[[], bool]) -> Iterator[os.DirEntry[str]]:
    """Yield the files and links below a folder. `os.walk` would swallow a handler's OSError."""
    folders = [top]
    while folders and not stopped():
        with os.scandir(folders.pop()) as entries:
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    folders.append(entry.path)
                else:
                    yield entry


def _named(paths: list[str]) -> str:
    names = ", ".join(map(printable, sorted(paths)[:_MOST_NAMED]))
    if len(paths) > _MOST_NAMED:
        return f"{names}, and {len(paths) - _MOST_NAMED:,} more"
    return names
