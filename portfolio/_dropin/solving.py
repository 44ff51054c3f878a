"""The wrappers of `solve` and `solve_lim`. Each call goes one of three ways, as `pace` tells."""

from collections.abc import Callable
from itertools import starmap
from time import monotonic
from typing import Any

import pysolvers

from pysat_dmm._system import sleep, thread_id

from . import call, pace, tally
from .call import WatchedCall, is_in_other_hands, resumed, wait_for
from .families import Family
from .log import BUDGET, DELETED, INTERRUPT, Handle, busy, forget, listed, log_of, take

Function = Callable[..., Any]

_LARGEST_LITERAL = 2**31 - 1


def solving(family: Family, role: str) -> Function:
    return _resuming(family, role) if family.resumable else _solving_once(family, role)


def verified(family: Family, solve: Function) -> Function:
    """Check the solver's own models too."""

    def solve_and_verify(handle: Handle, *more: Any) -> Any:
        assumptions = ()
        if family.takes_assumptions:
            assumptions = listed(more[0])
            more = (assumptions, *more[1:])
        answer = solve(handle, *more)
        if answer == 1 and (log := log_of(handle)) is not None:
            model = family.real["model"](handle) or []
            if not (log.is_satisfied_by(model) and set(assumptions) <= set(model)):
                raise RuntimeError(f"PySAT's {family.name} gave a wrong model")
        return answer

    return solve_and_verify


def _resuming(family: Family, role: str) -> Function:
    budget, limited, signed = family.real["cbudget"], family.real["solve_lim"], family.signed
    as_bool, as_it_is = signed and role == "solve", _passing_on(family, role)

    def solve(handle: Handle, assumptions: Any, main: int, expect: int | None = None) -> Any:
        tally.calls[0] += 1
        if type(assumptions) is not list and type(assumptions) is not tuple:
            assumptions = listed(assumptions)
        if busy:
            wait_for(handle)
        log = log_of(handle)
        if log is None or log.bars:
            if expect is None:
                return as_it_is(handle, (handle, assumptions, main))
            return as_it_is(handle, (handle, assumptions, main, expect))
        may_watch = (len(log) > pace.SMALL or log.chunks) and monotonic() >= call.due
        if may_watch and _are_literals(assumptions) and family.can_search(handle, assumptions):
            watched = WatchedCall(handle, log, assumptions, bool(expect), thread_id())
            return go_on(handle, watched, main, expect, 0)
        try:
            budget(handle, log.budget or pace.FIRST_BUDGET)
            # After a plain call, Python would let other threads and signal handlers at a solver
            # that has lost its model. Unpacking lets none run, nor does what follows up to `try`.
            caller = thread_id()
            if signed:
                (answer,) = starmap(limited, ((handle, assumptions, main),))
            else:
                (answer,) = starmap(limited, ((handle, assumptions, main, expect or 0),))
        except BaseException as error:
            forget(handle)
            # After Ctrl-C has jumped out of it, CaDiCaL aborts on any call.
            if not isinstance(error, pysolvers.error):
                budget(handle, -1)
            raise
        if answer if signed else answer is not None:
            return answer > 0 if as_bool else answer
        if expect and log.bars & INTERRUPT:
            return None
        busy[handle] = cut_short = [log, assumptions, not not expect, caller]  # noqa: SIM208
        try:
            age = pace.MOMENT * (pace.EARLY if log.budget else 1)
            return go_on(handle, resumed(handle, cut_short), main, expect, age)
        except BaseException:
            resumed(handle, cut_short).cancel()
            raise

    def go_on(handle: Handle, first: WatchedCall, main: int, expect: int | None, age: float) -> Any:
        last = _see_through(handle, first, bool(main and not expect), age)
        if last.answer is not None or last.interrupted or last.log.handle is DELETED:
            return _in_pysats_terms(family, role, last.answer)
        flags = (main,) if expect is None else (main, expect)
        return as_it_is(handle, (handle, last.assumptions, *flags))

    return solve


def _solving_once(family: Family, role: str) -> Function:
    """For Kissat, whose calls are watched from their start or not at all, and for Lingeling."""
    as_it_is = _passing_on(family, role)

    def solve(handle: Handle, *more: Any) -> Any:
        tally.calls[0] += 1
        log = log_of(handle)
        if log is not None and not log.bars and not family.takes_assumptions:
            least = pace.SMALL if monotonic() >= call.due else pace.KISSAT_SMALL
            if (log.chunks or len(log) > least) and family.can_search(handle, []):
                watched = WatchedCall(handle, log, [], False, thread_id())
                watched.run(bool(more[0]), 0)
                if watched.answer is not None or log.handle is DELETED:
                    return _in_pysats_terms(family, role, watched.answer)
        return as_it_is(handle, (handle, *more))

    return solve


def _see_through(
    handle: Handle, watched: WatchedCall, catches_ctrl_c: bool, age: float
) -> WatchedCall:
    """Make a call again each time that it gives way. Returns the last."""
    began, log = monotonic() - age, watched.log
    watched.run(catches_ctrl_c, age)
    while watched.gave_way and watched.answer is None and not watched.interrupted:
        while log.handle is not DELETED and (handle in busy or is_in_other_hands(handle)):
            sleep(0.001)
        if log.handle is not handle or log.bars & ~INTERRUPT:
            break
        watched = WatchedCall(handle, log, watched.assumptions, watched.interruptible, thread_id())
        watched.run(catches_ctrl_c, monotonic() - began)
    return watched


def _passing_on(family: Family, role: str) -> Function:
    real, ends_budgets = family.real[role], family.signed or role == "solve"

    def as_it_is(handle: Handle, arguments: tuple[Any, ...]) -> Any:
        if busy:
            wait_for(handle)
        if (log := log_of(handle)) is not None:
            if not log.bars & BUDGET:
                family.lift_budget(handle)
            elif ends_budgets:
                log.bars &= ~BUDGET
        try:
            return real(*arguments)
        except BaseException:
            take(handle)
            raise

    return as_it_is


def _are_literals(literals: Any) -> bool:
    """If not, PySAT is the one to complain."""
    if type(literals) not in (list, tuple):
        return False
    if not set(map(type, literals)) <= {int} or 0 in literals:
        return False
    return max(map(abs, literals), default=0) <= _LARGEST_LITERAL


def _in_pysats_terms(family: Family, role: str, answer: bool | None) -> Any:
    signed = family.signed and role == "solve_lim"
    return {True: 1, False: -1, None: 0}[answer] if signed else answer
