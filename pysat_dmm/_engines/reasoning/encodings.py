"""Recovers cardinality constraints from encodings with variables of their own, as in `pysat.card`.

Each part that `wiring` proposes is asked for its bound, by propagation or by a small CDCL solver.
"""

import bisect
import random

import numpy as np

from pysat_dmm._engines.cdcl import backends
from pysat_dmm._engines.reasoning import wiring
from pysat_dmm._engines.reasoning.engine import MEDIUM, SLIGHT, SMALL, Inquiry, Steps
from pysat_dmm._engines.reasoning.exclusion import Exclusion
from pysat_dmm._engines.reasoning.propagation import Flags, Ints, codes
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._formula.certificates import AtLeast
from pysat_dmm._formula.certificates.counting import Names, follows
from pysat_dmm._formula.certificates.refutation import CONFLICTS
from pysat_dmm._system.stopping import leave_if_abandoned

_FEWEST_INPUTS = 3
_CLAUSES_PER_PAIR, _MOST_CLAUSES = 10, 200_000  # of inputs; no encoding takes more
_LADDER = 5  # clauses for each input
_BY_ACCIDENT = 10  # up to one clause in so many is in a cluster that only looks like an encoding
_MOST_PRUNINGS = 40
# Inputs times clauses. A proof may take a pass over the clauses for each input, without a pause.
_MOST_TO_PROVE = 3 * 10**7
_SAMPLES = 4  # random orders of the inputs, which must all show the same bound
_CONFLICTS_TO_ASK, _MOST_CONFLICTS = 300, 400_000  # for one sample; for proving one bound
_TICKS_PER_LITERAL, _TICKS_TO_KNIT = 40, 1000
_TICKS_PER_PART, _TICKS_PER_CLAUSE, _TICKS_PER_CONFLICT = 30_000, 4000, 15_000


