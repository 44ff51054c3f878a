"""The DMM as a PySAT solver."""

from typing import Any

from pysat_dmm._engines import CDCLEngine, LocalEngine, Options, Seat, Worker, backends
from pysat_dmm._formula import Store, usable_cores
from pysat_dmm._solver.interface import Interface, takes_solver_name
from pysat_dmm._solver.session import Session

_DMM_WEIGHT = 4


class DMMSolver(Interface):
    """A digital memcomputing machine, backed by a CDCL solver that proves UNSAT.

    >>> with DMMSolver(bootstrap_with=[[1, 2], [-1, 2], [-2, -3]]) as solver:
    ...     solver.solve(assumptions=[1]), solver.get_model(), solver.winner
    (True, [1, 2, -3], 'dmm')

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
        options = Options(seed, preset, beliefs, threads=usable_cores())
        self._configure(options, timeout, max_steps, fallback)
        self.new(bootstrap_with, use_timer, with_proof=with_proof, sync_with=sync_with)

    def _open(self, store: Store) -> Session:
        name, options = self._fallback_name, self._options
        if options.proof and name not in backends.WITH_PROOFS:
            raise NotImplementedError(
                f"a proof needs one of the fallbacks {', '.join(backends.WITH_PROOFS)}, not {name}"
            )
        seats = [Seat(LocalEngine("dmm", store, options, refutes=not name), _DMM_WEIGHT)]
        if name:
            # It takes no hints: it is the only CDCL solver here, and hints can ruin a search.
            self._fallback = CDCLEngine(name, store, options)
            seats.append(Seat(self._fallback))
        return Session(store, Worker(seats))
