"""The DMM as a PySAT solver."""

from typing import Any

from pysat_dmm import _system
from pysat_dmm._engines import CARD, CDCLEngine, Options
from pysat_dmm._formula import Shape, Store
from pysat_dmm._schedule import Entry, Settings, Worker, build_worker, lineup
from pysat_dmm._solver.interface import Interface
from pysat_dmm._solver.recipe import Recipe, checked_recipe, takes_solver_name


def _assemble(
    recipe: Recipe, store: Store, options: Options, fallback: CDCLEngine | None
) -> Worker:
    """Build the engines. The fallback takes no hints, which can ruin the search we rely on."""
    team = [Entry("dmm", threads=_system.usable_cores())]
    if fallback and options.preset == "paper":
        team.append(Entry(fallback.name))
    elif fallback:
        settings = Settings(options, jobs=1, cdcl=fallback.name)
        everyone = lineup("class", settings, 1, Shape(0, 0, 0, 0)).here
        team += [entry for entry in everyone if entry.name != "dmm"]
    if options.device == "cuda":
        options.check_device(store.top, store.count, store.size)
        team.append(Entry(CARD))
    return build_worker(team, store, options, refutes=not fallback, fallback=fallback)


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
    parameters: a `pysat_dmm.machine.Parameters`, which every replica then uses whole, or a dict
        such as `{"beta": 10}`, which changes only those values in the preset's own sets.
    fallback: the PySAT solver that proves UNSAT, or None for the DMM alone.
    device: "cuda" runs the DMM on a GPU too. Timing then decides who answers.

    After a call, `winner`, `hinted` and `start` tell how the answer was found. If there was none,
    `reason` tells why, and `best` and `unsatisfied` how near the search came. `engines` has the
    work of each engine.
    """

    __module__ = "pysat_dmm"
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
        seed: int = 0,
        timeout: float | None = None,
        max_steps: int | None = None,
        preset: str = "default",
        beliefs: bool | None = None,
        parameters: Any = None,
        fallback: str | None = "cadical195",
        sync_with: Any = None,
        name: str | None = None,
        device: str = "cpu",
    ) -> None:
        """Make a solver. The class's own docstring describes the arguments."""
        options = Options(seed, preset, beliefs, parameters=parameters, device=device)
        self._pysat_dmm_recipe = checked_recipe(DMMSolver, options, timeout, max_steps, fallback)
        self.new(bootstrap_with, use_timer, with_proof=with_proof, sync_with=sync_with)
