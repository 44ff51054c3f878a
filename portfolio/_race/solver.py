"""The race as a PySAT solver."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from pysat_dmm import _portfolio, _system
from pysat_dmm._engines import CDCLEngine, Command, Options, backends
from pysat_dmm._formula import Store
from pysat_dmm._schedule import WITHOUT_CDCL, Contestants, Settings, shares
from pysat_dmm._solver import Interface, Recipe, checked_recipe, takes_solver_name

from .._workers.jobs import checked_jobs, counted_jobs
from .plan import External, external_solvers, plan, solver_names


def _settings(recipe: Recipe, options: Options) -> Settings:
    race = dict(recipe.race or {})
    commands = tuple(Command(*fields) for fields in race.pop("external", ()))
    return Settings(options, **race, external=commands)


def _assemble(
    recipe: Recipe, store: Store, options: Options, fallback: CDCLEngine | None
) -> Contestants:
    """Build the race."""
    from .._workers.machines import SolverPool  # short calls never need these
    from .race import Race

    settings = _settings(recipe, options)
    # Named solvers were placed when the solver was made, by the jobs that it had then.
    if not settings.solvers:
        settings = dataclasses.replace(settings, jobs=counted_jobs(settings.jobs))
    cores = _system.usable_cores()
    lineup = plan("incremental", settings, cores, Store())
    pool = SolverPool(settings.jobs or cores)
    return Race(store, lineup, options, pool, lasting=True, fallback=fallback)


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
    external: the command line of an outside solver that joins hard calls, or a list of them.

    `fallback` is the CDCL solver of the default line-up. With None, that has no CDCL solver.
    """

    __module__ = _portfolio.public_module(__name__)
    _pysat_dmm_assemble = staticmethod(_assemble)  # old pickles name that function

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
        parameters: Any = None,
        fallback: str | None = "cadical195",
        sync_with: Any = None,
        name: str | None = None,
        external: External = None,
        device: str = "cpu",
    ) -> None:
        """Make a solver. The class's own docstring describes the arguments."""
        options = Options(seed, preset, beliefs, parameters=parameters, device=device)
        recipe = checked_recipe(PortfolioSolver, options, timeout, max_steps, fallback)
        names = solver_names(solvers)
        if names is None and recipe.fallback is None:
            names = WITHOUT_CDCL
        race: dict[str, Any] = {
            "jobs": counted_jobs(checked_jobs(jobs)),
            "solvers": names,
            "hints": hints,
            "cdcl": recipe.fallback or backends.DEFAULT,
        }
        if commands := external_solvers(external):
            race["external"] = [tuple(command) for command in commands]  # for pickles
        recipe = recipe._replace(race=race)
        self._pysat_dmm_recipe = _with_named_solvers(recipe, names) if names else recipe
        self.new(bootstrap_with, use_timer, with_proof=with_proof, sync_with=sync_with)


def _with_named_solvers(recipe: Recipe, names: tuple[str, ...]) -> Recipe:
    """Return the recipe with the CDCL solver that falls to this process as its fallback."""
    settings = _settings(recipe, recipe.options)
    here = plan("incremental", settings, _system.usable_cores(), Store()).here
    own = next((entry.name for entry in here if entry.is_cdcl and not entry.temporary), None)
    return recipe._replace(fallback=own, others=tuple(x for x in names if x not in shares.ENGINES))
