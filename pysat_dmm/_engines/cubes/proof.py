"""The DRAT proof of a refutation by cubes.

Each worker proves the negation of each cube that it refutes, and the ledger joins those pairwise
up to the empty clause. All lemmas follow by unit propagation, so the workers' texts may alternate.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

from pysat_dmm._system.handlers import pass_on, suppress

_BLOCK = 2**20  # bytes


def negation(literals: Iterable[int]) -> bytes:
    return b"".join([b"%d " % -literal for literal in literals]) + b"0\n"


def deletion(lemmas: Iterable[bytes]) -> bytes:
    """Return lines that delete these lemmas, but no unit: checkers differ on what that means."""
    return b"".join([b"d " + lemma for lemma in lemmas if lemma.count(b" ") > 1])


def merging(assumptions: Sequence[int], cube: Sequence[int], length: int) -> bytes:
    """Return lines that negate a prefix of a cube, once it and its other halves are negated."""
    text = []
    for end in range(len(cube) - 1, length - 1, -1):
        rest = [*assumptions, *cube[:end]]
        text.append(negation(rest))
        if rest:
            text.append(deletion(negation([*rest, sign * cube[end]]) for sign in (1, -1)))
    return b"".join(text)


class Spool:
    """A proof on disk, in a file without a name, which no kill can leave behind."""

    def __init__(self, folder: str | None = None) -> None:
        self._folder = folder
        self._file: BinaryIO | None = None
        self._error: OSError | None = None

    def write(self, text: bytes) -> None:
        """Append text. A full disk costs the proof and not the answer: `check` raises the error."""
        if not text or self._error:
            return
        try:
            if self._file is None:
                import tempfile

                self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            self._file.seek(0, 2)
            self._file.write(text)
            self._file.flush()
        except OSError as error:
            pass_on(error)
            self._error = error
            self.close()

    def check(self) -> None:
        if self._error:
            raise self._error

    def blocks(self) -> Iterator[bytes]:
        self.check()
        return self._read()

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            with suppress(OSError):  # it tries once more to write what did not fit
                file.close()

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        """Pickle it as its bytes, so that a copy of a result takes the proof along."""
        return bytes, (b"".join(self.blocks()),)

    __del__ = close  # a result keeps its proof for as long as it lives

    def _read(self) -> Iterator[bytes]:
        place = 0
        while self._file:
            self._file.seek(place)
            block = self._file.read(_BLOCK)
            if not block:
                return
            place += len(block)
            yield block
