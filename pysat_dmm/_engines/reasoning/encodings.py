"""Recovers cardinality constraints from encodings with variables of their own, as in `pysat.card`.

`wiring` proposes parts of the formula, and each is asked how many of its inputs may be false.
Propagation shows a bound of one. A larger bound is sampled with a small CDCL solver, and since its
proof is costly, it is proved only once an argument needs it.
"""

import bisect
import random
from collections.abc import Sequence

import numpy as np

from pysat_dmm._engines.cdcl import backends
from pysat_dmm._engines.reasoning import wiring
from pysat_dmm._engines.reasoning.indexed import Flags, Ints
from pysat_dmm._engines.reasoning.inquiry import MEDIUM, SLIGHT_EVIDENCE, SMALL, Inquiry, Steps
from pysat_dmm._engines.reasoning.joints import find_joints
from pysat_dmm._engines.reasoning.propagation import Exclusion
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._engines.reduction.simplify import pure_literals, satisfied
from pysat_dmm._formula.certificates import AtLeast
from pysat_dmm._formula.certificates.counting import Names, follows
from pysat_dmm._formula.certificates.refutation import CONFLICTS
from pysat_dmm._formula.clauses import Clauses, selected
from pysat_dmm._system.stopping import leave_if_abandoned

_FEWEST_INPUTS = 3  # A constraint with no more may be there by chance, so it is no evidence.
_CLAUSES_PER_PAIR_OF_INPUTS, _MOST_CLAUSES = 10, 200_000  # No encoding takes more.
_LADDER_CLAUSES_PER_INPUT = 5
_BY_ACCIDENT = 10  # Up to one clause in so many is in a cluster that only looks like an encoding.
# Inputs times clauses. A proof may take a pass over the clauses for each input, without a pause.
_MOST_TO_PROVE = 3 * 10**7
_SAMPLES = 4  # random orders of the inputs, which must all show the same bound
_CONFLICTS_PER_SAMPLE, _CONFLICTS_PER_PROOF = 300, 400_000
_TICKS_PER_LITERAL, _TICKS_PER_LITERAL_FOR_JOINTS = 40, 1000
_TICKS_PER_PART, _TICKS_PER_CLAUSE, _TICKS_PER_CONFLICT = 30_000, 4000, 15_000


