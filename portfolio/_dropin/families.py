"""How each kind of PySAT solver is run without the GIL, stopped, and handed a helper's answer."""

import functools
from collections.abc import Callable
from typing import Any

from pysat_dmm import _system
from pysat_dmm._pysolvers import exported, glucose

from . import pace, threads
from .log import Handle

Functions = dict[str, Callable[..., Any]]  # a solver's own, by what follows its name

_IPASIR = {10: True, 20: False}
_SIGNS = {1: True, -1: False}


class Family:
    """A solver that we cannot stop, and so never help."""

    stoppable = False
    resumable = False  # it can go on after a spent budget
    takes_assumptions = True
    lifts_budgets_together = False  # lifting one kind of budget lifts the others
    signed = False  # its `solve_lim` gives 1, -1 and 0 for True, False and None

    def __init__(self, name: str, real: Functions) -> None:
        self.name, self.real = name, real

    def can_search(self, handle: Handle, assumptions: list[int]) -> bool:
        """Whether `search` would take the very path that the script's call takes."""
        return self.stoppable

    def search(
        self, handle: Handle, assumptions: list[int], stopped: Callable[[], bool]
    ) -> bool | None:
        """Solve, and let other threads run. None if it was stopped."""
        raise NotImplementedError

    def search_in_place(self, handle: Handle, assumptions: list[int]) -> bool | None:
        """As the script's own call would, with the GIL held."""
        given = [assumptions] * self.takes_assumptions
        if self.signed:
            return _SIGNS.get(self.real["solve_lim"](handle, *given, 0))
        self.lift_budget(handle)
        return self.real["solve_lim"](handle, *given, 0, 0)

    def stop(self, handle: Handle) -> None:
        """From another thread, before or during `search`."""

    def after_stop(self, handle: Handle, answer: bool | None) -> bool | None:
        """Make the solver fit for other calls. Returns its answer, if that still stands."""
        return answer

    def lift_budget(self, handle: Handle) -> None:
        """Remove what is left of a budget of ours."""

    def take_model(self, handle: Handle, model: list[int]) -> bool:
        """Setting a status by hand aborts CaDiCaL. This way the solver checks the model, too."""
        return self.real["solve"](handle, model, 0)

    def take_core(self, handle: Handle, core: list[int], assumptions: list[int]) -> bool:
        """With the clause that the core implies, the solver refutes by propagation."""
        self.real["add_cl"](handle, [-literal for literal in core])
        return not self.real["solve"](handle, assumptions, 0)


class MiniSat(Family):
    stoppable = resumable = lifts_budgets_together = True

    def search(
        self, handle: Handle, assumptions: list[int], stopped: Callable[[], bool]
    ) -> bool | None:
        self.lift_budget(handle)
        return self.real["solve_lim"](handle, assumptions, 0, 1)

    def stop(self, handle: Handle) -> None:
        self.real["interrupt"](handle)

    def after_stop(self, handle: Handle, answer: bool | None) -> bool | None:
        self.real["clearint"](handle)
        return answer

    def lift_budget(self, handle: Handle) -> None:
        self.real["cbudget"](handle, -1)
        self.real["pbudget"](handle, -1)


class Glucose(MiniSat):
    def __init__(self, name: str, real: Functions) -> None:
        super().__init__(name, real)
        self._forced: dict[Handle, glucose.Restarts] = {}

    def stop(self, handle: Handle) -> None:
        super().stop(handle)
        self._forced.setdefault(handle, glucose.Restarts(handle)).force()

    def after_stop(self, handle: Handle, answer: bool | None) -> bool | None:
        if restarts := self._forced.pop(handle, None):
            restarts.restore()
        return super().after_stop(handle, answer)


