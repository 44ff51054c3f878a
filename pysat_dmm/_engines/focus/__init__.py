"""The DMM on the parts where CDCL is stuck. It suits hard cores inside structured formulas."""

from pysat_dmm._engines.focus.engine import SEARCH, Focus
from pysat_dmm._engines.protocol import Engine, Options, Standing
from pysat_dmm._formula import Store

_LOOKING = 1 / 32  # its promise until it has solved a part


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return Focus(store, options)


def promise(standing: Standing) -> float:
    """Return 1 once it has solved a part, and until then a little that fades."""
    return 1 if standing.hints else _LOOKING * min(SEARCH / (standing.spent + 1), 1) ** 2
