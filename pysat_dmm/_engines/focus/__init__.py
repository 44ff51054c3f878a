"""The DMM on the parts where CDCL is stuck. It suits hard cores inside structured formulas."""

from pysat_dmm._engines.focus.engine import SEARCH, Focus
from pysat_dmm._engines.protocol import Engine, Options, Standing
from pysat_dmm._formula import Store

_LOOKING = 1 / 32  # its promise until it has solved a part
_SMALLEST_CORE = 1000  # clauses. CDCL is not stuck on fewer.
_WITHOUT_CORE = 1 / 16  # where nearly all clauses belong to gates or counters


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return Focus(store, options)


def promise(standing: Standing) -> float:
    """Return 1 once it has solved a part, and until then a little that fades."""
    if standing.hints:
        return 1
    odds = 1 if standing.shape.tangled >= _SMALLEST_CORE else _WITHOUT_CORE
    return odds * _LOOKING * min(SEARCH / (standing.spent + 1), 1) ** 2
