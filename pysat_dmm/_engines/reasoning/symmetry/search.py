"""Goes from symmetries to an answer, by a CDCL solver that has the clauses which break them.

Of the assignments that a symmetry maps onto each other, those clauses leave the greatest (Crawford
et al. 1996). An encoding of a cardinality constraint has an order, and so hides the symmetry of its
inputs. The symmetries are therefore those of the constraints, with the other clauses.
"""

import itertools
import math

import numpy as np

from pysat_dmm._engines.protocol import Answer
from pysat_dmm._engines.reasoning import finishing
from pysat_dmm._engines.reasoning.encodings import Encodings
from pysat_dmm._engines.reasoning.indexed import Flags, Ints, from_codes
from pysat_dmm._engines.reasoning.inquiry import Inquiry, Steps
from pysat_dmm._engines.reasoning.residual import TICKS_PER_LITERAL, Residual
from pysat_dmm._engines.reasoning.symmetry.families import FamilySearch
from pysat_dmm._engines.reasoning.symmetry.order import order_literals
from pysat_dmm._engines.reasoning.symmetry.refinement import Refiner
from pysat_dmm._formula.certificates import AtLeast, Certificate, Symmetries
from pysat_dmm._formula.certificates.refutation import in_batches

_LARGE_GROUP = 10**6  # symmetries, from which the evidence is full
_LARGE_CELL = 8  # literals of one colour, from which the likeness is full
_NOTHING_HIDDEN = 0.99  # From this likeness on, no encoding is looked for.


class _View:
    """The formula as the kept clauses, and constraints in the place of the others."""

    def __init__(self, residual: Residual, is_kept: Flags, constraints: list[AtLeast]) -> None:
        self.is_kept, self.constraints = is_kept, constraints
        rows = residual.as_rows(is_kept, constraints)
        self.refiner = Refiner(rows, residual.variables)
        self.colours = self.refiner.first_colours()
        self.occurs = np.bincount(rows.codes, minlength=len(self.colours)) > 0  # of each literal
        _, cell_of, cell_sizes = np.unique(self.colours, return_inverse=True, return_counts=True)
        self._likeness = np.minimum(np.log(cell_sizes) / math.log(_LARGE_CELL), 1)[cell_of]

    def likeness(self, literals: Flags) -> float:
        """Return how far these literals have others of their colour, from 0 to 1."""
        return float(self._likeness[literals].sum() / max(np.count_nonzero(literals), 1))

    def variables(self) -> Ints:
        return np.unique(self.refiner.rows.codes >> 1)


def inquire(inquiry: Inquiry) -> Steps[Answer | None]:
    if inquiry.options.proof:
        inquiry.report["note"] = "it gives no proofs, so it does not run"
        return None
    if inquiry.call.needs_core or not inquiry.is_worth_a_copy():
        return None
    residual = Residual(inquiry)
    yield TICKS_PER_LITERAL * residual.size
    if not residual.is_usable or not residual.count:
        return None
    view = _View(residual, np.ones(residual.count, np.bool_), [])
    yield view.refiner.take_ticks()
    encodings = Encodings(inquiry, residual)
    if view.likeness(view.occurs) < _NOTHING_HIDDEN:
        yield from encodings.find()
    if encodings.constraints:
        decoded = _View(residual, ~encodings.absorbed, encodings.constraints)
        yield decoded.refiner.take_ticks()
        # A wrong guess at a constraint can hide a symmetry too.
        if decoded.likeness(decoded.occurs) >= view.likeness(decoded.occurs):
            view = decoded
    inquiry.evidence = view.likeness(view.occurs) ** 2
    if not (inquiry.evidence and inquiry.is_promising):
        return None

    certificate = yield from _find_symmetries(inquiry, residual, encodings, view)
    if certificate is None:
        return None
    answer = yield from finishing.finish(inquiry, certificate)
    if answer.satisfiable:
        return (yield from _complete(inquiry, residual, view, answer))
    return residual.refuted_by(certificate)


def _find_symmetries(
    inquiry: Inquiry, residual: Residual, encodings: Encodings, view: _View
) -> Steps[Certificate | None]:
    """Return a certificate that names the symmetries, if they are worth breaking."""
    search = FamilySearch(inquiry, view.refiner, view.colours)
    yield from search.run()
    swaps = [swap for family in search.families for swap in family.swaps_to_break()]
    if not swaps:
        return None
    for constraint in view.constraints:
        if not (yield from encodings.prove(constraint)):
            return None
    order = order_literals(view.refiner.rows, search.families, search.orbits)
    log_group_size = sum(math.lgamma(family.size + 1) for family in search.families)
    fraction_moved = len(order) / len(view.variables())
    inquiry.evidence = min(log_group_size / math.log(_LARGE_GROUP), 1) ** 2 * fraction_moved
    inquiry.report["symmetries"] = len(swaps)
    if not inquiry.is_promising:
        return None
    argument = Symmetries(
        residual.clauses_outward(np.flatnonzero(view.is_kept).tolist()),
        list(map(residual.constraint_outward, view.constraints)),
        _codes_outward(residual, order),
        [_permutation_outward(residual, swap) for swap in swaps],
    )
    _, units = residual.premises(None)
    yield view.refiner.take_ticks()
    return Certificate(inquiry.call.assumptions.tolist(), units, argument)


def _complete(
    inquiry: Inquiry, residual: Residual, view: _View, answer: Answer
) -> Steps[Answer | None]:
    """Extend a model of the view to the variables inside the encodings."""
    values = residual.model_inward(answer)
    if view.constraints:
        known = view.variables()
        units = ([literal] for literal in np.where(values[known], known, -known).tolist())
        clauses = residual.as_lists(np.flatnonzero(~view.is_kept).tolist())
        answer = yield from finishing.search(inquiry, in_batches(itertools.chain(units, clauses)))
        if not answer.satisfiable:
            return None
        values = np.isin(np.arange(len(values)), np.asarray(answer.literals))
    return residual.satisfied_by(values)


def _codes_outward(residual: Residual, codes: np.ndarray) -> list[int]:
    return residual.literals_outward(from_codes(codes).tolist())


def _permutation_outward(residual: Residual, permutation: Ints) -> dict[int, int]:
    moved = 2 * np.flatnonzero(permutation[::2] != np.arange(0, len(permutation), 2))
    images = _codes_outward(residual, permutation[moved])
    return dict(zip(_codes_outward(residual, moved), images, strict=True))
