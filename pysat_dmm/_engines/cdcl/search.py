"""One search of a CDCL solver, kept to its budget and to the caller's deadline.

A budget of conflicts bounds no time. One conflict can cost a pass over the whole formula, CaDiCaL
takes no budget for its simplifications, and no solver looks at its budget while one conflict leads
straight to the next, which can happen once for each variable.

So a search runs in the caller's thread only if that worst case is short. Any other runs in a thread
without the GIL, while the caller heeds signals and looks for a stop. Only a stop ends it early, so
a seed still fixes the run. A search that is slow to heed the stop is left to end by itself.
"""

from collections.abc import Callable
from typing import Any

from pysat_dmm import _system
from pysat_dmm._engines.cdcl import cadical
from pysat_dmm._pysolvers import glucose
from pysat_dmm._system.background import Background
from pysat_dmm._system.handlers import suppress
from pysat_dmm._system.stopping import look_for_stop

# Work is in visits of a literal, which take up to some 20 ns. For a search that nothing can stop:
MOST_VISITS = 2 * 10**7  # if each conflict takes a pass over the formula
_MOST_IN_A_RUN = 4 * 10**8  # if each variable does; such passes are far from whole
_MOST_CONFLICTS = 1000  # beside more, a thread costs nothing
_PASSES = 25  # that a search may make before its first conflict
LONG_CLAUSE = 2000  # literals. Eliminating its variables takes time that grows with its square.
_TINY = 50  # clauses, which need no budget
_POLL, _STRICT_POLL = 0.05, 0.005  # seconds
_PATIENCE = 0.2  # seconds for a search to heed a request to stop

running: dict[Any, "_Search"] = {}  # by solver
no_fork = _system.RLock()  # a fork waits for this


class OwnSolver:
    """What we know of a solver from `backends.create`."""

    close_stream: Callable[[], object] | None = None  # closes C's stream for its proof
    pengine = None  # its propagator; PySAT has this attribute only on solvers that take one
    exhausted = False  # it was refused memory halfway, so nothing that it says can be trusted
    # The rest is from `note_size`. These defaults are for a solver that is tiny.
    is_tiny, has_long_clause = True, False
    visits = 1  # in one pass over its formula
    longest_run = 1  # the visits, at worst, while one conflict leads straight to the next
    safe_conflicts = _MOST_CONFLICTS  # the largest budget for a search in the caller's thread
    safe_steps = _MOST_CONFLICTS  # the same for conflicts and decisions together


