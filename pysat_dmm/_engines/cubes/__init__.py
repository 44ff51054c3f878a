"""Cube and conquer (Heule, Kullmann, Wieringa and Biere 2011), with a ledger that workers share.

It suits random and Ramsey-like refutations.
"""

from pysat_dmm._engines.cubes.cover import Cover
from pysat_dmm._engines.cubes.engine import CubeEngine
from pysat_dmm._engines.cubes.ledger import COVER_GAP, ENDLESS, Ledger, Order, Outcome, Piece
from pysat_dmm._engines.cubes.proof import Spool
from pysat_dmm._engines.protocol import MILLISECOND, SECOND, Engine, Options, Standing
from pysat_dmm._formula import Store

__all__ = ["COVER_GAP", "Cover", "CubeEngine", "Ledger", "Order", "Outcome", "Piece", "Spool"]

SAMPLE = 80 * MILLISECOND  # their estimates are far off before this much work,
_GUESS = 4 * SECOND  # so until then they are taken to need no more than this
_MOST_LITERALS = 600_000  # one dive on more takes too long
_FEW_VARIABLES = 1000  # a formula with more is seldom theirs, whatever its clauses
_LONG_ODDS = 1 / 16  # on those, and on circuits, which are full of binary clauses; twice on both


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return CubeEngine(store, options)


def promise(standing: Standing) -> float:
    """Return the call's age over the work that the cubes still need."""
    shape = standing.shape
    if shape.literals > _MOST_LITERALS:
        return 0
    odds = 1 if shape.has_few_binaries else _LONG_ODDS
    if shape.variables > _FEW_VARIABLES:
        odds *= _LONG_ODDS
    outlook = min(standing.outlook, ENDLESS if standing.spent >= SAMPLE else _GUESS)
    return min(odds * (standing.elapsed + 1) / (outlook + 1), 1)
