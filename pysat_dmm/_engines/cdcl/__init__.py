"""PySAT's CDCL solvers and their quirks. They suit nearly all that no other engine does."""

from pysat_dmm._engines.cdcl.engine import NO_STATISTICS, CDCLEngine
from pysat_dmm._engines.protocol import Options, Standing
from pysat_dmm._formula import Store

__all__ = ["NO_STATISTICS", "CDCLEngine", "promise", "sharing_engine"]


def sharing_engine(name: str, store: Store, options: Options) -> CDCLEngine:
    from pysat_dmm._engines.cdcl.sharing import SharingEngine

    return SharingEngine(name, store, options)


def promise(standing: Standing) -> float:
    """It cannot tell how far it is from an answer."""
    return 1
