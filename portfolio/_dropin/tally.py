"""Counts calls, and tells of them when `pysat-dmm accelerate` ends.

A pool ends its workers with no warning, so a process that shares its counts keeps them in a file at
all times: the number of calls in the first eight bytes, and then a line for each note.
"""

import contextlib
import os
import sys
from collections import Counter
from typing import Any

from pysat_dmm import _system

HARD, OWN, FAULT = "hard", "own", "fault: "  # any other note is the name of a helper that won

calls: Any = [0]  # or a view of the file's first bytes
notes: Counter[str] = Counter()
_earlier_calls = 0
_file: str | None = None


def note(text: str) -> None:
    notes[text] += 1
    if not _file:
        return
    try:
        with open(_file, "a", encoding="utf-8", errors="replace") as file:
            file.write(" ".join(text.split()) + "\n")
    except OSError as error:
        if error.errno is None:  # the TimeoutError of the script's signal handler
            raise


def so_far() -> tuple[int, Counter[str]]:
    return _earlier_calls + calls[0], notes.copy()


def share(folder: str) -> None:
    """Keep the counts of this process, and of its forks, in files of this folder."""
    with contextlib.suppress(OSError):
        os.mkdir(folder, 0o700)
    _open_in(folder)
    _system.at_fork(after_in_child=lambda: _open_in(folder))


def _open_in(folder: str) -> None:
    global calls, _earlier_calls, _file
    _earlier_calls, calls, _file = _earlier_calls + calls[0], [0], None
    path = os.path.join(folder, os.urandom(8).hex())
    with contextlib.suppress(OSError, ImportError), open(path, "x+b", buffering=0) as file:
        file.write(bytes(8))
        calls, _file = _system.map_counter(file.fileno()), path


def report(folder: str) -> None:
    """Print what all the processes counted, and remove the folder."""
    global calls
    total, noted, calls = 0, Counter[str](), [calls[0]]  # Windows removes no file that is mapped
    with contextlib.suppress(OSError):
        for entry in os.scandir(folder):
            with open(entry, "rb") as file:
                total += int.from_bytes(file.read(8), sys.byteorder)
                noted.update(file.read().decode(errors="replace").splitlines())
            with contextlib.suppress(OSError):
                os.remove(entry)
        os.rmdir(folder)
    with contextlib.suppress(OSError, ValueError, AttributeError):
        sys.stdout.flush()
    with contextlib.suppress(OSError):
        lines = [summary(total, noted), *(f"no help: {fault}" for fault in faults(noted))]
        os.write(2, "".join(f"pysat-dmm: {line}\n" for line in lines).encode())


def wins(noted: Counter[str]) -> dict[str, int]:
    return {name: n for name, n in noted.most_common() if name != HARD and FAULT not in name}


def faults(noted: Counter[str]) -> list[str]:
    return [text.removeprefix(FAULT) for text in noted if text.startswith(FAULT)]


def summary(total: int, noted: Counter[str]) -> str:
    names = {OWN: "the script's own solver"}
    winners = ", ".join(f"{n} by {names.get(name, name)}" for name, n in wins(noted).items())
    text = f"{total} call{'s' * (total != 1)}, {noted[HARD]} hard"
    return f"{text}; won: {winners}" if winners else text
