"""The race as a PySAT solver."""

import dataclasses
from collections.abc import Iterable
from functools import partial
from typing import Any

from pysat_dmm import _system
from pysat_dmm._engines import CDCLEngine, Options, backends
from pysat_dmm._formula import Store
from pysat_dmm._schedule import WITHOUT_CDCL, Contestants, Settings, shares
from pysat_dmm._solver import Interface, Recipe, checked_limits, takes_solver_name

from .._workers.jobs import checked_jobs, counted_jobs
from .plan import plan, solver_names


class PortfolioSolver(Interface):
    """A CDCL solver in this process, joined by workers in others once a call proves hard.

    >>> with PortfolioSolver(bootstrap_with=[[1, 2], [-2]]) as solver:
    ...     solver.solve(assumptions=[-1]), solver.get_core()
    (False, [-1])

    It has the methods of `pysat.solvers.Solver`. It takes what `DMMSolver` takes, and:

    jobs: how many processes may work at once, this one included; -1 is all cores, and -2 all but
        one. By default, the `n_jobs` of `joblib.parallel_config`, or else the usable cores.
    solvers: exactly these engines, such as `["dmm", "cadical195"]`.
    hints: whether the DMM's best assignments go to the other engines.

    `fallback` is the CDCL solver of the default line-up. With None, that has no CDCL solver.
    """

    @takes_solver_name
    def __init__(
        self,
        bootstrap_with: Any = None,
        use_timer: bool = False,
        incr: bool = False,
        with_proof: bool = False,
        warm_start: bool = False,
        native_card: bool = False,
        *,
        jobs: int | None = None,
        solvers: str | Iterable[str] | None = None,
        hints: bool = True,
        seed: int = 0,
        timeout: float | None = None,
        max_steps: int | None = None,
        preset: str = "default",
        beliefs: bool | None = None,
        fallback: str | None = "cadical195",
        sync_with: Any = None,
        name: str | None = None,
    ) -> None:
        options = Options(seed, preset, beliefs)
        timeout, steps, cdcl = checked_limits(timeout, max_steps, fallback)
        names = solver_names(solvers) or (None if cdcl else WITHOUT_CDCL)
        settings = Settings(
            options, counted_jobs(checked_jobs(jobs)), names, hints, cdcl or backends.DEFAULT
        )
        named = tuple(name for name in names or () if name not in shares.ENGINES)
        if names:
            here = plan("incremental", settings, _system.usable_cores(), Store()).here
            cdcl = next((e.name for e in here if e.name in named and not e.temporary), None)
        assemble = partial(_assemble, settings)
        self._pysat_dmm_recipe = Recipe(options, timeout, steps, cdcl, assemble, named)
        self.new(bootstrap_with, use_timer, with_proof=with_proof, sync_with=sync_with)


def _assemble(
    settings: Settings, store: Store, options: Options, fallback: CDCLEngine | None
) -> Contestants:
    from .._workers.machines import SolverPool  # short calls never need these
    from .race import Race

    # Named solvers were placed when the solver was made, by the jobs that it had then.
    jobs = settings.jobs if settings.solvers else counted_jobs(settings.jobs)
    settings = dataclasses.replace(settings, options=options, jobs=jobs)
    cores = _system.usable_cores()
    lineup = plan("incremental", settings, cores, Store())
    return Race(store, lineup, options, SolverPool(jobs or cores), lasting=True, fallback=fallback)
