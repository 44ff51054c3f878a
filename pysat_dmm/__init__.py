"""A digital memcomputing machine as a PySAT solver. Start with `help(DMMSolver)`."""

from pysat_dmm import _names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import ModuleType

    from pysat_dmm._files import read_dimacs
    from pysat_dmm._solver import DMMSolver, register, unregister

__version__ = "0.1.0"
__all__ = ["DMMSolver", "read_dimacs", "register", "unregister"]


def _load(module: str) -> "ModuleType":
    return __import__(f"{__name__}.{module}", fromlist=["__name__"])


_names.lazily(globals(), dict.fromkeys(__all__, "_solver") | {"read_dimacs": "_files"}, _load)
_names.formerly("pysat_dmm._store", {"Store": "_formula"}, _load)
_names.formerly("pysat_dmm._engines.gate", {"Gate": "_schedule", "_watch": "_schedule.gate"}, _load)
_names.formerly("pysat_dmm._register", {"register": "_solver", "unregister": "_solver"}, _load)
_names.formerly("pysat_dmm._dynamics", {}, _load)
_HOMES = {"Parameters": "_dmm.parameters", "Replicas": "_dmm.replicas", "Blocks": "_dmm.layout"}
_HOMES |= {"State": "_dmm.kernel", "Progress": "_dmm.progress"}
for _module in ("parameters", "replicas", "layout", "kernel", "progress"):
    _names.formerly(f"pysat_dmm._dynamics.{_module}", _HOMES, _load)