class Cadical(Family):
    """PySAT holds the GIL and offers no way to stop it, but exports its C++ methods."""

    stoppable = resumable = signed = True

    @functools.cached_property
    def _native(self) -> Functions | None:
        return exported.of_cadical(self.name)

    def can_search(self, handle: Handle, assumptions: list[int]) -> bool:
        # PySAT declares new variables in a way of its own.
        known = max(map(abs, assumptions), default=0) <= self.real["nof_vars"](handle)
        return known and self._native is not None

    def search(
        self, handle: Handle, assumptions: list[int], stopped: Callable[[], bool]
    ) -> bool | None:
        if not (native := self._native):
            return self._search_in_slices(handle, assumptions, stopped)
        solver, assume = _system.capsule_address(handle), native["assume"]
        for literal in assumptions:
            assume(solver, literal)
        return _IPASIR.get(native["solve"](solver))

    def _search_in_slices(
        self, handle: Handle, assumptions: list[int], stopped: Callable[[], bool]
    ) -> bool | None:
        conflicts = max(pace.FIRST_BUDGET // 2, 8)
        while not stopped():
            self.real["cbudget"](handle, conflicts)
            if sign := self.real["solve_lim"](handle, assumptions, 0):
                return _SIGNS[sign]
            conflicts += conflicts // 8  # each return costs a restart
            _system.sleep(0.005)  # only now can the caller's thread talk to the helpers
            while not (stopped() or threads.caller_is_done()):
                pass
        return None

    def stop(self, handle: Handle) -> None:
        if native := self._native:
            native["stop"](_system.capsule_address(handle))

    def after_stop(self, handle: Handle, answer: bool | None) -> bool | None:
        if answer is not None and self._native:
            # The request came too late, and would end the next call with a false UNSAT.
            self.real["solve_lim"](handle, [1, -1], 0)
            return None
        return answer


class Kissat(Family):
    """It solves once only. Its handle points to a struct that begins with the solver's address."""

    stoppable = signed = True
    takes_assumptions = False

    @functools.cached_property
    def _native(self) -> Functions | None:
        return exported.of_kissat()

    def can_search(self, handle: Handle, assumptions: list[int]) -> bool:
        return self._native is not None

    def search(
        self, handle: Handle, assumptions: list[int], stopped: Callable[[], bool]
    ) -> bool | None:
        assert self._native
        return _IPASIR.get(self._native["solve"](self._slot(handle)))

    def stop(self, handle: Handle) -> None:
        assert self._native
        self._native["stop"](self._slot(handle))

    def take_model(self, handle: Handle, model: list[int]) -> bool:
        """A fresh Kissat that has solved the model's units takes the place of the stopped one."""
        fresh = self.real["new"]()
        for literal in model:
            self.real["add_cl"](fresh, [literal])
        self.real["solve"](fresh, 0)
        old, new = self._slot(handle), self._slot(fresh)
        old.value, new.value = new.value, old.value
        self.real["del"](fresh)
        return True

    def take_core(self, handle: Handle, core: list[int], assumptions: list[int]) -> bool:
        return True  # nothing can be asked of it after UNSAT

    def _slot(self, handle: Handle) -> Any:
        assert self._native
        return self._native["slot"](_system.capsule_address(handle))


# By name, since how a solver that we have not met takes budgets and interrupts is anyone's guess.
FAMILIES: dict[str, type[Family]] = {
    **dict.fromkeys(["cadical103", "cadical153", "cadical195", "cadical300"], Cadical),
    **dict.fromkeys(["glucose3", "glucose41", "glucose421", "gluecard3", "gluecard41"], Glucose),
    **dict.fromkeys(["maplechrono", "maplecm", "maplesat", "mergesat3", "ergo"], MiniSat),
    **dict.fromkeys(["minicard", "minisat22", "minisatep", "minisatgh"], MiniSat),
    "kissat404": Kissat,
    "lingeling": Family,
}


def family_of(name: str, real: Functions) -> Family:
    kind = FAMILIES[name]
    return (kind if {"solve_lim", "cbudget"} <= real.keys() else Family)(name, real)
