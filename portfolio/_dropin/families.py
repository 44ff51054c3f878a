"""Says how each kind of PySAT solver is run without the GIL, stopped, and handed an answer."""

import functools
from collections.abc import Callable
from typing import Any

from pysat_dmm import _system
from pysat_dmm._pysolvers import exported, glucose

from . import pace, threads
from .threads import Function, Handle

Functions = dict[str, Function]
Stopped = Callable[[], bool]

_FROM_IPASIR = {10: True, 20: False}
_FROM_SIGN = {1: True, -1: False}
_TURN = 0.005  # seconds for the caller's thread between two slices


class SolverFamily:
    """A solver that we cannot stop, and so never help. The subclasses are those that we can.

    `real` holds its functions in `pysolvers` by their role, which is what follows its name.
    """

    stoppable = False
    resumable = False  # it can go on after a spent budget
    takes_assumptions = True
    lifts_budgets_together = False  # lifting one kind of budget lifts the others
    signed = False  # its `solve_lim` gives 1, -1 and 0 for True, False and None

    def __init__(self, name: str, real: Functions) -> None:
        self.name, self.real = name, real

    def can_search(self, handle: Handle, assumptions: list[int]) -> bool:
        """Return whether `search` would take the very path that the script's call takes."""
        return self.stoppable

    def search(self, handle: Handle, assumptions: list[int], stopped: Stopped) -> bool | None:
        """Solve while other threads run. Return None if the search was stopped."""
        raise NotImplementedError

    def search_in_place(self, handle: Handle, assumptions: list[int]) -> bool | None:
        """Solve as the script's own call would, with the GIL held."""
        return _FROM_SIGN.get(self.real["solve_lim"](handle, assumptions, 0))

    def stop(self, handle: Handle) -> None:
        """Ask the solver to stop. Another thread does so, before or during `search`."""

    def after_stop(self, handle: Handle, answer: bool | None) -> bool | None:
        """Make the solver fit for other calls. Return its answer, if that still stands."""
        return answer

    def lift_budget(self, handle: Handle) -> None:
        """Remove what is left of a budget of ours."""

    def take_model(self, handle: Handle, model: list[int]) -> bool:
        """Have the solver find this model by assuming it. Return whether it agrees.

        Setting its status by hand would abort CaDiCaL.
        """
        return self.real["solve"](handle, model, 0)

    def take_core(self, handle: Handle, core: list[int], assumptions: list[int]) -> bool:
        """Add the clause that this core implies. Return whether the solver then refutes."""
        self.real["add_cl"](handle, [-literal for literal in core])
        return not self.real["solve"](handle, assumptions, 0)


class MiniSat(SolverFamily):
    """PySAT lets go of the GIL in a call that expects an interrupt."""

    stoppable = resumable = lifts_budgets_together = True

    def search(self, handle: Handle, assumptions: list[int], stopped: Stopped) -> bool | None:
        self.lift_budget(handle)
        return self.real["solve_lim"](handle, assumptions, 0, 1)

    def search_in_place(self, handle: Handle, assumptions: list[int]) -> bool | None:
        self.lift_budget(handle)
        return self.real["solve_lim"](handle, assumptions, 0, 0)

    def stop(self, handle: Handle) -> None:
        self.real["interrupt"](handle)

    def after_stop(self, handle: Handle, answer: bool | None) -> bool | None:
        self.real["clearint"](handle)
        return answer

    def lift_budget(self, handle: Handle) -> None:
        self.real["cbudget"](handle, -1)
        self.real["pbudget"](handle, -1)


class Glucose(MiniSat):
    """It sees an interrupt only at a restart, so a stop forces one."""

    def __init__(self, name: str, real: Functions) -> None:
        super().__init__(name, real)
        self._forced: dict[Handle, glucose.GlucoseRestarts] = {}

    def stop(self, handle: Handle) -> None:
        super().stop(handle)
        self._forced.setdefault(handle, glucose.GlucoseRestarts(handle)).force()

    def after_stop(self, handle: Handle, answer: bool | None) -> bool | None:
        if restarts := self._forced.pop(handle, None):
            restarts.restore()
        return super().after_stop(handle, answer)


