"""A ledger of cubes in a file, from which a run that was killed goes on.

The file is one JSON object, and is only ever replaced whole. It holds the refuted cubes, joined
where they can be, and the open ones, so its size does not grow with the length of the run.
"""

import hashlib
import json
import math
import time
import warnings
from collections.abc import Iterable
from typing import Any

from pysat_dmm._engines.cubes import Cover, Ledger, Piece
from pysat_dmm._files import Claim, describe, printable, write_whole
from pysat_dmm._formula import Formula, arrays
from pysat_dmm._system.handlers import pass_on

FORMAT = 1
_START = b'{"kind": "pysat-dmm checkpoint"'
_DAMAGED = "this checkpoint is damaged"
_SAVE_EVERY = 2.0  # seconds,
_SAVING_SHARE = 0.02  # unless that would take more than this of the time


class Checkpoint:
    """Holds a file against other runs, and keeps a ledger in it.

    A file that is in use, damaged or about another question raises `ValueError`, and is left as is.
    """

    def __init__(self, path: str, formula: Formula, assumptions: Iterable[int]) -> None:
        self.ledger = Ledger(assumptions, len(formula))
        self._path, self._formula = path, _fingerprint(formula)
        self._next_save = time.monotonic() + _SAVE_EVERY
        self._warned = False
        self._claim = Claim(path)
        try:
            if text := self._text():
                self._restore(text)
            else:
                self._write(self.ledger)  # a place that cannot be written fails before any work
        except BaseException:
            self.close()
            raise
        self._saved = self.ledger.spent  # the work that the file records

    def close(self) -> None:
        """Let another run have the file."""
        self._claim.close()

    def save_if_due(self, ledger: Ledger) -> None:
        began = time.monotonic()
        if began >= self._next_save:
            self.save(ledger)
            self._next_save = began + max(_SAVE_EVERY, (time.monotonic() - began) / _SAVING_SHARE)

    def save(self, ledger: Ledger) -> None:
        """Write the ledger. On a full disk the search goes on, and the last file stays good."""
        if ledger.torn or ledger.spent == self._saved:
            return
        try:
            self._write(ledger)
            self._saved = ledger.spent
        except OSError as error:
            pass_on(error)
            if not self._warned:
                self._warned = True
                warnings.warn(f"the checkpoint is falling behind: {describe(error)}", stacklevel=2)

    def _write(self, ledger: Ledger) -> None:
        state = {
            "formula_sha256": self._formula,
            "assumptions": ledger.assumptions,
            "work": ledger.spent,
            "refuted": sorted(ledger.cover.cubes),
            "open": ledger.pieces(),
        }
        whole = {"kind": "pysat-dmm checkpoint", "format": FORMAT, "checksum": _checksum(state)}
        text = json.dumps(whole | {"state": state}).encode()
        write_whole(self._path, [text, b"\n"], claim=self._claim)

    def _text(self) -> bytes:
        try:
            with open(self._path, "rb") as file:
                start = file.read(len(_START))
                if start not in (_START, b""):
                    raise self._refusal("this is not a checkpoint")
                return start + file.read()
        except FileNotFoundError:
            return b""

    def _restore(self, text: bytes) -> None:
        try:
            whole = json.loads(text)
            version = whole["format"]
            state = whole["state"] if version == FORMAT else {}
            is_sound = bool(state) and whole["checksum"] == _checksum(state) and _is_complete(state)
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            pass_on(error)
            raise self._refusal(_DAMAGED) from None
        if version != FORMAT:
            raise self._refusal(f"this checkpoint has format {version!a}, and we read {FORMAT}")
        if not is_sound:
            raise self._refusal(_DAMAGED)
        if state["formula_sha256"] != self._formula:
            raise self._refusal("this is the checkpoint of another formula")
        if set(state["assumptions"]) != set(self.ledger.assumptions):
            raise self._refusal("this checkpoint was made under other assumptions")
        pieces = [Piece(work, fraction, tuple(cube)) for work, fraction, cube in state["open"]]
        self.ledger.resume(map(tuple, state["refuted"]), pieces)
        self.ledger.spent = state["work"]

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"{printable(self._path)}: {reason}; name another file")


def _is_complete(state: dict[str, Any]) -> bool:
    """Return whether it has all its fields, and its refuted and open cubes cover the space."""
    cover = Cover()
    for cube in [*state["refuted"], *(cube for _, _, cube in state["open"])]:
        if not all(type(literal) is int and 0 < abs(literal) < 2**31 for literal in cube):
            return False
        cover.add(tuple(cube))
    numbers = [state["work"], *(number for piece in state["open"] for number in piece[:2])]
    known = "formula_sha256" in state and all(type(x) is int for x in state["assumptions"])
    return known and cover.is_whole and all(0 <= number < math.inf for number in numbers)


def _checksum(state: object) -> str:
    return hashlib.sha256(json.dumps(state).encode()).hexdigest()


def _fingerprint(formula: Formula) -> str:
    """Return a hash of the clauses, so that comments and compression do not matter."""
    literals, starts = arrays(formula)
    digest = hashlib.sha256(b"%d " % len(formula))
    digest.update(starts.astype("<i8", copy=False).data)
    digest.update(literals.astype("<i4", copy=False).data)
    return digest.hexdigest()
