"""What the two commands share: errors as one line, and output that survives a closed pipe."""

import argparse
import contextlib
import os
import sys
from collections.abc import Callable, Iterable
from typing import NoReturn

from pysat_dmm._dimacs import describe, printable


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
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


def exit_status(command: Callable[[], int]) -> int:
    try:
        return command()
    except (ValueError, OSError, MemoryError, ImportError) as error:
        complain(describe(error))
        return 1
    except KeyboardInterrupt:
        return 130
