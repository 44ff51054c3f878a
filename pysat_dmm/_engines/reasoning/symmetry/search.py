"""From symmetries to an answer, by a CDCL solver that has the clauses which break them.

An encoding of a cardinality constraint has an order, and so hides the symmetry of its inputs. The
symmetries are therefore those of the constraints, with the other clauses.
"""

import itertools
import math

import numpy as np

from pysat_dmm._engines.protocol import Answer
from pysat_dmm._engines.reasoning import finishing
from pysat_dmm._engines.reasoning.encodings import Encodings
from pysat_dmm._engines.reasoning.engine import Inquiry, Steps, is_worth_a_copy
from pysat_dmm._engines.reasoning.propagation import Flags, Ints, from_codes
from pysat_dmm._engines.reasoning.residual import TICKS_PER_LITERAL, Residual
from pysat_dmm._engines.reasoning.symmetry import families
from pysat_dmm._engines.reasoning.symmetry.order import arrange
from pysat_dmm._engines.reasoning.symmetry.refinement import Colours, Refiner
from pysat_dmm._formula.certificates import AtLeast, Certificate, Symmetries
from pysat_dmm._formula.certificates.refutation import in_batches

_LARGE_GROUP = math.log(10**6)  # from here on, the evidence is full
_LARGE_CELL = 8  # literals of one colour; likewise before the symmetries are known
_PLAIN = 0.99  # from this likeness on, no encoding is looked for


def inquire(inquiry: Inquiry) -> Steps[Answer | None]:
    if inquiry.options.proof:
        inquiry.report["note"] = "it gives no proofs, so it does not run"
        return None
    if inquiry.call.needs_core or not (inquiry.alone or is_worth_a_copy(inquiry.formula)):
        return None
    residual = Residual(inquiry)
    yield TICKS_PER_LITERAL * len(residual.clauses.literals)
    if not residual.usable or not residual.count:
        return None
    best = _View(residual, np.ones(residual.count, np.bool_), [])
    yield best.refiner.spent()
    encodings = Encodings(inquiry, residual)
    if best.likeness() < _PLAIN:
        yield from encodings.find()
    if encodings.constraints:
        view = _View(residual, ~encodings.absorbed, encodings.constraints)
        yield view.refiner.spent()
        # A wrong guess at a constraint can hide a symmetry too.
        best = view if view.likeness() >= best.likeness(view.used) else best
    inquiry.evidence = best.likeness() ** 2
    if not (inquiry.evidence and inquiry.is_promising):
        return None
    answer = yield from _break(inquiry, residual, encodings, best)
    if not (answer and answer.satisfiable):
        return answer
    values = residual.values_inward(answer.literals)  # type: ignore[arg-type]
    if best.constraints:  # the encodings' own variables are still to be found
        known = np.unique(best.refiner.rows.codes >> 1)
        units = ([literal] for literal in np.where(values[known], known, -known).tolist())
        clauses = residual.listed(np.flatnonzero(~best.kept).tolist())
        answer = yield from finishing.search(inquiry, in_batches(itertools.chain(units, clauses)))
        if not (answer and answer.satisfiable):
            return None
        values = np.isin(np.arange(len(values)), answer.literals)  # type: ignore[arg-type]
    return residual.satisfied_by(values)


class _View:
    """The formula as these clauses and constraints."""

    def __init__(self, residual: Residual, kept: Flags, constraints: list[AtLeast]) -> None:
        self.kept, self.constraints = kept, constraints
        rows = residual.rows(kept, constraints)
        self.refiner = Refiner(rows, residual.variables)
        self.colours: Colours = self.refiner.first()
        _, places, counts = np.unique(self.colours, return_inverse=True, return_counts=True)
        self.alike = counts[places]  # how many literals have the colour of each
        self.used = np.bincount(rows.codes, minlength=len(places)) > 0

    def likeness(self, among: Flags | None = None) -> float:
        """From 0, where no two of these literals look alike, to 1."""
        alike = self.alike[self.used if among is None else among]
        return float(
            np.minimum(np.log(alike) / math.log(_LARGE_CELL), 1).sum() / max(len(alike), 1)
        )


def _break(
    inquiry: Inquiry, residual: Residual, encodings: Encodings, view: _View
) -> Steps[Answer | None]:
    refiner, orbits = view.refiner, view.refiner.identity.copy()
    found = yield from families.find(inquiry, refiner, view.colours, orbits)
    swaps = [swap for family in found for swap in family.swaps()]
    size = sum(math.lgamma(family.size + 1) for family in found)
    if not swaps:
        return None
    for each in view.constraints:
        if not (yield from encodings.prove(each)):
            return None
    order = arrange(refiner.rows, found, orbits)
    moved = len(order) / len(np.unique(refiner.rows.codes >> 1))
    inquiry.evidence = min(size / _LARGE_GROUP, 1) ** 2 * moved
    inquiry.report["symmetries"] = len(swaps)
    if not inquiry.is_promising:
        return None
    argument = Symmetries(
        residual.clauses_outward(np.flatnonzero(view.kept).tolist()),
        list(map(residual.outward, view.constraints)),
        _outward(residual, order),
        [_mapping(residual, each) for each in swaps],
    )
    certificate = Certificate(
        inquiry.call.assumptions.tolist(), residual.premises(None)[1], argument
    )
    yield refiner.spent()
    answer = yield from finishing.finish(inquiry, certificate)
    return residual.refuted_by(certificate) if answer and not answer.satisfiable else answer


def _outward(residual: Residual, literals: np.ndarray) -> list[int]:
    return residual.literals_outward(from_codes(literals).tolist())


def _mapping(residual: Residual, permutation: Ints) -> dict[int, int]:
    moved = 2 * np.flatnonzero(permutation[::2] != np.arange(0, len(permutation), 2))
    return dict(zip(_outward(residual, moved), _outward(residual, permutation[moved]), strict=True))
