"""What the two commands have in common: errors as one line, and output that survives a closed pipe.

pysat_dmm is imported late, since `pysat-dmm run` needs none of it before it starts the script.
"""

import argparse
import contextlib
import os
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NoReturn, TypeAlias

if TYPE_CHECKING:
    from pysat_dmm._files import Content, Question

Commands: TypeAlias = "argparse._SubParsersAction[Parser]"


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        from pysat_dmm._files import printable

        self.exit(1, f"{self.prog}: {printable(message)}; see --help\n")


def emit(pieces: Iterable[bytes]) -> None:
    """Write to standard output. A reader that has seen enough, such as `head`, is no error."""
    try:
        sys.stdout.flush()
        sys.stdout.buffer.writelines(pieces)
        sys.stdout.buffer.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise OSError(error.errno, error.strerror, "<stdout>") from None


def complain(message: str) -> None:
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def warn(messages: Iterable[object]) -> None:
    for message in messages:
        complain(f"warning: {message}")


def complain_of_warnings() -> None:
    """Show each of Python's warnings as one plain line."""
    warnings.showwarning = lambda message, *_, **__: warn([message])


def exit_status(command: Callable[[], int]) -> int:
    """Run a command, and return its exit status. An error becomes one line on standard error."""
    try:
        return command()
    except (ValueError, OSError, MemoryError, ImportError, RuntimeError, SystemError) as error:
        complain(_described(error))
        return 1
    except KeyboardInterrupt:
        return 130


def _described(error: Exception) -> str:
    try:
        from pysat_dmm._files import describe
    except (ImportError, MemoryError, OSError, SystemError):  # numpy itself does not load
        cause = str(error).strip().rpartition("\n")[2] or "out of memory"
        return f"cannot start, perhaps for lack of memory: {cause}"
    return describe(error)


def add_force(parser: argparse.ArgumentParser) -> None:
    """Add the flag that every command has which reads a formula."""
    parser.add_argument("--force", action="store_true", help="read a formula that seems cut off")


def add_device(parser: argparse.ArgumentParser) -> None:
    devices = ("cpu", "cuda")
    parser.add_argument("--device", choices=devices, default="cpu", help="cuda: the DMM on a GPU")


def add_maxsat(parser: argparse.ArgumentParser) -> None:
    """Add the flag that makes MaxSAT of a CNF file. It sets `question`."""
    parser.add_argument(
        "--maxsat",
        action="store_const",
        dest="question",
        const="maxsat",
        default="any",
        help="take each clause of a CNF file as soft, with weight 1",
    )


def read_content(
    path: str,
    force: bool,
    observe: Callable[[bytes], None] | None = None,
    question: "Question" = "sat",
) -> "Content":
    from pysat_dmm._files import read

    content = read(path, observe=observe, force=force, question=question)
    warn(content.warnings)
    return content
