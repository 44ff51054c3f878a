"""A digital memcomputing machine as a PySAT solver. Start with `help(DMMSolver)`."""

from pysat_dmm import _names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import ModuleType

    from pysat_dmm._dimacs import read_dimacs
    from pysat_dmm._solver import DMMSolver, register, unregister

__version__ = "0.1.0"
__all__ = ["DMMSolver", "read_dimacs", "register", "unregister"]


def _load(module: str) -> "ModuleType":
    return __import__(f"{__name__}.{module}", fromlist=["__name__"])


_names.lazily(globals(), dict.fromkeys(__all__, "_solver") | {"read_dimacs": "_dimacs"}, _load)
_names.formerly("pysat_dmm._store", {"Store": "_formula"}, _load)
_names.formerly("pysat_dmm._engines.gate", {"Gate": "_schedule", "_watch": "_schedule.gate"}, _load)
_names.formerly("pysat_dmm._register", {"register": "_solver", "unregister": "_solver"}, _load)
