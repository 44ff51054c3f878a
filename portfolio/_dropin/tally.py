"""Counts calls, and reports them when `pysat-dmm accelerate` ends.

A pool ends its workers with no warning, so under the command each process keeps its counts in a
file at all times: the number of calls in the first eight bytes, and then a line for each note.
"""

import os
import sys
from collections import Counter
from typing import Any

from pysat_dmm import _system
from pysat_dmm._system.handlers import suppress

# What is counted. Any other note is the name of a helper that won.
CALL, HARD, OWN, FAULT, REASON = "call", "hard", "own", "fault: ", "reason: "
_MOST_REASONS = 5  # that are printed

calls: Any = [0]  # one counter, or a view of the file's first bytes
_notes: Counter[str] = Counter()  # with the calls that the present counter has not seen
_path: str | None = None


def note(text: str) -> None:
    """Count a hard call, a win, a fault or a reason."""
    _notes[text] += 1
    if _path:
        with suppress(OSError), open(_path, "a", encoding="utf-8", errors="replace") as file:
            file.write(" ".join(text.split()) + "\n")


def so_far() -> Counter[str]:
    """Return all that this process has counted."""
    return Counter({CALL: calls[0]}) + _notes.copy()  # a copy, since other threads may add notes


def keep_in(folder: str) -> None:
    """Keep the counts of this process, and of its forks, in files of this folder."""
    with suppress(OSError):
        os.mkdir(folder, 0o700)
    _open_file_in(folder)
    _system.at_fork(after_in_child=lambda: _open_file_in(folder))


def _open_file_in(folder: str) -> None:
    global calls, _path
    _notes[CALL] += calls[0]
    calls, _path = [0], None
    path = os.path.join(folder, os.urandom(8).hex())
    with suppress(OSError, ImportError), open(path, "x+b", buffering=0) as file:
        file.write(bytes(8))
        calls, _path = _system.map_counter(file.fileno()), path


def report(folder: str) -> None:
    """Print what all the processes counted, and remove the folder."""
    global calls
    calls = [calls[0]]  # Windows removes no file that is mapped
    notes = Counter[str]()
    with suppress(OSError):
        for entry in os.scandir(folder):
            with open(entry, "rb") as file:
                notes[CALL] += int.from_bytes(file.read(8), sys.byteorder)
                notes.update(file.read().decode(errors="replace").splitlines())
            with suppress(OSError):
                os.remove(entry)
        os.rmdir(folder)
    with suppress(OSError, ValueError, AttributeError):  # the script may have closed or unset it
        sys.stdout.flush()
    lines = [summary(notes), *(f"no help: {fault}" for fault in faults(notes))]
    lines += [f"unsatisfiable: {reason}" for reason in reasons(notes)[-_MOST_REASONS:]]
    with suppress(OSError):
        os.write(2, "".join(f"pysat-dmm: {line}\n" for line in lines).encode())


def wins(notes: Counter[str]) -> dict[str, int]:
    others = (CALL, HARD, FAULT, REASON)
    return {name: count for name, count in notes.most_common() if not name.startswith(others)}


def reasons(notes: Counter[str]) -> list[str]:
    return [text.removeprefix(REASON) for text in notes if text.startswith(REASON)]


def faults(notes: Counter[str]) -> list[str]:
    return [text.removeprefix(FAULT) for text in notes if text.startswith(FAULT)]


def summary(notes: Counter[str]) -> str:
    names = {OWN: "the script's own solver"}
    winners = ", ".join(f"{n} by {names.get(name, name)}" for name, n in wins(notes).items())
    text = f"{notes[CALL]} {'call' if notes[CALL] == 1 else 'calls'}, {notes[HARD]} hard"
    return f"{text}; won: {winners}" if winners else text
