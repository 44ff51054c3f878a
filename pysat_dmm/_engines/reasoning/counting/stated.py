"""Takes the constraints that the caller has stated: native ones, and notes whose clauses hold.

Such a constraint keeps all its literals, and one that has a value gets a constraint of its own. So
the sum is in the caller's own terms, and its core has only the values that it needs.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning.indexed import Flags, Indexed, Ints, Offsets, code_of, span
from pysat_dmm._engines.reasoning.inquiry import Steps
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._formula import AtMost, Store, arrays, checked_formula, notes
from pysat_dmm._formula.certificates import AtLeast, Source
from pysat_dmm._native import compiled

_MOST_WEIGHT = 2**49  # of a constraint, for HiGHS
_TICKS_PER_NOTE, _TICKS_PER_CLAUSE, _TICKS_PER_LITERAL = 30_000, 1500, 1000


class Stated:
    """The constraints. Their literals are the residual's, and all else is in the caller's terms."""

    def __init__(self, residual: Residual) -> None:
        self.constraints: list[AtLeast] = []
        self._residual = residual
        self._is_cited = np.zeros(len(residual.unpropagated[1]), np.bool_)
        self._is_marked = np.zeros(2 * residual.variables + 2, np.bool_)
        self._guards = np.zeros(len(residual.unpropagated[0].literals) + 1, np.int32)

    def find(self, store: Store) -> Steps[Flags]:
        """Find them, and return the residual's clauses that they stand for."""
        residual = self._residual
        for number, constraint in enumerate(store.atmosts):
            yield self._add(constraint, (), Source((), number))
        for packed in reversed(store.notes):
            yield _TICKS_PER_NOTE
            yield from self._take(notes.unpacked(packed))
        counted = sorted({abs(x) for each in self.constraints for x in each.literals})
        for literal in (x * int(residual.implied[x]) for x in counted if residual.implied[x]):
            source = Source(residual.literals_outward([-literal]))
            self.constraints.append(AtLeast([literal], 1, (), (), source))
        return np.isin(residual.origins, residual.unpropagated[1][self._is_cited])

    def _take(self, note: notes.Note) -> Steps[None]:
        residual, false_outputs = self._residual, []
        if note.outputs:
            outputs = residual.literals_inward(note.outputs)
            false_outputs = np.flatnonzero(residual.implied[np.abs(outputs)] * outputs < 0).tolist()
        if (note.outputs and not false_outputs) or not self._cover([note.sample]):
            return
        encoded = notes.encode(note)
        if not encoded or encoded.outputs != list(note.outputs):
            return
        yield _TICKS_PER_CLAUSE * len(encoded.clauses)
        if cover := self._cover(encoded.clauses):
            cited, guards = cover
            self._is_cited[cited] = True
            clauses = residual.unpropagated[1][cited].tolist()
            for number in false_outputs[:1] or range(len(encoded.constraints)):
                source = Source(guards + encoded.outputs[number : number + 1], number, note)
                yield self._add(encoded.constraints[number], clauses, source)

    def _cover(self, clauses: Sequence[Sequence[int]]) -> tuple[Ints, list[int]] | None:
        """Return a clause of the call for each of these, and the false literals that those add."""
        residual = self._residual
        literals, starts = arrays(checked_formula(clauses)[0])
        literals, cited = residual.literals_inward(literals), np.zeros(len(clauses), np.int32)
        if not (literals.all() and np.diff(starts).all()):
            return None
        work = self._is_marked, cited, self._guards
        count = _find_clauses(residual.unpropagated[0], residual.implied, literals, starts, *work)
        guards = residual.literals_outward(set(self._guards[: max(count, 0)].tolist()))
        return (cited, guards) if count >= 0 else None

    def _add(self, constraint: AtMost, clauses: Sequence[int], source: Source) -> int:
        """Keep the constraint if the relaxation can use it, and return the ticks spent."""
        literals, bound, weights = notes.as_at_least(constraint)
        inner = self._residual.literals_inward(literals).tolist()
        if inner and all(inner) and bound > 0 and bound + sum(weights) < _MOST_WEIGHT:
            self.constraints.append(AtLeast(inner, bound, clauses, weights, source))
        return _TICKS_PER_LITERAL * len(literals)


@compiled
def _find_clauses(
    clauses: Indexed,
    values: NDArray[np.int8],
    literals: Ints,
    starts: Offsets,
    is_marked: Flags,
    cited: Ints,
    guards: Ints,
) -> int:
    """For each wanted clause, cite one that has no other literals but false ones, and few of those.

    Return how many such literals it has written to `guards`, or -1 if a clause is missing.
    """
    count = 0
    for number in range(len(cited)):
        wanted = literals[span(starts, number)]
        holders = clauses.holders[span(clauses.heads, code_of(wanted[0]))]
        for literal in wanted:
            is_marked[code_of(literal)] = True
            others = clauses.holders[span(clauses.heads, code_of(literal))]
            if len(others) < len(holders):
                holders = others
        fewest = too_many = len(guards) - count
        for clause in holders:
            extras = 0
            for literal in clauses.literals[span(clauses.starts, clause)]:
                if not is_marked[code_of(literal)]:
                    extras += 1 if values[abs(literal)] * literal < 0 else too_many
            if extras < fewest:
                fewest, cited[number] = extras, clause
        for literal in clauses.literals[span(clauses.starts, cited[number])]:
            if fewest < too_many and not is_marked[code_of(literal)]:
                guards[count] = literal
                count += 1
        for literal in wanted:
            is_marked[code_of(literal)] = False
        if fewest == too_many:
            return -1
    return count
