"""The race as a PySAT solver."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from pysat_dmm._engines import CDCLEngine, Options
from pysat_dmm._formula import Store, usable_cores
from pysat_dmm._solver import Interface, takes_solver_name

from .._workers.link import Pool
from .plan import Settings, make_plan, solver_names
from .race import Race


class PortfolioSolver(Interface):
    """A CDCL solver in this process, joined by workers in others once a call proves hard.

    >>> with PortfolioSolver(bootstrap_with=[[1, 2], [-2]]) as solver:
    ...     solver.solve(assumptions=[-1]), solver.get_core()
    (False, [-1])

    It takes what `DMMSolver` takes, and:

    jobs: how many processes may work at once, this one included.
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
        self._configure(options, timeout, max_steps, fallback)
        names = solver_names(solvers) or (None if fallback else ("dmm", "walk"))
        self._settings = Settings(options, jobs, names, hints, self._fallback_name or "cadical195")
        self.new(bootstrap_with, use_timer, with_proof=with_proof, sync_with=sync_with)

    def _open(self, store: Store) -> Race:
        settings = dataclasses.replace(self._settings, options=self._options)
        try:
            settings.check_proof()
        except ValueError as error:
            raise NotImplementedError(str(error)) from None
        plan = make_plan(settings, usable_cores(), 0, incremental=True)
        race = Race(store, plan, self._options, Pool(), lasting=True)
        engines = (seat.engine for seat in race.worker.seats)
        self._fallback = next((e for e in engines if isinstance(e, CDCLEngine)), None)
        return race
