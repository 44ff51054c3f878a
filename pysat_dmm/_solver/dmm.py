"""The DMM as a PySAT solver."""

from typing import Any

from pysat_dmm import _system
from pysat_dmm._engines import CDCLEngine, Options
from pysat_dmm._formula import Shape, Store
from pysat_dmm._schedule import Entry, Settings, Worker, build_worker, lineup
from pysat_dmm._solver.arguments import checked_limits, takes_solver_name
from pysat_dmm._solver.interface import Interface
from pysat_dmm._solver.state import Recipe


class DMMSolver(Interface):
    """A digital memcomputing machine, backed by a CDCL solver that proves UNSAT.

    It has the methods of `pysat.solvers.Solver`, and runs in your process. Every model is verified.

    >>> with DMMSolver(bootstrap_with=[[1, 2], [-1, 2], [-2, -3]]) as solver:
    ...     solver.solve(assumptions=[1]), solver.get_model()
    (True, [1, 2, -3])

    The fallback answers short calls at once. On the others, the DMM and the other engines take
    turns with it, and `winner` names the one that answered:

    >>> from pysat_dmm.generators import cdc
    >>> with DMMSolver(bootstrap_with=cdc(2000, 6)[0]) as solver:
    ...     solver.solve(), solver.winner
    (True, 'dmm')

    `bootstrap_with` is a PySAT formula, a 2-D array, or any iterable of clauses.
    PySAT's arguments come first, in its order. `incr`, `warm_start`, `native_card` and a
    solver's `name` are accepted so that scripts run unchanged, and change nothing.

    seed: the same seed and calls give the same answers and models.
    timeout: seconds for each call, which then returns None.
    max_steps: steps of each replica for each call. The fallback then goes on alone.
    preset: "paper" is the published method.
    beliefs: restarts from belief propagation; on unless the preset is "paper".
    fallback: the PySAT solver that proves UNSAT, or None for the DMM alone.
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
        seed: int = 0,
        timeout: float | None = None,
        max_steps: int | None = None,
        preset: str = "default",
        beliefs: bool | None = None,
        fallback: str | None = "cadical195",
        sync_with: Any = None,
        name: str | None = None,
    ) -> None:
        limits = checked_limits(timeout, max_steps, fallback)
        self._pysat_dmm_recipe = Recipe(Options(seed, preset, beliefs), *limits, _assemble)
        self.new(bootstrap_with, use_timer, with_proof=with_proof, sync_with=sync_with)


def _assemble(store: Store, options: Options, fallback: CDCLEngine | None) -> Worker:
    """The fallback takes no hints: they can ruin a search, and it is the solver to rely on."""
    team = [Entry("dmm", threads=_system.usable_cores())]
    if fallback and options.preset == "paper":
        team.append(Entry(fallback.name))
    elif fallback:
        everyone = lineup("class", Settings(options, 1, cdcl=fallback.name), 1, Shape(0, 0, 0, 0))
        team += [entry for entry in everyone.here if entry.name != "dmm"]
    return build_worker(team, store, options, not fallback, fallback=fallback)
