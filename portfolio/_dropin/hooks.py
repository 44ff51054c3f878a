"""Wraps each function of the C module `pysolvers` by its role, which follows the solver's name.

PySAT's classes call these by name, so this serves subclasses and names imported earlier, whatever
`adding` does to the classes. A short call must cost next to nothing, so the hot wrappers are
closures that call nothing else of ours.
"""

import sys
from typing import Any

import pysolvers

from pysat_dmm._system.handlers import pass_on

from . import adding
from .call import busy
from .families import SolverFamily, families_in
from .helpers import helpers
from .log import ALONE, BUDGET, DELETED, FIRST_TENDING, Log, forget, listed, log_of, logs
from .solving import solving, solving_once, verified
from .threads import Function, Handle, marked_in_use
from .waiting import call_on, running_calls, wait_for

_COUNTING = {"acc_stats", "nof_cls", "nof_vars"}
_READING = {*_COUNTING, "core", "getacts", "model", "propagate", "setincr"}
_STEERING = {"apply_jw", "set", "setacts", "setphases"}
# After these the log is still true, but no longer all that the solver goes by.
_BEYOND_THE_LOG = {"add_am", "dec_vars", "pconn", "process", "restore", "set_start"}
_DEFAULTS = {"set": ("factor", 0), "set_start": (0,)}  # PySAT gives each CaDiCaL 3 the first

_originals: dict[str, Function] = {}
_is_on = _is_verifying = False


def install(verify: bool) -> None:
    """Put our wrappers in place of the functions, or of earlier wrappers."""
    global _is_on, _is_verifying
    if not _originals:
        _originals.update({x: value for x, value in vars(pysolvers).items() if _is_api(x, value)})
    families = families_in(_originals)
    _is_on, _is_verifying = True, verify
    # `new` comes last, so that no other thread makes a solver whose first clauses we miss.
    for name in sorted(_originals, key=lambda name: name.endswith("_new")):
        solver, _, role = name.partition("_")
        real = _originals[name]
        wrapper = _wrapped(families[solver], role, real) if solver in families else _unknown(real)
        if wrapper is not real:
            wrapper.__wrapped__ = real  # type: ignore[attr-defined]  # our own engines call that
        setattr(pysolvers, name, wrapper)


def remove() -> None:
    """Drop all logs, and put PySAT's own functions back."""
    global _is_on
    _is_on = False
    adding.remove()
    for call in running_calls():
        call.drops_log = True
    for handle in list(logs):
        forget(handle)
    if not busy:  # or else the wrappers stay, to keep other threads out of a running search
        vars(pysolvers).update(_originals)
        _originals.clear()


def _is_api(name: str, value: object) -> bool:
    return callable(value) and not isinstance(value, type) and not name.startswith("_")


def _wrapped(family: SolverFamily, role: str, real: Function) -> Function:
    if role == "new":
        return _making(family, real)
    # Most calls are of these three. Each lets no other thread run between its last look at `busy`
    # and PySAT's function, and so need not be marked as in use.
    if role == "add_cl":
        return _adding(real)
    if role == "del":
        return _deleting(real)
    if role in _READING:
        return _reading(role, real)
    if role in ("solve", "solve_lim"):
        solve = solving(family, role) if family.resumable else solving_once(family, role)
        return marked_in_use(verified(family, solve) if _is_verifying else solve)
    if role in ("interrupt", "clearint"):
        return marked_in_use(_interrupting(real, role == "interrupt"))
    if role.endswith("budget"):
        return marked_in_use(_budgeting(family, real))
    if role in _STEERING or role in _BEYOND_THE_LOG or role == "tracepr" or "set_rnd_" in role:
        return marked_in_use(_restricting_help(role, real))
    return _unknown(real)


def _making(family: SolverFamily, real: Function) -> Function:
    if not (family.stoppable or _is_verifying):
        return real
    bars = 0 if family.stoppable else ALONE

    def new(*arguments: Any) -> Handle:
        handle = real(*arguments)
        if _is_on:
            log = Log()
            log.family, log.handle = family, handle
            log.chunks, log.bars, log.tend_at = (), bars, FIRST_TENDING
            logs[handle] = log
            adding.install(family)  # only now is its class sure to be there
        return handle

    return new