class Encodings:
    def __init__(self, inquiry: Inquiry, residual: Residual) -> None:
        self.constraints: list[AtLeast] = []  # one holds only once `prove` says so
        self.absorbed = np.zeros(residual.count, np.bool_)  # the clauses that they stand for
        self.share = 0.0  # of the clauses, in constraints too wide to be there by chance
        self.exclusion = Exclusion(residual)
        self._inquiry, self._residual = inquiry, residual
        self._demanded = wiring.demanded(residual)
        self._unproved: set[int] = set()  # their identities

    def find(self) -> Steps[None]:
        residual, size = self._residual, len(self._residual.clauses.literals)
        inquiry, before = self._inquiry, self._inquiry.evidence or 0
        counted = self._demanded != 0
        roots = wiring.parts(residual, counted)
        yield _TICKS_PER_LITERAL * size
        yield from self._recognise(roots, counted)
        if (is_open := (roots >= 0) & ~self.absorbed).any() and (size <= MEDIUM or inquiry.alone):
            inquiry.evidence = max(before, self.share**2, 1 if size <= SMALL else SLIGHT)
            yield int(_TICKS_TO_KNIT * size * is_open.mean())  # all that the next line takes
            counted |= yield from wiring.joints(residual, is_open)
            roots = np.where(is_open, wiring.parts(residual, counted), -1)
            yield from self._recognise(roots, counted, is_open.sum() // _BY_ACCIDENT)
            # A false cut leaves pieces that are no constraints. Those may be whole together.
            counted = self._demanded != 0
            counted[[abs(x) for each in self.constraints for x in each.literals]] = True
            if self.constraints and (is_open := is_open & ~self.absorbed).any():
                roots = np.where(is_open, wiring.parts(residual, counted), -1)
                yield from self._recognise(roots, counted)
        for _ in range(_MOST_PRUNINGS if self.constraints else 0):
            yield _TICKS_PER_LITERAL * size // 8
            if not wiring.prune(residual.clauses, counted, self.absorbed):
                break

    def prove(self, constraint: AtLeast) -> Steps[bool]:
        """With the gate's own check, so that a bad guess is dropped and is no fault."""
        if id(constraint) not in self._unproved:
            return True
        literals, bound, support = constraint
        clauses, rounds = self._residual.listed(support), _MOST_CONFLICTS // CONFLICTS
        proving = follows(clauses, literals, bound, backends.Oracle, rounds)
        yield _TICKS_PER_CLAUSE * len(support)
        try:
            while True:
                yield _TICKS_PER_CONFLICT * next(proving)
        except StopIteration as proved:
            return bool(proved.value)

    def _recognise(self, roots: Ints, counted: Flags, least: int = 0) -> Steps[None]:
        """If at least so many clauses are in parts that might be encodings."""
        residual, inquiry = self._residual, self._inquiry
        owners, inputs, has_both = self._inputs(roots, counted)
        sizes = np.bincount(roots[roots >= 0], minlength=residual.count)
        widths = np.bincount(owners, minlength=residual.count)
        fits = (sizes <= np.minimum(_CLAUSES_PER_PAIR * widths**2, _MOST_CLAUSES)) & (sizes > 1)
        # Only the ladder, which is for a bound of one, has both signs of an input.
        is_mixed = np.bincount(owners[has_both], minlength=residual.count) > 0
        fits &= ~is_mixed | (sizes <= _LADDER * widths)
        chosen = np.flatnonzero(fits & (widths >= _FEWEST_INPUTS))
        if not len(chosen) or sizes[chosen].sum() < least:
            return
        wide = chosen[widths[chosen] > _FEWEST_INPUTS]
        hoped = self.share + sizes[wide].sum() / residual.count * (len(wide) > 1)
        inquiry.evidence = max(inquiry.evidence or inquiry.little, hoped**4)
        order, arrange = np.argsort(roots, kind="stable"), wiring.Arranger(residual, roots)
        places = np.searchsorted(roots[order], chosen), np.searchsorted(owners, chosen)
        for root, first, place in zip(chosen.tolist(), *places, strict=True):
            support = order[first : first + sizes[root]]
            literals = inputs[place : place + widths[root]].tolist()
            found = exact = yield from self.exclusion.at_most_one([-x for x in literals])
            if found:
                yield _TICKS_PER_PART + _TICKS_PER_CLAUSE // 4 * len(found.clauses)
                self._absorb_pairs(found)
            else:
                found = self._sampled(literals, support.tolist())
                yield _TICKS_PER_PART + _TICKS_PER_CLAUSE * len(support)
            if found:
                self.constraints.append(found := found._replace(literals=arrange(root, literals)))
                self._unproved.update([] if exact else [id(found)])
                self.absorbed[support] = True
                self.share += len(support) / residual.count * (len(literals) > _FEWEST_INPUTS)

    def _absorb_pairs(self, constraint: AtLeast) -> None:
        """Propagating a bound of one leaves clauses on two inputs, outside the part."""
        members, support = set(constraint.literals), constraint.clauses
        for index, clause in zip(support, self._residual.listed(support), strict=True):
            if members.issuperset(clause):
                self.absorbed[index] = True

    def _sampled(self, literals: list[int], support: list[int]) -> AtLeast | None:
        if len(literals) * len(support) > _MOST_TO_PROVE:
            return None
        clauses = Names(literals).renamed(self._residual.listed(support))
        false, rng = list(range(-len(literals), 0)), random.Random(0)
        with backends.Oracle(clauses) as solver:

            def too_many(count: int) -> bool:
                leave_if_abandoned()
                return solver.solve(_CONFLICTS_TO_ASK, false[:count]) is False

            rng.shuffle(false)
            fewest = bisect.bisect_left(range(len(false) + 1), True, key=too_many)
            if not 1 < fewest <= len(false):
                return None
            for _ in range(_SAMPLES):
                rng.shuffle(false)
                if too_many(fewest - 1) or not too_many(fewest):
                    return None
        return AtLeast(literals, len(literals) - fewest + 1, support)

    def _inputs(self, roots: Ints, counted: Flags) -> tuple[np.ndarray, np.ndarray, Flags]:
        """The counted variables of each part, in order, with their commoner sign in it, and
        whether they have the other too."""
        literals, owners = self._residual.clauses.literals, roots[self._residual.owners]
        chosen = counted[np.abs(literals)] & (owners >= 0)
        keys = owners[chosen].astype(np.int64) << 32 | codes(literals[chosen])
        pairs, places = np.unique(keys >> 1, return_inverse=True)
        variables, votes = pairs & 2**31 - 1, np.bincount(places, 2 - 4 * (keys & 1), len(pairs))
        inputs = np.where(votes > self._demanded[variables], variables, -variables)
        return pairs >> 31, inputs, np.abs(votes) < 2 * np.bincount(places, minlength=len(pairs))
