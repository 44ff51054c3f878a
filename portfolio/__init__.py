"""Races the DMM against CDCL solvers, and returns the first verified answer, or the best."""

from pysat_dmm import _names, _stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._batch.batch import solve_many
    from ._dropin import accelerate
    from ._optimize.optimize import optimize
    from ._optimize.result import MaxSATResult
    from ._optimize.solver import MaxSATSolver
    from ._race.result import Result
    from ._race.solve import solve
    from ._race.solver import PortfolioSolver
    from ._study.study import Study, study

__all__ = ["MaxSATResult", "MaxSATSolver", "PortfolioSolver", "Result", "Study", "accelerate"]
__all__ += ["optimize", "solve", "solve_many", "study"]

_HOMES = {
    "MaxSATResult": "_optimize.result",
    "MaxSATSolver": "_optimize.solver",
    "PortfolioSolver": "_race.solver",
    "Result": "_race.result",
    "Study": "_study.study",
    "accelerate": "_dropin",
    "optimize": "_optimize.optimize",
    "solve": "_race.solve",
    "solve_many": "_batch.batch",
    "study": "_study.study",
}


_names.offer_lazily(
    globals(), _HOMES, lambda home: _names.imported("pysat_dmm._portfolio").load(home)
)
_stored.serve_old_names(__name__)
