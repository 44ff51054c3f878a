"""Gathers cardinality constraints, and looks for a way to add them up to a contradiction.

CDCL cannot count: it takes exponential time to see that n + 1 pigeons do not fit into n holes
(Haken 1985), though one sum of the constraints shows it. The constraints come from the caller, from
encodings, from bounds that are written out, and from cliques, which are added as they are needed.
"""

import itertools
import math

import numpy as np

from pysat_dmm._engines.protocol import Answer
from pysat_dmm._engines.reasoning.counting.cliques import Cliques
from pysat_dmm._engines.reasoning.counting.relaxation import Relaxation
from pysat_dmm._engines.reasoning.counting.remainders import find_remainder
from pysat_dmm._engines.reasoning.counting.stated import Stated
from pysat_dmm._engines.reasoning.counting.subsets import find_written_bounds
from pysat_dmm._engines.reasoning.encodings import Encodings
from pysat_dmm._engines.reasoning.indexed import Flags, Reals, to_codes
from pysat_dmm._engines.reasoning.inquiry import MEDIUM, Inquiry, Steps
from pysat_dmm._engines.reasoning.residual import TICKS_PER_LITERAL, Residual
from pysat_dmm._formula.certificates import AtLeast, Certificate, Remainder, WeightedSum
from pysat_dmm._formula.certificates.counting import added

_MOST_ROUNDS_OF_CLIQUES = 30
_MOSTLY, _FEW_TERNARY = 0.8, 0.05  # fractions of the clauses
_NEARLY_BINARY = 2.1  # literals per clause. Such a formula is looked at whatever its size.
_EVIDENCE_IF_STATED = 3 / 4
_TICKS_PER_ENTRY, _TICKS_PER_CONSTRAINT = 300, 15_000


def inquire(inquiry: Inquiry) -> Steps[Answer | None]:
    system = yield from gather(inquiry)
    while system:
        argument = (yield from system.weighted_sum()) or (yield from system.remainder())
        if argument:
            return system.residual.refuted_by(system.certificate(argument))
        if inquiry.store.atmosts or system.rounds > 1:  # Other engines then need the core more.
            inquiry.evidence = (inquiry.evidence or 0) / (48 if inquiry.store.atmosts else 2)
        if not (yield from system.add_cliques()):
            break
    return None


def gather(inquiry: Inquiry) -> Steps["Inequalities | None"]:
    """Return the call's inequalities, unless they are not worth a look."""
    store = inquiry.store
    is_hopeful = store.notes or store.atmosts or inquiry.size <= _NEARLY_BINARY * store.count
    if not (is_hopeful or inquiry.is_worth_a_copy()):
        return None
    residual = Residual(inquiry, [x for each in store.atmosts for x in each.literals])
    yield TICKS_PER_LITERAL * residual.size
    if not residual.is_usable or not (residual.count or store.atmosts):
        return None
    encodings, stated = Encodings(inquiry, residual), Stated(residual)
    if store.notes or store.atmosts:
        inquiry.evidence = _EVIDENCE_IF_STATED
        encodings.absorbed |= yield from stated.find(store)
    is_explained = encodings.absorbed | (residual.lengths == 2)
    if _evidence(inquiry, residual, is_explained) == 1:  # With less, the encodings decide.
        inquiry.evidence = 1
    if not encodings.absorbed.all():
        yield from encodings.find(stated.constraints)
    absorbed = encodings.absorbed.copy()
    written = yield from find_written_bounds(residual, absorbed)
    is_explained |= absorbed
    inquiry.evidence = _evidence(inquiry, residual, is_explained)
    if stated.constraints:
        inquiry.evidence = max(inquiry.evidence, _EVIDENCE_IF_STATED)
    elif not is_explained.any() or (inquiry.size > MEDIUM and not inquiry.is_promising):
        return None
    yield 0  # The schedule weighs the new evidence.
    system = Inequalities(inquiry, residual, encodings, absorbed)
    system.add(stated.constraints + encodings.constraints + written)
    return system


