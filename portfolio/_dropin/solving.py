"""Wraps `solve` and `solve_lim`. Each call goes one of three ways.

- If help is barred, it passes through as it is.
- If `pace` allows, it is watched from its start.
- Otherwise it runs in place under a budget, and is watched once it has spent that.

The wrappers take what PySAT's functions take: `main` says that the call is on the main thread, and
`expect`, which only the MiniSat family's `solve_lim` has, that it expects an interrupt.
"""

from itertools import starmap
from time import monotonic
from typing import Any

import pysolvers

from pysat_dmm._system import sleep, thread_id

from . import pace, tally
from .call import NAP, PausedCall, WatchedCall, busy
from .families import SolverFamily
from .log import BUDGET, DELETED, INTERRUPT, forget, listed, log_of, take
from .threads import Function, Handle, is_used_elsewhere
from .waiting import resumed, wait_for

_LARGEST_LITERAL = 2**31 - 1


def verified(family: SolverFamily, solve: Function) -> Function:
    """Return a wrapper like `solve` that checks the solver's own models too."""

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


def solving(family: SolverFamily, role: str) -> Function:
    """Return the wrapper of `solve` or `solve_lim` for a solver that is `resumable`."""
    set_budget, solve_limited = family.real["cbudget"], family.real["solve_lim"]
    signed, pass_through = family.signed, _passing_through(family, role)
    undecided = 0 if signed else None
    sign_to_bool = signed and role == "solve"

    def solve(handle: Handle, assumptions: Any, main: int, expect: int | None = None) -> Any:
        tally.calls[0] += 1
        if type(assumptions) is not list and type(assumptions) is not tuple:
            assumptions = listed(assumptions)
        if busy:
            wait_for(handle)
        log = log_of(handle)
        if log is None or log.bars:
            if expect is None:
                return pass_through(handle, (handle, assumptions, main))
            return pass_through(handle, (handle, assumptions, main, expect))
        may_watch = (len(log) > pace.SMALL or log.chunks) and monotonic() >= pace.next_watch
        if may_watch and _are_literals(assumptions) and family.can_search(handle, assumptions):
            call = WatchedCall(handle, log, assumptions, main, expect, thread_id())
            return _see_through(call, handle, role, main, expect, 0)
        try:
            set_budget(handle, log.later_budget or pace.FIRST_BUDGET)
            caller = thread_id()
            # After a plain call, Python would let other threads and signal handlers at a solver
            # that has lost its model. Unpacking lets none run, nor does what follows up to `try`.
            if signed:
                (answer,) = starmap(solve_limited, ((handle, assumptions, main),))
            else:
                (answer,) = starmap(solve_limited, ((handle, assumptions, main, expect or 0),))
        except BaseException as error:
            _give_up(family, handle, error)
            raise
        if answer != undecided:
            return answer > 0 if sign_to_bool else answer
        if expect and log.bars & INTERRUPT:
            return None
        paused: PausedCall = {"arguments": (handle, log, assumptions, main, expect, caller)}
        busy[handle] = paused
        try:
            age = pace.HARD_SECONDS * (pace.EARLY if log.later_budget else 1)
            return _see_through(resumed(handle, paused), handle, role, main, expect, age)
        except BaseException:
            resumed(handle, paused).cancel()
            raise

    return solve


def _give_up(family: SolverFamily, handle: Handle, error: BaseException) -> None:
    """Leave alone a solver that has raised an error under our budget."""
    forget(handle)
    # After Ctrl-C has jumped out of it, CaDiCaL aborts on any call.
    if not isinstance(error, pysolvers.error):
        family.real["cbudget"](handle, -1)


def _see_through(
    call: WatchedCall, handle: Handle, role: str, main: int, expect: int | None, age: float
) -> Any:
    """Run a watched call, again each time that it gives way, and in place if all that fails."""
    began, log = monotonic() - age, call.log
    call.run(age)
    while call.gave_way and call.answer is None and not call.interrupted:
        while log.handle is not DELETED and (handle in busy or is_used_elsewhere(handle)):
            sleep(NAP)
        if log.handle is not handle or log.bars & ~INTERRUPT:
            break
        call = WatchedCall(handle, log, call.assumptions, main, expect, thread_id())
        call.run(monotonic() - began)
    if call.answer is not None or call.interrupted or log.handle is DELETED:
        return _in_pysats_terms(log.family, role, call.answer)
    flags = (main,) if expect is None else (main, expect)
    return _passing_through(log.family, role)(handle, (handle, call.assumptions, *flags))


def solving_once(family: SolverFamily, role: str) -> Function:
    """Wrap Kissat, whose calls are watched from their start or not at all, or Lingeling."""
    pass_through = _passing_through(family, role)

    def solve(handle: Handle, *more: Any) -> Any:
        tally.calls[0] += 1
        log = log_of(handle)
        if log is not None and not log.bars:
            small = pace.SMALL if monotonic() >= pace.next_watch else pace.KISSAT_SMALL
            if (log.chunks or len(log) > small) and family.can_search(handle, []):
                call = WatchedCall(handle, log, [], more[0], None, thread_id())
                call.run(0)
                if call.answer is not None or log.handle is DELETED:
                    return _in_pysats_terms(family, role, call.answer)
        return pass_through(handle, (handle, *more))

    return solve


def _passing_through(family: SolverFamily, role: str) -> Function:
    real = family.real[role]
    ends_budgets = family.signed or role == "solve"

    def pass_through(handle: Handle, arguments: tuple[Any, ...]) -> Any:
        """Call PySAT's own function, with no budget but the script's."""
        if busy:
            wait_for(handle)
        log = log_of(handle)
        if log is not None:
            if not log.bars & BUDGET:
                family.lift_budget(handle)
            elif ends_budgets:
                log.bars &= ~BUDGET
        try:
            return real(*arguments)
        except BaseException:
            take(handle)
            raise

    return pass_through


def _are_literals(literals: Any) -> bool:
    """Return whether they are sound. If not, PySAT is the one to complain."""
    if type(literals) not in (list, tuple) or not set(map(type, literals)) <= {int}:
        return False
    return 0 not in literals and max(map(abs, literals), default=0) <= _LARGEST_LITERAL


def _in_pysats_terms(family: SolverFamily, role: str, answer: bool | None) -> bool | int | None:
    if family.signed and role == "solve_lim":
        return {True: 1, False: -1, None: 0}[answer]
    return answer