def note_size(solver: Any, clauses: int, literals: int, variables: int) -> None:
    """Work out from what a solver holds how far it may search without a thread."""
    solver.is_tiny = clauses <= _TINY and literals <= LONG_CLAUSE
    if solver.is_tiny:
        return
    solver.visits = visits = 3 * clauses + literals // 20  # a long clause is read in one sweep
    solver.safe_steps = min(MOST_VISITS // visits - _PASSES, _MOST_CONFLICTS)
    if solver.has_long_clause:
        solver.safe_steps = 0
    solver.longest_run = variables * visits
    solver.safe_conflicts = solver.safe_steps if solver.longest_run <= _MOST_IN_A_RUN else 0


def solve(solver: Any, assumptions: list[int], conflicts: int, strict: bool = False) -> bool | None:
    """Search with a solver from `backends.create`, whose size has been noted.

    Return None if the conflicts are spent or the call is over. The solver may then still be in
    `running`. With `strict`, a Glucose that runs far past its budget is stopped.
    """
    if running and not settle(solver, heed_stop=True):
        return None
    # With a budget or an interrupt pending, solve() reports UNSAT. solve_limited() is safe.
    solver.conf_budget(conflicts)
    if solver.is_tiny and conflicts <= _MOST_CONFLICTS:
        return solver.solve_limited(assumptions)
    lacks_budgets = not (solver.is_cadical or _system.POSIX)  # PySAT garbles them on Windows
    if (lacks_budgets or conflicts > solver.safe_conflicts) and can_be_stopped(solver):
        is_counted = lacks_budgets or (strict and not solver.is_cadical)
        return _Search(solver, assumptions).run(2 * conflicts if is_counted else None)
    if not solver.is_glucose:
        return solver.solve_limited(assumptions)
    restarts = _restarts_of(solver)
    try:
        restarts.force()  # or it would not look at its budget
        return solver.solve_limited(assumptions)
    finally:
        restarts.restore()


def solve_briefly(solver: Any, assumptions: list[int]) -> bool | None:
    """Search only as far as is safe without a thread, on a formula of any size."""
    if solver.safe_conflicts > 0:
        return solve(solver, assumptions, solver.safe_conflicts)
    if solver.safe_steps < 2 or not solver.is_cadical:
        return None
    solver.conf_budget(solver.safe_steps // 2)
    solver.dec_budget(solver.safe_steps // 2)  # which also bounds a run of conflicts
    return solver.solve_limited(assumptions)


def solve_in_this_thread(solver: Any, assumptions: list[int]) -> bool | None:
    """Search without the GIL, in a thread of ours. Another can stop it, through `running`."""
    with no_fork:
        search = running[solver] = _Search(solver, assumptions)
    return search.search()


def can_be_stopped(solver: Any) -> bool:
    """Return whether it can search in a thread. CaDiCaL needs symbols that some builds lack."""
    if solver.pengine is not None:  # a propagator needs the GIL
        return False
    return not solver.is_cadical or cadical.functions(solver.name) is not None


def settle(solver: Any, heed_stop: bool = False) -> bool:
    """End the solver's search, if it has one, and wait for that. Return whether it has ended."""
    while search := running.get(solver):
        if not search.end() and heed_stop and look_for_stop():
            return False
    return True


def _restarts_of(solver: Any) -> Any:
    if "restarts" not in vars(solver):
        handle = getattr(solver, "glucose", None) or solver.gluecard
        solver.restarts = glucose.GlucoseRestarts(handle)
    return solver.restarts


class _Search:
    """A search in a thread of its own, which the caller's thread watches."""

    def __init__(self, solver: Any, assumptions: list[int]) -> None:
        self._solver, self._assumptions = solver, assumptions
        self._thread = Background(self.search, daemon=True)
        self._restarts = _restarts_of(solver) if solver.is_glucose else None
        self._lock = _system.RLock()  # around the next three, and the requests to stop
        self._searching = self._stopped = self._deletes = False

    def run(self, most_conflicts: int | None) -> bool | None:
        """Return the status, or None after a stop. It is also stopped past `most_conflicts`."""
        first = self._conflicts() if most_conflicts else 0
        try:
            with no_fork:
                running[self._solver] = self
            self._thread.start_or_run()
            while not self._thread.wait(_STRICT_POLL if most_conflicts else _POLL):
                if look_for_stop() or self._stopped:
                    return None
                if most_conflicts and self._conflicts() - first > most_conflicts:
                    self.ask_to_stop()
            return None if self._stopped else self._thread.result()
        finally:
            self.end()

    def end(self) -> bool:
        """Stop it, and return whether it has ended. If not, it stays in `running` and goes on."""
        with self._lock:
            self._stopped = True
        self.ask_to_stop()
        if self._searching:
            self._thread.wait(_PATIENCE)
        if not self._searching and running.get(self._solver) is self:
            running.pop(self._solver, None)
        return not self._searching

    def delete_at_end(self) -> bool:
        """Leave deleting the solver to the search's thread, or return False if that has ended."""
        if not self._stopped:
            self.end()
        with self._lock:
            self._deletes = self._searching
            return self._deletes

    def _conflicts(self) -> int:
        return int(self._solver.accum_stats()["conflicts"])

    def search(self) -> bool | None:
        solver = self._solver
        with self._lock:
            if self._stopped:
                return None
            self._searching = True
        try:
            return solver.solve_unlocked(self._assumptions, expect_interrupt=True)
        except MemoryError:  # a caller that has been stopped does not ask for it
            solver.exhausted = True
            raise
        finally:
            with self._lock:
                if self._restarts:
                    self._restarts.restore()
                if not solver.is_cadical:
                    solver.clear_interrupt()
                self._searching = False
                if running.get(solver) is self:
                    del running[solver]
            if self._deletes:
                solver.delete()

    def ask_to_stop(self) -> None:
        with self._lock:
            if not self._searching:
                return
            if self._solver.is_cadical:
                cadical.ask_to_stop(self._solver)
            else:
                self._solver.interrupt()
            if self._restarts:
                self._restarts.force()


def _before_fork() -> None:
    """End all searches, since a copy of a solver in mid-search would give false answers."""
    no_fork.acquire()
    for solver in list(running):
        settle(solver)


def _after_fork() -> None:
    with suppress(RuntimeError):  # a signal handler has kept us from taking it
        no_fork.release()


_system.at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork)
