"""Cardinality constraints, stated or recovered from clauses, and refuted by a linear relaxation.

It suits too many items for their slots: pigeons, colourings with a clique, timetables, matchings.
"""

from pysat_dmm._engines.protocol import MILLISECOND, Engine, Options, Standing
from pysat_dmm._engines.reasoning.engine import ReasoningEngine, faded_evidence, is_due
from pysat_dmm._formula import Store

_TO_LOAD_HIGHS = 30 * MILLISECOND  # Its first look comes so much sooner.
_PATIENCE, _PATIENCE_PER_LITERAL = 100 * MILLISECOND, 5000


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return ReasoningEngine("counting", store, options, refutes, {"constraints": 0})


def promise(standing: Standing) -> float:
    """Return its promise, which fades fast, since a refutation that is there shows early."""
    if standing.evidence is None:
        early = standing._replace(age=standing.age + _TO_LOAD_HIGHS)
        is_stated = standing.shape.is_stated  # Its look is then a longer one.
        return is_due(early, delay=7 if is_stated else 4, is_told=is_stated)
    patience = _PATIENCE + _PATIENCE_PER_LITERAL * standing.shape.literals
    return faded_evidence(standing, patience, floor=1 / 256)
