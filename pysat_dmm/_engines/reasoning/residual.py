"""What is left of a call's clauses after unit propagation, and the way back to the caller's.

The methods work on this residual formula. To go "outward" is to translate its variables and the
indices of its clauses into the caller's, as a model or a certificate needs them.
"""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.protocol import Answer
from pysat_dmm._engines.reasoning.indexed import Flags, Indexed, Ints, Rows, index_clauses, to_codes
from pysat_dmm._engines.reasoning.inquiry import Inquiry
from pysat_dmm._engines.reasoning.propagation import GIVEN, empty_trail, propagate_units
from pysat_dmm._engines.reduction.simplify import open_clauses
from pysat_dmm._formula import Numbering, Values, arrays, as_literals, int32_view
from pysat_dmm._formula.certificates import AtLeast, Certificate, Xor
from pysat_dmm._formula.certificates.reasons import sentence
from pysat_dmm._formula.clauses import Clauses, selected
from pysat_dmm._system.stopping import leave_if_abandoned

Constraint = TypeVar("Constraint", AtLeast, Xor)

TICKS_PER_LITERAL = 40  # for making a residual
_LISTED_AT_ONCE = 50_000  # clauses, between two looks for a stop
_MOST_LOOKS_PER_LITERAL = 100  # Only a huge clause, falsified from its front, takes more.


