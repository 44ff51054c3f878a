"""The local searches beside the DMM: two walks, and survey propagation."""

from pysat_dmm._engines.incomplete import freshness
from pysat_dmm._engines.protocol import MILLISECOND, Standing

# On a structured formula that a walk solves, it leaves at most _NEAR clauses unsatisfied within
# _GRACE ticks for each literal.
_NEAR, _GRACE = 4, 256
_PATIENCE = 1000 * MILLISECOND  # halves its promise: many a formula with no model lets it get near
_WITH_GATES = 1 / 16  # a walk gets near on most circuits, and seldom any further
_DENSE = 1 / 20  # how far past the threshold a dense formula is, for each literal over three
_WHEN_DENSE = 1 / 128  # such a formula is planted or has no model, and a walk suits neither


def walk_promise(standing: Standing) -> float:
    """Return either walk's promise, which fades unless the walk is young or near a model."""
    shape = standing.shape
    if shape.is_random:
        is_dense = shape.density > 1 + _DENSE * (shape.length - 3)
        return freshness(standing) * (_WHEN_DENSE if is_dense else 1)
    nearness = min(_NEAR / max(standing.fewest, 1), 1)
    if shape.has_gates or not standing.has_company:
        nearness *= _PATIENCE / (standing.spent + _PATIENCE)
    youth = (_GRACE * shape.literals + 1) / (standing.spent + 1)
    return min(max(nearness, youth), 1) * (_WITH_GATES if shape.has_gates else 1)
