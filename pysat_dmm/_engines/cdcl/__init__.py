"""PySAT's CDCL solvers and their quirks. They suit nearly all that no other engine does."""

from pysat_dmm._engines.cdcl.engine import NO_STATISTICS, CDCLEngine
from pysat_dmm._engines.protocol import Options, Standing
from pysat_dmm._formula import Store

__all__ = ["NO_STATISTICS", "CDCLEngine", "promise", "trading_engine"]


def trading_engine(name: str, store: Store, options: Options) -> CDCLEngine:
    """Return a CDCL engine that trades lemmas. Only this imports the kernels for that."""
    from pysat_dmm._engines.cdcl.trading import TradingEngine

    return TradingEngine(name, store, options)


def promise(standing: Standing) -> float:
    """Return 1, since a CDCL solver cannot tell how far it is from an answer."""
    return 1
