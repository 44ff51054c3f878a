"""Finds symmetries, and breaks them for a CDCL solver of its own (Crawford et al. 1996).

It suits interchangeable colours, rooms, machines or points.
"""

from pysat_dmm._engines.protocol import SECOND, Engine, Options, Standing
from pysat_dmm._engines.reasoning.engine import ReasoningEngine, faded_evidence, is_due
from pysat_dmm._formula import Store


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return ReasoningEngine("symmetry", store, options, refutes, {"symmetries": 0})


def promise(standing: Standing) -> float:
    """Return its promise. With a large group it ends with the share of any other CDCL solver."""
    if standing.evidence is None:  # The other two look first: where they answer, they are quicker.
        return is_due(standing, delay=8, growth=16)
    return faded_evidence(standing, patience=SECOND, floor=1 / 4)