class Encodings:
    """The encoded constraints of a residual. `find` fills it, and passes over absorbed clauses."""

    def __init__(self, inquiry: Inquiry, residual: Residual) -> None:
        self.constraints: list[AtLeast] = []  # One holds only once `prove` says so.
        self.absorbed = np.zeros(residual.count, np.bool_)  # the clauses that they stand for
        self.exclusion = Exclusion(residual.clauses, residual.variables)
        self._inquiry, self._residual = inquiry, residual
        self._signs_in_demands = wiring.signs_in_demands(residual)
        self._sampled: set[int] = set()  # the `id` of each constraint that still needs a proof
        self._coverage = 0.0  # the fraction of the clauses in constraints that count as evidence

    def find(self, stated: Sequence[AtLeast] = ()) -> Steps[None]:
        """Cut the formula at the counted variables, and then what is left of it at its joints."""
        inquiry, residual = self._inquiry, self._residual
        earlier_evidence = inquiry.evidence or 0
        is_counted = self._signs_in_demands != 0
        is_counted[[abs(x) for each in stated for x in each.literals]] = True
        roots = np.where(self.absorbed, wiring.NO_PART, wiring.find_parts(residual, is_counted))
        yield _TICKS_PER_LITERAL * residual.size
        yield from self._recognise(roots, is_counted)

        is_open = (roots != wiring.NO_PART) & ~self.absorbed
        if is_open.any() and (residual.size <= MEDIUM or inquiry.alone):
            by_size = 1 if residual.size <= SMALL else SLIGHT_EVIDENCE
            inquiry.evidence = max(earlier_evidence, self._coverage**2, by_size)
            yield int(_TICKS_PER_LITERAL_FOR_JOINTS * residual.size * is_open.mean())
            cut_at = is_counted | (yield from find_joints(residual, is_open))
            roots = np.where(is_open, wiring.find_parts(residual, cut_at), wiring.NO_PART)
            yield from self._recognise(roots, cut_at, is_open.sum() // _BY_ACCIDENT)
            is_counted[[abs(x) for each in self.constraints for x in each.literals]] = True

        if self.constraints:  # A pure inner literal is an output that nothing reads.
            clauses = Clauses(*residual.clauses[:2], residual.variables)
            counted = np.flatnonzero(is_counted).astype(np.int32)
            unread = pure_literals(selected(clauses, ~self.absorbed), counted)
            self.absorbed |= satisfied(clauses, unread)
            yield _TICKS_PER_LITERAL * residual.size

    def prove(self, constraint: AtLeast) -> Steps[AtLeast | None]:
        """Return it if it holds, by the gate's own check, so that a bad guess is no fault."""
        literals, bound, support, *_ = constraint
        if not support:  # A clique gets its support only once it is needed.
            return (yield from self.exclusion.at_most_one([-x for x in literals]))
        if id(constraint) not in self._sampled:
            return constraint
        clauses, rounds = self._residual.as_lists(support), _CONFLICTS_PER_PROOF // CONFLICTS
        proving = follows(clauses, literals, bound, backends.Oracle, rounds)
        yield _TICKS_PER_CLAUSE * len(support)
        try:
            while True:
                yield _TICKS_PER_CONFLICT * next(proving)
        except StopIteration as finished:
            return constraint if finished.value else None

    def _recognise(self, roots: Ints, is_counted: Flags, fewest_clauses: int = 0) -> Steps[None]:
        """Ask each part of a plausible shape for its bound, unless they have too few clauses."""
        residual, inquiry = self._residual, self._inquiry
        inputs, input_roots, has_both_signs = self._inputs(roots, is_counted)
        sizes = np.bincount(roots[roots != wiring.NO_PART], minlength=residual.count)
        widths = np.bincount(input_roots, minlength=residual.count)
        most_clauses = np.minimum(_CLAUSES_PER_PAIR_OF_INPUTS * widths**2, _MOST_CLAUSES)
        is_plausible = (widths >= _FEWEST_INPUTS) & (sizes > 1) & (sizes <= most_clauses)
        ladders = input_roots[has_both_signs]  # No other encoding has both signs of an input.
        is_plausible[ladders] &= sizes[ladders] <= _LADDER_CLAUSES_PER_INPUT * widths[ladders]
        parts = np.flatnonzero(is_plausible)
        if not len(parts) or sizes[parts].sum() < fewest_clauses:
            return

        wide = parts[widths[parts] > _FEWEST_INPUTS]
        hoped_coverage = self._coverage
        if len(wide) > 1:
            hoped_coverage += sizes[wide].sum() / residual.count
        inquiry.evidence = max(inquiry.evidence or inquiry.base_evidence, hoped_coverage**4)

        by_part, order = np.argsort(roots, kind="stable"), wiring.InputOrder(residual, roots)
        starts = np.searchsorted(roots[by_part], parts), np.searchsorted(input_roots, parts)
        for root, first_clause, first_input in zip(parts.tolist(), *starts, strict=True):
            clauses = by_part[first_clause : first_clause + sizes[root]]
            literals = inputs[first_input : first_input + widths[root]].tolist()
            exact = yield from self.exclusion.at_most_one([-x for x in literals])
            if exact:
                yield _TICKS_PER_PART + _TICKS_PER_CLAUSE // 4 * len(exact.clauses)
                self._absorb_pairs(exact)
                self.constraints.append(exact._replace(literals=order.arrange(root, literals)))
            else:
                bound = self._sample_bound(literals, clauses.tolist())
                yield _TICKS_PER_PART + _TICKS_PER_CLAUSE * len(clauses)
                if bound is None:
                    continue
                sampled = AtLeast(order.arrange(root, literals), bound, clauses.tolist())
                self.constraints.append(sampled)
                self._sampled.add(id(sampled))
            self.absorbed[clauses] = True
            if len(literals) > _FEWEST_INPUTS:
                self._coverage += len(clauses) / residual.count

    def _inputs(self, roots: Ints, is_counted: Flags) -> tuple[np.ndarray, np.ndarray, Flags]:
        """Return all parts' inputs, part by part, the root of each, and whether it has both signs.

        An input has the sign that is commoner in its part, or else the one opposite to its demand.
        """
        literals, root_at = self._residual.clauses.literals, roots[self._residual.clause_at]
        is_input = is_counted[np.abs(literals)] & (root_at != wiring.NO_PART)
        literals, root_at = literals[is_input], root_at[is_input].astype(np.int64)
        keys, key_at = np.unique(root_at << 32 | np.abs(literals), return_inverse=True)
        input_roots, variables = np.divmod(keys, 2**32)
        votes = np.bincount(key_at, np.sign(literals), len(keys))
        inputs = np.where(2 * votes > self._signs_in_demands[variables], variables, -variables)
        return inputs, input_roots, np.abs(votes) < np.bincount(key_at, minlength=len(keys))

    def _absorb_pairs(self, constraint: AtLeast) -> None:
        """Absorb its clauses on inputs alone. Propagation leaves those outside the part."""
        members, support = set(constraint.literals), constraint.clauses
        for index, clause in zip(support, self._residual.as_lists(support), strict=True):
            if members.issuperset(clause):
                self.absorbed[index] = True

    def _sample_bound(self, literals: list[int], support: list[int]) -> int | None:
        """Return how many of the literals these clauses seem to need true, or None if it varies."""
        if len(literals) * len(support) > _MOST_TO_PROVE:
            return None
        clauses = Names(literals).renamed(self._residual.as_lists(support))
        negations, rng = list(range(-len(literals), 0)), random.Random(0)
        with backends.Oracle(clauses) as solver:

            def is_too_many(false_inputs: int) -> bool:
                leave_if_abandoned()
                return solver.solve(_CONFLICTS_PER_SAMPLE, negations[:false_inputs]) is False

            rng.shuffle(negations)
            most_false = bisect.bisect_left(range(len(literals) + 1), True, key=is_too_many) - 1
            if not 0 < most_false < len(literals):
                return None
            for _ in range(_SAMPLES):
                rng.shuffle(negations)
                if is_too_many(most_false) or not is_too_many(most_false + 1):
                    return None
        return len(literals) - most_false
