"""XOR constraints, recovered from their clauses (Soos and Meel 2019) and eliminated over GF(2).

It suits sums of bits: parity on graphs, checksums, codes.
"""

from pysat_dmm._engines.protocol import SECOND, Engine, Options, Standing
from pysat_dmm._engines.reasoning.engine import ReasoningEngine, faded_evidence, is_due
from pysat_dmm._formula import Store


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return ReasoningEngine("parity", store, options, refutes, {"xors": 0})


def promise(standing: Standing) -> float:
    """Return its promise. A long search of what elimination leaves ends with a CDCL's share."""
    if standing.evidence is None:
        return is_due(standing, delay=1, is_told=standing.shape.chained > 0)
    return faded_evidence(standing, patience=4 * SECOND, floor=1 / 8)