def _evidence(inquiry: Inquiry, residual: Residual, is_explained: Flags) -> float:
    """Return the evidence, if these clauses are pairs or belong to constraints."""
    if np.count_nonzero(residual.lengths[~is_explained] == 3) > _FEW_TERNARY * residual.count:
        return inquiry.base_evidence  # A circuit is mostly pairs too, but the rest are ternary.
    explained = is_explained.mean() if residual.count else 1
    return max(min(explained / _MOSTLY, 1) ** 8, inquiry.base_evidence)


def _trimmed(argument: WeightedSum) -> Steps[WeightedSum | None]:
    """Return it if it is a contradiction, less spare clauses unless the caller stated a part."""
    coefficients, constant = yield from added(zip(*argument, strict=True))
    excess, kept = constant - sum(a for a in coefficients.values() if a > 0), WeightedSum([], [])
    is_stated = any(each.source for each in argument.constraints)
    for each, weight in zip(*argument, strict=True):
        if each.bound == 1 and weight < excess and not is_stated:
            excess -= weight  # A clause adds no more than its weight to the excess.
        else:
            kept.constraints.append(each)
            kept.weights.append(weight)
    return kept if excess > 0 else None


class Inequalities:
    """First the plain clauses, which no constraint stands for, and then the `constraints`."""

    def __init__(
        self, inquiry: Inquiry, residual: Residual, encodings: Encodings, absorbed: Flags
    ) -> None:
        self.residual, self.constraints = residual, list[AtLeast]()
        self.values = np.full(2 * residual.variables + 2, 0.5)  # the relaxation's, of each literal
        self._inquiry, self._encodings, self._absorbed = inquiry, encodings, absorbed
        # A pair is left to the cliques if one of its literals is the commoner of its variable.
        occurrences, codes = np.diff(residual.clauses.heads), to_codes(residual.clauses.literals)
        has_commoner = np.zeros(residual.count, np.bool_)
        has_commoner[residual.clause_at[occurrences[codes] > occurrences[codes ^ 1]]] = True
        self._is_plain = ~absorbed & ~(has_commoner & (residual.lengths == 2))
        self._plain = np.flatnonzero(self._is_plain)
        pairs = residual.as_lists(self._plain[residual.lengths[self._plain] == 2].tolist())
        self._known = {(frozenset(AtLeast(pair, 1, ()).terms()), 1) for pair in pairs}
        self._cliques, self.rounds = Cliques(residual), 0

    def add(self, constraints: list[AtLeast]) -> bool:
        """Add the constraints that are new, and return whether there were any."""
        known_before = len(self._known)
        for each in constraints:
            key = frozenset(each.terms()), each.bound
            if key not in self._known:
                self._known.add(key)
                self.constraints.append(each)
        self._inquiry.report["constraints"] = len(self.constraints)
        return len(self._known) > known_before

    def add_cliques(self) -> Steps[bool]:
        """Add some that the relaxation's values overfill, and return whether there were any."""
        cliques, self.rounds = self._cliques, self.rounds + 1
        if self.rounds == 1:  # These may still make equations. The later ones overlap.
            yield from cliques.find_edges(self._counted_variables())
            found = yield from cliques.among(self._plain.tolist(), self._encodings.exclusion)
        elif self.rounds == 2:  # Each literal gets a clique, which saves a board many rounds.
            found = yield from cliques.overfull(np.ones_like(self.values))
        elif self.rounds <= _MOST_ROUNDS_OF_CLIQUES:
            return self.add((yield from cliques.overfull(self.values)))
        else:
            return False
        return self.add(found) or (yield from self.add_cliques())

    def relax(self, gains: Reals | None = None) -> Steps[Relaxation | None]:
        """Solve the relaxation. Return it if it has no solution, and otherwise set `values`."""
        rows = self.residual.as_rows(self._is_plain, self.constraints)
        terms = itertools.chain.from_iterable(each.terms() for each in self.constraints)
        weights = np.ones(len(rows.codes), np.int64)
        weights[rows.starts[len(self._plain)] :] = [weight for _, weight in terms]
        relaxation, is_dense = Relaxation(rows, weights), self.rounds > 2
        return None if (yield from relaxation.solve(self.values, gains, is_dense)) else relaxation

    def weighted_sum(self, gains: Reals | None = None) -> Steps[WeightedSum | None]:
        """Return a refutation by the relaxation, whose search may follow these `gains`."""
        while self.constraints and (relaxation := (yield from self.relax(gains))):
            for weights in relaxation.refuting_weights():
                used = np.flatnonzero(weights)
                rounded = WeightedSum(self._as_constraints(used.tolist()), weights[used].tolist())
                if found := (yield from _trimmed(rounded)):
                    break
            else:
                break
            if proved := (yield from self._prove(found.constraints)):
                return found._replace(constraints=proved)
        return None

    def remainder(self) -> Steps[Remainder | None]:
        """Return a refutation by equations, until the cliques that overlap have come."""
        if self.rounds > 1:
            return None
        # A clause can be half of an equation only if some constraint has its length.
        lengths = [len(each.literals) for each in self.constraints]
        fitting = np.flatnonzero(np.isin(self.residual.lengths[self._plain], lengths))
        found = yield from find_remainder(self._as_constraints(fitting.tolist()) + self.constraints)
        if found and (halves := (yield from self._prove(found.constraints))):
            return Remainder(list(zip(halves[::2], halves[1::2], strict=True)), found.modulus)
        return None

    def certificate(self, argument: WeightedSum | Remainder) -> Certificate:
        """Return the argument with the assumptions and units that it needs."""
        used = [x for each in argument.constraints if not each.source for x in each.clauses]
        guards = [x for each in argument.constraints if each.source for x in each.source.guards]
        return Certificate(*self.residual.premises(used, guards), argument)

    def _counted_variables(self) -> Flags:
        """Return all variables but those inside encodings, and the links of chains of pairs."""
        residual = self.residual
        is_counted = np.diff(residual.clauses.heads).reshape(-1, 2).min(axis=1) < 2
        is_counted[np.abs(residual.literals_in(residual.lengths > 2))] = True
        outside = np.abs(residual.literals_in(~self._absorbed))
        is_counted &= np.bincount(outside, minlength=len(is_counted)) > 0
        is_counted[[abs(literal) for each in self.constraints for literal in each.literals]] = True
        return is_counted

    def _as_constraints(self, rows: list[int]) -> list[AtLeast]:
        """Return the inequalities with these numbers, which must be sorted."""
        plain = self._plain[[row for row in rows if row < len(self._plain)]].tolist()
        clauses = zip(self.residual.as_lists(plain), plain, strict=True)
        others = [self.constraints[row - len(self._plain)] for row in rows[len(plain) :]]
        return [AtLeast(clause, 1, [index]) for clause, index in clauses] + others

    def _prove(self, constraints: list[AtLeast]) -> Steps[list[AtLeast] | None]:
        """Return them with their support, in the caller's terms, or drop the first that fails."""
        earlier_evidence, proved = self._inquiry.evidence, []
        self._inquiry.evidence = math.inf
        for each in constraints:
            if each.source:
                proved.append(each._replace(literals=self.residual.literals_outward(each.literals)))
            elif shown := (yield from self._encodings.prove(each)):
                proved.append(self.residual.constraint_outward(shown))
            else:
                self.constraints.remove(each)
                self._inquiry.evidence = earlier_evidence
                return None
            yield _TICKS_PER_CONSTRAINT + _TICKS_PER_ENTRY * len(proved[-1].clauses)
        return proved
