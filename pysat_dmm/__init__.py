"""A digital memcomputing machine as a PySAT solver. Start with `help(DMMSolver)`."""

from pysat_dmm import _names, _stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pysat_dmm._files import read_dimacs
    from pysat_dmm._formula import Formula
    from pysat_dmm._solver import DMMSolver, register, unregister

__version__ = "0.1.0"
__all__ = ["DMMSolver", "Formula", "read_dimacs", "register", "unregister"]

_HOMES = {
    "DMMSolver": "pysat_dmm._solver",
    "Formula": "pysat_dmm._formula",
    "read_dimacs": "pysat_dmm._files",
    "register": "pysat_dmm._solver",
    "unregister": "pysat_dmm._solver",
}

_names.offer_lazily(globals(), _HOMES, _names.imported)
_stored.serve_old_names(__name__)
