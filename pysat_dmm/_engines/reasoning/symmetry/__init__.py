"""Finds symmetries, and breaks them for a CDCL solver of its own (Crawford et al. 1996).

It suits interchangeable colours, rooms, machines or points.
"""

from pysat_dmm._engines.protocol import SECOND, Engine, Options, Standing
from pysat_dmm._engines.reasoning.engine import ReasoningEngine, faded, is_due
from pysat_dmm._formula import Store


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return ReasoningEngine("symmetry", store, options, refutes, {"symmetries": 0})


def promise(standing: Standing) -> float:
    """With a large group it ends up with the share of any other CDCL solver. It looks after the
    other two, which are quicker where they can answer."""
    if standing.evidence is None:
        return is_due(standing, 8, 16)
    return faded(standing, SECOND, 1 / 4)
