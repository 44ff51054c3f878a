"""From cardinality constraints to a refutation. Cliques are added as the relaxation needs them."""

import math

import numpy as np

from pysat_dmm._engines.protocol import Answer
from pysat_dmm._engines.reasoning.counting.cliques import Cliques
from pysat_dmm._engines.reasoning.counting.flow import shortage
from pysat_dmm._engines.reasoning.counting.relaxation import refute
from pysat_dmm._engines.reasoning.counting.remainders import remainder
from pysat_dmm._engines.reasoning.counting.subsets import subsets
from pysat_dmm._engines.reasoning.encodings import Encodings
from pysat_dmm._engines.reasoning.engine import MEDIUM, Inquiry, Steps, is_worth_a_copy
from pysat_dmm._engines.reasoning.propagation import Flags, codes
from pysat_dmm._engines.reasoning.residual import TICKS_PER_LITERAL, Residual
from pysat_dmm._formula.certificates import AtLeast, Certificate, Remainder, WeightedSum
from pysat_dmm._formula.certificates.reasons import clauses_concerned

_MOST_ROUNDS = 30
_MOSTLY, _FEW_TERNARY = 0.8, 0.05  # shares of the clauses
_NEARLY_BINARY = 2.1  # literals a clause. A formula of any size is looked at if it is mostly pairs.
_TICKS_PER_ENTRY, _TICKS_PER_CLIQUE = 300, 15_000


def inquire(inquiry: Inquiry) -> Steps[Answer | None]:
    is_pairwise = inquiry.size <= _NEARLY_BINARY * len(inquiry.formula)
    if not (inquiry.alone or is_pairwise or is_worth_a_copy(inquiry.formula)):
        return None
    residual = Residual(inquiry)
    yield TICKS_PER_LITERAL * len(residual.clauses.literals)
    if not residual.usable or not residual.count:
        return None
    is_pair = residual.lengths == 2
    inquiry.evidence = 1 if _evidence(inquiry, residual, is_pair) == 1 else None
    encodings = Encodings(inquiry, residual)
    yield from encodings.find()
    absorbed = encodings.absorbed.copy()
    direct = yield from subsets(residual, absorbed)
    inquiry.evidence = _evidence(inquiry, residual, absorbed | is_pair)
    if not (absorbed | is_pair).any() or not (inquiry.is_promising or inquiry.size <= MEDIUM):
        return None
    yield 0

    # A binary clause is left to the cliques if one of its literals is the commoner of its variable.
    occurrences, literals = np.diff(residual.clauses.heads), codes(residual.clauses.literals)
    common = residual.owners[occurrences[literals] > occurrences[literals ^ 1]]
    plain = ~absorbed & ~(is_pair & (np.bincount(common, minlength=residual.count) > 0))
    model = _Model(inquiry, residual, encodings, plain)
    model.add([*encodings.constraints, *direct])
    if argument := (yield from model.refute(is_early=True)):
        return _answer(residual, argument)

    cliques = Cliques(residual)
    yield from cliques.probe(_counted(residual, absorbed, model.constraints))
    for number in range(_MOST_ROUNDS):
        if number == 0:
            found = yield from cliques.among(np.flatnonzero(plain).tolist())
        else:
            found = yield from cliques.cover() if number == 1 else cliques.overfull(model.values)
        if model.add([AtLeast([-x for x in each], len(each) - 1, ()) for each in found]):
            if argument := (yield from model.refute(is_early=number < 2)):
                return _answer(residual, argument)
        elif number > 1:
            break
    return None


def _evidence(inquiry: Inquiry, residual: Residual, explained: Flags) -> float:
    """A circuit is mostly pairs too, but its other clauses have three literals."""
    has_gates = (residual.lengths[~explained] == 3).sum() > _FEW_TERNARY * residual.count
    return max(min(explained.mean() / _MOSTLY, 1) ** 8 * (not has_gates), inquiry.little)