class Cadical(SolverFamily):
    """We call its C++ methods where PySAT exports them, and otherwise run it in slices."""

    stoppable = resumable = signed = True

    @functools.cached_property
    def _native(self) -> Functions | None:
        return exported.of_cadical(self.name)

    def can_search(self, handle: Handle, assumptions: list[int]) -> bool:
        # PySAT declares new variables in a way of its own.
        are_known = max(map(abs, assumptions), default=0) <= self.real["nof_vars"](handle)
        return are_known and self._native is not None

    def search(self, handle: Handle, assumptions: list[int], stopped: Stopped) -> bool | None:
        if not self._native:
            return self._search_in_slices(handle, assumptions, stopped)
        solver, assume = _system.capsule_address(handle), self._native["assume"]
        for literal in assumptions:
            assume(solver, literal)
        return _FROM_IPASIR.get(self._native["solve"](solver))

    def _search_in_slices(
        self, handle: Handle, assumptions: list[int], stopped: Stopped
    ) -> bool | None:
        conflicts = max(pace.FIRST_BUDGET // 2, 8)
        while not stopped():
            self.real["cbudget"](handle, conflicts)
            answer = self.search_in_place(handle, assumptions)
            if answer is not None:
                return answer
            conflicts += conflicts // 8  # each return costs a restart
            # Only now can the caller's thread talk to the helpers, which it does under `no_fork`.
            # We let it finish, or it would lose a whole slice each time that it lets go of the GIL.
            _system.sleep(_TURN)
            while not stopped():
                if threads.no_fork.acquire(timeout=_TURN):
                    threads.no_fork.release()
                    break
        return None

    def stop(self, handle: Handle) -> None:
        if self._native:
            self._native["stop"](_system.capsule_address(handle))

    def after_stop(self, handle: Handle, answer: bool | None) -> bool | None:
        if answer is not None and self._native:
            # The request came too late, and would end the next call with a false UNSAT.
            self.search_in_place(handle, [1, -1])
            return None
        return answer


class Kissat(SolverFamily):
    """It solves once only. Its handle points to a struct that begins with the solver's address."""

    stoppable = signed = True
    takes_assumptions = False

    @functools.cached_property
    def _native(self) -> Any:
        return exported.of_kissat()

    def can_search(self, handle: Handle, assumptions: list[int]) -> bool:
        return self._native is not None

    def search(self, handle: Handle, assumptions: list[int], stopped: Stopped) -> bool | None:
        return _FROM_IPASIR.get(self._native["solve"](self._pointer(handle)))

    def search_in_place(self, handle: Handle, assumptions: list[int]) -> bool | None:
        return _FROM_SIGN.get(self.real["solve_lim"](handle, 0))

    def stop(self, handle: Handle) -> None:
        self._native["stop"](self._pointer(handle))

    def take_model(self, handle: Handle, model: list[int]) -> bool:
        """Put a fresh Kissat that has solved the model's units in the place of the stopped one."""
        fresh = self.real["new"]()
        for literal in model:
            self.real["add_cl"](fresh, [literal])
        self.real["solve"](fresh, 0)
        old, new = self._pointer(handle), self._pointer(fresh)
        old.value, new.value = new.value, old.value
        self.real["del"](fresh)
        return True

    def take_core(self, handle: Handle, core: list[int], assumptions: list[int]) -> bool:
        return True  # nothing can be asked of it after UNSAT

    def _pointer(self, handle: Handle) -> Any:
        return self._native["pointer_at"](_system.capsule_address(handle))


# By name, since how a solver that we have not met takes budgets and interrupts is anyone's guess.
_FAMILIES: dict[str, type[SolverFamily]] = {
    **dict.fromkeys(["cadical103", "cadical153", "cadical195", "cadical300"], Cadical),
    **dict.fromkeys(["glucose3", "glucose41", "glucose421", "gluecard3", "gluecard41"], Glucose),
    **dict.fromkeys(["maplechrono", "maplecm", "maplesat", "mergesat3", "ergo"], MiniSat),
    **dict.fromkeys(["minicard", "minisat22", "minisatep", "minisatgh"], MiniSat),
    "kissat404": Kissat,
    "lingeling": SolverFamily,
}


def families_in(functions: Functions) -> dict[str, SolverFamily]:
    """Return the family of each known solver, given the functions of `pysolvers` by name."""
    by_solver: dict[str, Functions] = {}
    for name, function in functions.items():
        solver, _, role = name.partition("_")
        by_solver.setdefault(solver, {})[role] = function
    families = {}
    for solver, real in by_solver.items():
        if solver in _FAMILIES:
            kind = _FAMILIES[solver] if "solve_lim" in real and "cbudget" in real else SolverFamily
            families[solver] = kind(solver, real)
    return families
