"""The commands of outside solvers, as a user gives them."""

import os
import reprlib
from collections.abc import Container, Iterable
from typing import Any, NamedTuple

from pysat_dmm import _system
from pysat_dmm._files import printable
from pysat_dmm._system import programs


class Command(NamedTuple):
    """An outside solver, as the plain data that another process needs to start it."""

    name: str
    words: list[str]
    program: str  # where the first word led on the caller's machine
    place: str  # the caller's folder
    environment: dict[str, str | None]  # the caller's values of those that our processes change


def checked_commands(given: Any, taken: Container[str]) -> tuple[Command, ...]:
    """Return the commands for one line or several. No name among them is one that is `taken`.

    Raise `ValueError` for one whose program is missing.
    """
    if given is None:
        return ()
    is_one = isinstance(given, str | bytes | os.PathLike) or not isinstance(given, Iterable)
    return tuple(_checked(each, taken) for each in ([given] if is_one else given))


def _checked(given: Any, taken: Container[str]) -> Command:
    import shlex
    import shutil

    if isinstance(given, os.PathLike):
        line, words = os.fsdecode(given), [os.path.abspath(os.fsdecode(given))]
    elif isinstance(given, str):
        line = given.strip()
        try:  # A backslash is part of a path on Windows.
            words = shlex.split(line if _system.POSIX else line.replace("\\", "\\\\"))
        except ValueError as error:
            cause = str(error).lower()
            raise ValueError(f"the external solver {line!r} cannot be split: {cause}") from None
    else:
        raise TypeError(f"an external solver must be a command line, not {reprlib.repr(given)}")
    if not words or "\0" in line:
        raise ValueError(f"the external solver {line!r} is no command")
    first = os.path.expanduser(words[0])
    if not (program := shutil.which(first)):
        cause = "is not a program that may be run" if os.path.exists(first) else "was not found"
        if os.path.isfile(first) and not os.path.dirname(first):
            cause = f"is not on the PATH; write ./{first}"
        raise ValueError(f"the external solver {printable(first)} {printable(cause)}")
    program = os.path.abspath(program)
    name = printable(program if line in taken else line)
    environment = {key: os.environ.get(key) for key in programs.SETTINGS}
    return Command(name, words, program, os.getcwd(), environment)
