"""XOR constraints, recovered from their clauses (Soos and Meel 2019) and eliminated over GF(2).

It suits sums of bits: parity on graphs, checksums, codes.
"""

from pysat_dmm._engines.protocol import SECOND, Engine, Options, Standing
from pysat_dmm._engines.reasoning.engine import ReasoningEngine, faded, is_due
from pysat_dmm._formula import Store


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return ReasoningEngine("parity", store, options, refutes, {"xors": 0})


def promise(standing: Standing) -> float:
    """Elimination is soon over. A search of what it leaves ends up with the share of any CDCL."""
    if standing.evidence is None:
        return is_due(standing, 1)
    return faded(standing, 4 * SECOND, 1 / 8)
