"""PySAT's CDCL solvers and their quirks. They suit nearly all that no other engine does."""

from pysat_dmm._engines.cdcl.engine import NO_STATISTICS, CDCLEngine
from pysat_dmm._engines.protocol import Standing

__all__ = ["NO_STATISTICS", "CDCLEngine", "promise"]


def promise(standing: Standing) -> float:
    """Return 1, since a CDCL solver cannot tell how far it is from an answer."""
    return 1
