"""Gathers cardinality constraints, and looks for a way to add them up to a contradiction.

CDCL cannot count: it takes exponential time to see that n + 1 pigeons do not fit into n holes
(Haken 1985), though one sum of the constraints shows it. The constraints come from encodings, from
bounds that are written out, and from cliques, which are added as the relaxation needs them.
"""

import math

import numpy as np

from pysat_dmm._engines.protocol import Answer
from pysat_dmm._engines.reasoning.counting import flow, relaxation
from pysat_dmm._engines.reasoning.counting.cliques import Cliques
from pysat_dmm._engines.reasoning.counting.remainders import find_remainder
from pysat_dmm._engines.reasoning.counting.subsets import find_written_bounds
from pysat_dmm._engines.reasoning.encodings import Encodings
from pysat_dmm._engines.reasoning.indexed import Flags, to_codes
from pysat_dmm._engines.reasoning.inquiry import MEDIUM, Inquiry, Steps
from pysat_dmm._engines.reasoning.residual import TICKS_PER_LITERAL, Residual
from pysat_dmm._formula.certificates import AtLeast, Certificate, Remainder, WeightedSum
from pysat_dmm._formula.certificates.reasons import clauses_concerned

_MOST_ROUNDS_OF_CLIQUES = 28
_MOSTLY, _FEW_TERNARY = 0.8, 0.05  # fractions of the clauses
_NEARLY_BINARY = 2.1  # literals per clause. Such a formula is looked at whatever its size.
_TICKS_PER_ENTRY, _TICKS_PER_CONSTRAINT = 300, 15_000


def inquire(inquiry: Inquiry) -> Steps[Answer | None]:
    if inquiry.size > _NEARLY_BINARY * len(inquiry.formula) and not inquiry.is_worth_a_copy():
        return None
    residual = Residual(inquiry)
    yield TICKS_PER_LITERAL * residual.size
    if not residual.is_usable or not residual.count:
        return None
    is_pair = residual.lengths == 2
    if _evidence(inquiry, residual, is_pair) == 1:  # With less, the encodings decide.
        inquiry.evidence = 1
    encodings = Encodings(inquiry, residual)
    yield from encodings.find()
    absorbed = encodings.absorbed.copy()
    written = yield from find_written_bounds(residual, absorbed)
    is_explained = absorbed | is_pair
    inquiry.evidence = _evidence(inquiry, residual, is_explained)
    if not is_explained.any() or (inquiry.size > MEDIUM and not inquiry.is_promising):
        return None
    yield 0  # The schedule weighs the new evidence.

    system = _Inequalities(inquiry, residual, encodings, absorbed)
    system.add(encodings.constraints + written)
    argument = yield from system.refute()
    if argument is None:
        return None
    premises = residual.premises(clauses_concerned(Certificate((), (), argument)))
    return residual.refuted_by(Certificate(*premises, argument))


def _evidence(inquiry: Inquiry, residual: Residual, is_explained: Flags) -> float:
    """Return the evidence, if these clauses are pairs or belong to constraints."""
    if np.count_nonzero(residual.lengths[~is_explained] == 3) > _FEW_TERNARY * residual.count:
        return inquiry.base_evidence  # A circuit is mostly pairs too, but the rest are ternary.
    return max(min(is_explained.mean() / _MOSTLY, 1) ** 8, inquiry.base_evidence)


