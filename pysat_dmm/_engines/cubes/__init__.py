"""Refutation by cubes: the engine, and the ledger that a race shares among several of them."""

from pysat_dmm._engines.cubes.cover import Cover
from pysat_dmm._engines.cubes.engine import GAP, CubeEngine, progress
from pysat_dmm._engines.cubes.ledger import Ledger, Order, Outcome, Piece
from pysat_dmm._engines.cubes.proof import Spool
from pysat_dmm._engines.protocol import Engine, Options
from pysat_dmm._formula import Store

__all__ = [
    "GAP",
    "Cover",
    "CubeEngine",
    "Ledger",
    "Order",
    "Outcome",
    "Piece",
    "Spool",
    "create",
    "progress",
]


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return CubeEngine(store, options)
