"""Has a CDCL solver refute the clauses that a checker wrote, and remembers which it has refuted.

A formula holds many copies of one encoding, and a finder has most often had the same clauses
refuted a moment before the gate asks. So each set of clauses is known by its digest.
"""

import hashlib
import itertools
import marshal
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import Any

from pysat_dmm._formula.xors import xor_clauses

Batch = list[list[int]]
NewSolver = Callable[[Batch], Any]  # a solver with `add`, `solve` and `with`, on these clauses

CONFLICTS = 2000  # between two pauses
LITERALS = 50_000  # between two pauses
_MOST_REMEMBERED = 10**5
_refuted: dict[bytes, None] = {}  # the oldest first


def in_batches(clauses: Iterable[list[int]]) -> Iterator[Batch]:
    """Group clauses so that each group takes a few hundredths of a second at most."""
    batch, size = [], 0
    for clause in clauses:
        batch.append(clause)
        size += len(clause) + 1
        if size >= LITERALS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


class Question:
    """Clauses and XORs to be refuted. Only a solver that was given exactly these may say so."""

    def __init__(
        self, about: str = "", xors: Sequence[tuple[list[int], bool]] = (), top: int = 0
    ) -> None:
        """Begin with no clauses. `about` must determine any that `refute` is given besides.

        Variables after `top` are free for writing the XORs as clauses.
        """
        self.xors, self._top = xors, top
        self._digest = hashlib.sha256(marshal.dumps((about, list(xors)), 2))
        self._batches: list[bytes] = []

    def add(self, batch: Batch) -> None:
        self._batches.append(marshal.dumps(batch, 2))
        self._digest.update(self._batches[-1])

    def batches(self, with_xors: bool = True) -> Iterator[Batch]:
        """Yield its clauses, and then those of its XORs unless the solver takes them whole."""
        yield from map(marshal.loads, self._batches)
        if with_xors:
            fresh = itertools.count(self._top + 1)
            yield from in_batches(x for xor in self.xors for x in xor_clauses(*xor, fresh))

    def note_refuted(self) -> None:
        """Record that a CDCL solver which had all this, and no more, has refuted them."""
        if len(_refuted) >= _MOST_REMEMBERED:
            for digest in list(_refuted)[: _MOST_REMEMBERED // 2]:
                _refuted.pop(digest, None)
        _refuted[self._digest.digest()] = None

    def refute(
        self, new_solver: NewSolver, rounds: int | None = None, more: Iterable[list[int]] = ()
    ) -> Generator[int, None, bool]:
        """Return whether they are refuted, within so many rounds of `CONFLICTS`.

        Yields the conflicts since the last pause. The solver gets the clauses of `more` too.
        """
        if self._digest.digest() in _refuted:
            return True
        with new_solver([]) as solver:
            for batch in itertools.chain(self.batches(), in_batches(more)):
                solver.add(batch)
                yield 0
            for _ in itertools.islice(itertools.count(), rounds):
                satisfiable = solver.solve(CONFLICTS)
                if satisfiable is None:
                    yield CONFLICTS
                elif satisfiable:
                    return False
                else:
                    self.note_refuted()
                    return True
        return False
