"""Races the DMM against CDCL solvers, and returns the first verified answer."""

from pysat_dmm import _names, _stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import ModuleType

    from ._batch.batch import solve_many
    from ._dropin import accelerate
    from ._race.result import Result
    from ._race.solve import solve
    from ._race.solver import PortfolioSolver
    from ._study.study import Study, study

__all__ = ["PortfolioSolver", "Result", "Study", "accelerate", "solve", "solve_many", "study"]

_HOMES = {
    "PortfolioSolver": "_race.solver",
    "Result": "_race.result",
    "Study": "_study.study",
    "accelerate": "_dropin",
    "solve": "_race.solve",
    "solve_many": "_batch.batch",
    "study": "_study.study",
}


def _load(module: str) -> "ModuleType":
    from pysat_dmm import _portfolio

    return _portfolio.load(module)


_names.offer_lazily(globals(), _HOMES, _load)
_stored.serve_old_names(__name__)