class _Inequalities:
    """The inequalities: first the plain clauses, which no constraint stands for, and then those."""

    def __init__(
        self, inquiry: Inquiry, residual: Residual, encodings: Encodings, absorbed: Flags
    ) -> None:
        self._inquiry, self._residual, self._encodings = inquiry, residual, encodings
        self._absorbed = absorbed
        # A pair is left to the cliques if one of its literals is the commoner of its variable.
        occurrences, codes = np.diff(residual.clauses.heads), to_codes(residual.clauses.literals)
        has_commoner = np.zeros(residual.count, np.bool_)
        has_commoner[residual.clause_at[occurrences[codes] > occurrences[codes ^ 1]]] = True
        self._is_plain = ~absorbed & ~(has_commoner & (residual.lengths == 2))
        self._plain = np.flatnonzero(self._is_plain)
        pairs = residual.as_lists(self._plain[residual.lengths[self._plain] == 2].tolist())
        self._known = {(frozenset(pair), 1) for pair in pairs}
        self._constraints: list[AtLeast] = []
        self._values = np.full(2 * residual.variables + 2, 0.5)  # the relaxation's, of each literal

    def add(self, constraints: list[AtLeast]) -> bool:
        """Add the constraints that are new, and return whether there were any."""
        known_before = len(self._known)
        for each in constraints:
            key = frozenset(each.literals), each.bound
            if key not in self._known:
                self._known.add(key)
                self._constraints.append(each)
        self._inquiry.report["constraints"] = len(self._constraints)
        return len(self._known) > known_before

    def refute(self) -> Steps[WeightedSum | Remainder | None]:
        """Try the constraints as they are, and then with ever more cliques."""
        argument = (yield from self._weighted_sum()) or (yield from self._remainder())
        if argument:
            return argument
        cliques = Cliques(self._residual)
        yield from cliques.find_edges(self._counted_variables())
        # These may still make equations. The cliques that come later overlap.
        if self.add((yield from cliques.among(self._plain.tolist()))):
            argument = (yield from self._weighted_sum()) or (yield from self._remainder())
        # With all values 1, each literal gets a clique at once. That saves a board many rounds.
        if not argument and self.add((yield from cliques.overfull(np.ones_like(self._values)))):
            argument = yield from self._weighted_sum()
        for _ in range(_MOST_ROUNDS_OF_CLIQUES):
            if argument or not self.add((yield from cliques.overfull(self._values))):
                break
            argument = yield from self._weighted_sum()
        return argument

    def _counted_variables(self) -> Flags:
        """Return all variables but those inside encodings, and the links of chains of pairs."""
        residual = self._residual
        is_counted = np.diff(residual.clauses.heads).reshape(-1, 2).min(axis=1) < 2
        is_counted[np.abs(residual.literals_in(residual.lengths > 2))] = True
        outside = np.abs(residual.literals_in(~self._absorbed))
        is_counted &= np.bincount(outside, minlength=len(is_counted)) > 0
        is_counted[[abs(literal) for each in self._constraints for literal in each.literals]] = True
        return is_counted

    def _weighted_sum(self) -> Steps[WeightedSum | None]:
        while self._constraints:  # It goes round again only if a constraint proves false.
            rows = self._residual.as_rows(self._is_plain, self._constraints)
            yield _TICKS_PER_ENTRY * int(rows.starts[-1] - rows.starts[len(self._plain)])
            weights = yield from flow.refute(rows, self._residual.variables)
            if weights is None:
                weights = yield from relaxation.refute(rows, self._values)
            if weights is None:
                break
            used = np.flatnonzero(weights)
            constraints = yield from self._prove(self._as_constraints(used.tolist()))
            if constraints:
                return WeightedSum(constraints, weights[used].tolist())
        return None

    def _remainder(self) -> Steps[Remainder | None]:
        # A clause can be half of an equation only if some constraint has its length.
        lengths = [len(each.literals) for each in self._constraints]
        fitting = np.flatnonzero(np.isin(self._residual.lengths[self._plain], lengths))
        clauses = self._as_constraints(fitting.tolist())
        found = yield from find_remainder(clauses + self._constraints)
        if found is None:
            return None
        halves = yield from self._prove([half for pair in found.equations for half in pair])
        if halves is None:
            return None
        return Remainder(list(zip(halves[::2], halves[1::2], strict=True)), found.modulus)

    def _as_constraints(self, rows: list[int]) -> list[AtLeast]:
        """Return the inequalities with these numbers, which must be sorted."""
        plain = self._plain[[row for row in rows if row < len(self._plain)]].tolist()
        clauses = zip(self._residual.as_lists(plain), plain, strict=True)
        others = [self._constraints[row - len(self._plain)] for row in rows[len(plain) :]]
        return [AtLeast(clause, 1, [index]) for clause, index in clauses] + others

    def _prove(self, constraints: list[AtLeast]) -> Steps[list[AtLeast] | None]:
        """Return them with their support, in the caller's terms, or drop the first that fails."""
        earlier_evidence, proved = self._inquiry.evidence, []
        self._inquiry.evidence = math.inf
        for each in constraints:
            shown = yield from self._encodings.prove(each)
            if shown is None:
                self._constraints.remove(each)
                self._inquiry.evidence = earlier_evidence
                return None
            proved.append(self._residual.constraint_outward(shown))
            yield _TICKS_PER_CONSTRAINT + _TICKS_PER_ENTRY * len(shown.clauses)
        return proved