def _deleting(real: Function) -> Function:
    # At the interpreter's exit a solver may outlive this module's globals.
    pop_log, searching, is_finalizing = logs.pop, busy, sys.is_finalizing
    quick, deleted = adding, DELETED

    def delete(handle: Handle, *more: Any) -> Any:
        last = None
        while searching and handle in searching and searching[handle] is not last:
            if is_finalizing() or ((call := call_on(handle)) and call.is_orphan):
                return None
            last = wait_for(handle)
        log = pop_log(handle, None)
        if log is not None:
            log.handle, quick.latest = deleted, quick.no_log
        return real(handle, *more)

    return delete


def _adding(real: Function) -> Function:
    def add(handle: Handle, clause: Any) -> Any:
        if type(clause) is not list and type(clause) is not tuple:
            clause = listed(clause)
        log = adding.latest
        if log.handle is not handle:
            last = None
            while handle in busy and busy[handle] is not last:
                last = wait_for(handle)
            if handle not in logs:
                return real(handle, clause)
            log = adding.latest = logs[handle]
        try:
            result = real(handle, clause)
        except BaseException:
            forget(handle)  # CaDiCaL keeps the literals that came before the bad one
            raise
        try:
            log += clause
            log.append(0)
            if len(log) >= log.tend_at and not log.tend():
                forget(handle)
        except BaseException as error:
            forget(handle)
            if not isinstance(error, MemoryError):  # our own lack of memory is not the script's
                raise
            pass_on(error)
        return result

    return add


def _reading(role: str, real: Function) -> Function:
    needed_answer = {"model": True, "core": False}.get(role)
    is_core, is_count = role == "core", role in _COUNTING

    def read(handle: Handle, *more: Any) -> Any:
        if is_core:
            helpers.core_was_asked = True
        last = None
        while handle in busy and busy[handle] is not last:
            if is_count and (call := call_on(handle)) and call.interruptible:
                break  # PySAT lets go of the GIL for such a call, and so answers at once
            last = wait_for(handle)
            if last and last.touched and needed_answer not in (None, last.answer):
                return None  # CaDiCaL would abort
        try:
            return real(handle, *more)
        except BaseException:
            forget(handle)
            raise

    return read


def _interrupting(real: Function, raised: bool) -> Function:
    def interrupt(handle: Handle) -> Any:
        if busy and (call := call_on(handle)):
            if call.set_interrupt(raised):
                return None
            wait_for(handle)
        if (log := log_of(handle)) is not None:
            log.note_interrupt(raised)
        return real(handle)

    return interrupt


def _budgeting(family: SolverFamily, real: Function) -> Function:
    together = family.lifts_budgets_together

    def budget(handle: Handle, amount: Any) -> Any:
        if busy:
            wait_for(handle)
        log = log_of(handle)
        if log is None:
            return real(handle, amount)
        if together and not log.bars & BUDGET:
            family.real["cbudget"](handle, -1)  # ours may be left
        log.bars |= BUDGET
        result = real(handle, amount)
        if together and amount in (0, -1):
            log.bars &= ~BUDGET
        return result

    return budget


def _restricting_help(role: str, real: Function) -> Function:
    """Wrap a function after which helpers may give only one kind of answer, or none."""
    read = _reading(role, real)

    def restrict(handle: Handle, *more: Any) -> Any:
        wait_for(handle)
        log = log_of(handle)
        if log is not None and more != _DEFAULTS.get(role):
            if role == "tracepr":
                log.proving = True
            elif role not in _BEYOND_THE_LOG:
                log.steered = True
            if role in _BEYOND_THE_LOG or (log.proving and log.steered):
                if not _is_verifying:  # which still needs the clauses
                    forget(handle)
                log.bars |= ALONE
        return read(handle, *more)

    return restrict


def _unknown(real: Function) -> Function:
    """Wrap a function that may do anything, so that the solvers it is given then answer alone."""

    def unknown(*arguments: Any, **keywords: Any) -> Any:
        for value in (*arguments, *keywords.values()):
            if type(value).__name__ == "PyCapsule":
                _wait_and_forget(value)
        return real(*arguments, **keywords)

    return unknown


@marked_in_use
def _wait_and_forget(handle: Handle) -> None:
    wait_for(handle)
    forget(handle)