def _counted(residual: Residual, absorbed: Flags, constraints: list[AtLeast]) -> Flags:
    """All variables but those inside encodings, and the links of chains of binary clauses."""
    variables, owners = np.abs(residual.clauses.literals), residual.owners
    counted = np.diff(residual.clauses.heads).reshape(-1, 2).min(axis=1) < 2
    counted[variables[residual.lengths[owners] > 2]] = True
    counted &= np.bincount(variables[~absorbed[owners]], minlength=len(counted)) > 0
    counted[[abs(literal) for each in constraints for literal in each.literals]] = True
    return counted


def _answer(residual: Residual, argument: WeightedSum | Remainder) -> Answer | None:
    premises = residual.premises(clauses_concerned(Certificate((), (), argument)))
    return residual.refuted_by(Certificate(*premises, argument))


class _Model:
    """The plain clauses, and then the constraints. A clique has no clauses until it is used."""

    def __init__(
        self, inquiry: Inquiry, residual: Residual, encodings: Encodings, plain: Flags
    ) -> None:
        self.constraints: list[AtLeast] = []
        self.values = np.full(2 * residual.variables + 2, 0.5)
        self._inquiry, self._residual, self._encodings = inquiry, residual, encodings
        self._is_plain, self._plain = plain, np.flatnonzero(plain)
        pairs = residual.listed(self._plain[residual.lengths[self._plain] == 2].tolist())
        self._seen = {(frozenset(pair), 1) for pair in pairs}

    def add(self, constraints: list[AtLeast]) -> bool:
        known = len(self._seen)
        for each in constraints:
            if (key := (frozenset(each.literals), each.bound)) not in self._seen:
                self._seen.add(key)
                self.constraints.append(each)
        self._inquiry.report["constraints"] = len(self.constraints)
        return len(self._seen) > known

    def refute(self, is_early: bool) -> Steps[WeightedSum | Remainder | None]:
        """Flow and remainders are tried early only: the cliques that come later overlap."""
        while self.constraints:
            rows = self._residual.rows(self._is_plain, self.constraints)
            yield _TICKS_PER_ENTRY * int(rows.starts[-1] - rows.starts[len(self._plain)])
            weights = (yield from shortage(rows, self._residual.variables)) if is_early else None
            if weights is None and (weights := (yield from refute(rows, self.values))) is None:
                break
            used = np.flatnonzero(weights)
            if constraints := (yield from self._proved(self._listed(used.tolist()))):
                return WeightedSum(constraints, weights[used].tolist())
        return (yield from self._remainder()) if is_early else None

    def _remainder(self) -> Steps[Remainder | None]:
        sizes = [len(each.literals) for each in self.constraints]
        fitting = np.flatnonzero(np.isin(self._residual.lengths[self._plain], sizes))
        constraints = [*self._listed(fitting.tolist()), *self.constraints]
        if not (found := (yield from remainder(constraints))):
            return None
        halves = yield from self._proved([constraints[index] for index in found[0]])
        return halves and Remainder([*zip(halves[::2], halves[1::2], strict=True)], found[1])  # type: ignore[return-value]

    def _listed(self, rows: list[int]) -> list[AtLeast]:
        """The rows come in order."""
        plain = self._plain[[row for row in rows if row < len(self._plain)]].tolist()
        clauses = zip(self._residual.listed(plain), plain, strict=True)
        others = (self.constraints[row - len(self._plain)] for row in rows[len(plain) :])
        return [*(AtLeast(clause, 1, [index]) for clause, index in clauses), *others]

    def _proved(self, constraints: list[AtLeast]) -> Steps[list[AtLeast] | None]:
        """In the caller's terms. None if one does not hold, which is then dropped."""
        proved, inquiry = [], self._inquiry
        evidence, inquiry.evidence = inquiry.evidence, math.inf
        for each in constraints:
            shown: AtLeast | None = each
            if not each.clauses:
                shown = yield from self._encodings.exclusion.at_most_one(
                    [-x for x in each.literals]
                )
            elif not (yield from self._encodings.prove(each)):
                shown = None
            if shown is None:
                self.constraints.remove(each)
                inquiry.evidence = evidence
                return None
            proved.append(self._residual.outward(shown))
            yield _TICKS_PER_CLIQUE + _TICKS_PER_ENTRY * len(shown.clauses)
        return proved