class Residual:
    """The clauses that propagation leaves, on variables that are numbered without gaps.

    Each has two literals or more, and no variable twice. That holds only if it `is_usable`:
    otherwise propagation has met a conflict or given up, and the call is left to CDCL.

    The rules whose selectors are not assumed are left out too.
    """

    def __init__(
        self, inquiry: Inquiry, others: Sequence[int] | Ints = (), chosen: Flags | None = None
    ) -> None:
        """Take the `chosen` clauses, or all. `others` are in constraints that are not in those."""
        self._inquiry, self._numbering = inquiry, Numbering()
        literals, starts = arrays(inquiry.formula)
        self._chosen = np.arange(len(inquiry.formula))
        if chosen is not None:
            literals, starts, _ = selected(Clauses(literals, starts, 0), chosen)
            self._chosen = self._chosen[chosen]
        literals = self._numbering.inward(literals)
        assumed = self._numbering.inward(np.frombuffer(inquiry.call.assumptions, np.int32))
        shared = np.abs(self._numbering.inward(np.asarray(others, np.int32)))
        self.variables = self._numbering.size
        self._trail = empty_trail(self.variables)
        self.implied = self._trail.values  # of each variable: 1 or -1 if propagation has set it
        self._simplify(given := Clauses(literals, starts, self.variables), self.implied)
        self.unpropagated = self.clauses, self.origins  # The trail's reasons refer to these.
        most_looks = _MOST_LOOKS_PER_LITERAL * starts[-1]
        self.is_usable = propagate_units(self.clauses, self._trail, assumed, most_looks)
        self._decided = self.implied.copy()
        if self.is_usable and self._trail.size[0]:
            is_open = self.implied == 0
            is_open[shared] = False
            self._decided += _switched_off(self.clauses, assumed) * is_open
            self._simplify(given, self._decided)
        self.lengths = np.diff(self.clauses.starts)
        self.count = len(self.lengths)
        self.size = len(self.clauses.literals)

    @functools.cached_property
    def clause_at(self) -> NDArray[np.intp]:
        """For each entry of `clauses.literals`, the clause that it is in."""
        return np.repeat(np.arange(self.count), self.lengths)

    def literals_in(self, chosen: Flags) -> Ints:
        """Return the literals of the chosen clauses, end to end."""
        return self.clauses.literals[chosen[self.clause_at]]

    def as_lists(self, indices: Iterable[int]) -> list[list[int]]:
        """Return the clauses with these indices."""
        literals, starts = int32_view(self.clauses.literals), self.clauses.starts.data
        clauses: list[list[int]] = []
        remaining = iter(indices)
        while batch := list(itertools.islice(remaining, _LISTED_AT_ONCE)):
            leave_if_abandoned()
            clauses += [literals[starts[i] : starts[i + 1]].tolist() for i in batch]
        return clauses

    def as_rows(self, chosen: Flags, constraints: list[AtLeast]) -> Rows:
        """Return a row for each chosen clause, and then one for each constraint."""
        more = itertools.chain.from_iterable(each.literals for each in constraints)
        literals = np.append(self.literals_in(chosen), np.fromiter(more, np.int32))
        lengths = np.array([len(each.literals) for each in constraints], np.int64)
        bounds = np.array([each.bound for each in constraints], np.int64)
        starts = np.cumsum(np.concatenate(([0], self.lengths[chosen], lengths)))
        return Rows(to_codes(literals), starts, np.append(np.ones(chosen.sum(), np.int64), bounds))

    def literals_inward(self, literals: Sequence[int] | Ints) -> Ints:
        """Translate the caller's literals. One whose variable is unknown here becomes 0."""
        leave_if_abandoned()
        return self._numbering.known(np.asarray(literals, np.int32))

    def literals_outward(self, literals: Iterable[int]) -> list[int]:
        leave_if_abandoned()
        return list(map(self._outer_literals.__getitem__, literals))

    def clauses_outward(self, indices: Iterable[int]) -> list[int]:
        return list(map(self.origins.data.__getitem__, indices))

    def constraint_outward(self, constraint: Constraint) -> Constraint:
        """Translate one that was recovered from the clauses here."""
        literals, right_side, clauses = constraint[:3]
        literals, clauses = self.literals_outward(literals), self.clauses_outward(clauses)
        return type(constraint)(literals, right_side, clauses)

    def model_inward(self, answer: Answer) -> Values:
        """Return the values that a model in the caller's numbering gives to the variables here."""
        literals = np.asarray(answer.literals, np.int32)
        return np.isin(self._numbering.originals, literals[literals > 0])

    def premises(
        self, used: Iterable[int] | None, known: Sequence[int] = ()
    ) -> tuple[list[int], list[int]]:
        """Return the assumptions, and the caller's clauses that propagation made units of.

        With `used`, return only those that it took to shorten these clauses of the caller's, and to
        give values to the caller's literals in `known`.
        """
        trail, (clauses, origins) = self._trail, self.unpropagated
        true = trail.literals[: trail.size[0]]
        if used is not None and len(true):
            is_needed = np.zeros(self.variables + 1, np.bool_)
            in_used = np.repeat(np.isin(origins, list(used)), np.diff(clauses.starts))
            is_needed[np.abs(clauses.literals[in_used])] = True
            is_needed[np.abs(self.literals_inward(known))] = True
            for variable in np.abs(true[::-1]).tolist():
                if is_needed[variable] and trail.reasons[variable] != GIVEN:
                    reason = trail.reasons[variable]
                    clause = clauses.literals[clauses.starts[reason] : clauses.starts[reason + 1]]
                    is_needed[np.abs(clause)] = True
            true = true[is_needed[np.abs(true)]]
        reasons = trail.reasons[np.abs(true)]
        assumed = self._numbering.outward(true[reasons == GIVEN])
        return assumed.tolist(), origins[reasons[reasons != GIVEN]].tolist()

    def satisfied_by(self, values: Values) -> Answer:
        """Return the answer for a model of the residual."""
        decided = self._decided
        literals = as_literals(np.where(decided, decided > 0, values), 1, self.variables)
        return Answer(True, self._numbering.outward(literals), self._inquiry.name)

    def refuted_by(self, certificate: Certificate, proof: bytes | None = None) -> Answer | None:
        """Return the answer for a refutation, or only leave a note if it lacks a wanted proof."""
        if self._inquiry.options.proof and proof is None:
            note = f"{sentence(certificate)}, but it has no proof of that, so it does not answer"
            self._inquiry.report["note"] = note
            return None
        return Answer(False, None, self._inquiry.name, proof, certificate=certificate)

    @functools.cached_property
    def _outer_literals(self) -> list[int]:
        """The caller's literal for each literal here. A negative one counts from the list's end."""
        originals = self._numbering.originals
        return [*originals.tolist(), *(-originals[:0:-1]).tolist()]

    def _simplify(self, given: Clauses, values: NDArray[np.int8]) -> None:
        left, origins = open_clauses(given, values)
        self.clauses = index_clauses(*left)
        self.origins = self._chosen[origins]  # the caller's index of each clause


def _switched_off(clauses: Indexed, assumed: Ints) -> NDArray[np.int8]:
    """Return the sign of each variable that seems to be a selector which is not assumed, or 0.

    A selector is pure, but so is an encoding's unread output, without which that is hard to
    recover. So it must have the sign of one that is assumed, and be in no rule that is on.
    """
    occurs = (np.diff(clauses.heads) > 0).astype(np.int8)
    signs = occurs[::2] - occurs[1::2]
    guards = -assumed[signs[np.abs(assumed)] * assumed < 0]
    if len(guards):
        is_on = np.logical_or.reduceat(np.isin(clauses.literals, guards), clauses.starts[:-1])
        signs[np.abs(clauses.literals[np.repeat(is_on, np.diff(clauses.starts))])] = 0
    return signs * np.isin(signs, np.sign(guards))
