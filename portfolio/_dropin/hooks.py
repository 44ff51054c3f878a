"""Wrappers around the functions of the C module `pysolvers`.

PySAT's classes call these by name, so this serves subclasses and names imported earlier, and leaves
the classes as they are. A short call must cost next to nothing, so the hot wrappers are closures
that call nothing else of ours.
"""

import sys
from collections.abc import Callable
from typing import Any

import pysolvers

from pysat_dmm._system.handlers import from_signal_handler

from . import helpers
from .call import call_on, calls, wait_for
from .families import FAMILIES, Family, Functions, family_of
from .log import (
    ALONE,
    BUDGET,
    DELETED,
    FIRST_LOOK,
    INTERRUPT,
    Handle,
    Log,
    busy,
    forget,
    in_hand,
    listed,
    log_of,
    logs,
)
from .solving import solving, verified

Function = Callable[..., Any]

_COUNTING = {"acc_stats", "nof_cls", "nof_vars"}
_READING = {*_COUNTING, "core", "getacts", "model", "propagate", "setincr"}
_STEERING = {"apply_jw", "set", "setacts", "setphases"}
# After these the log is still true, but no longer all that the solver goes by.
_BEYOND_THE_LOG = {"add_am", "dec_vars", "pconn", "process", "restore", "set_start"}
_DEFAULTS = {"set": ("factor", 0), "set_start": (0,)}  # PySAT gives each CaDiCaL 3 the first

_originals: Functions = {}
_families: dict[str, Family] = {}
_on = _verifying = False
_nobodys = Log()
_nobodys.handle = None
_latest = _nobodys  # the log that got the last clause, which spares a sixth of `add`'s cost


def install(verify: bool) -> None:
    global _on, _verifying
    if not _originals:
        _originals.update(
            (name, value) for name, value in vars(pysolvers).items() if _is_function(name, value)
        )
        by_solver: dict[str, Functions] = {}
        for name, function in _originals.items():
            solver, _, role = name.partition("_")
            by_solver.setdefault(solver, {})[role] = function
        _families.update((x, family_of(x, by_solver[x])) for x in by_solver.keys() & FAMILIES)
    _on, _verifying = True, verify
    # `new` comes last, so that no other thread makes a solver whose first clauses we miss.
    for name in sorted(_originals, key=lambda name: name.endswith("_new")):
        solver, _, role = name.partition("_")
        real = _originals[name]
        if (wrapper := _wrapped(_families.get(solver), role, real)) is not real:
            wrapper.__wrapped__ = real  # type: ignore[attr-defined]  # our own engines call that
        setattr(pysolvers, name, wrapper)


def remove() -> None:
    global _on
    _on = False
    for watched in calls():
        watched.abandoned = True
    for handle in list(logs):
        forget(handle)
    if not busy:  # or else the wrappers stay, to keep other threads out of a running search
        vars(pysolvers).update(_originals)
        _originals.clear()


def _is_function(name: str, value: object) -> bool:
    return callable(value) and not isinstance(value, type) and not name.startswith("_")


def _wrapped(family: Family | None, role: str, real: Function) -> Function:
    if family is None:
        return _unknown(real)
    if role == "new":
        return _making(family, real)
    # Most calls are of these three. Each lets no other thread run between its last look at `busy`
    # and PySAT's function, and so needs no entry in `hands`. A call that is still there after the
    # wait is this thread's own, below a signal handler.
    if role == "add_cl":
        return _adding(real)
    if role == "del":
        return _deleting(real)
    if role in _READING:
        return _reading(role, real)
    if role in ("solve", "solve_lim"):
        solve = solving(family, role)
        return in_hand(verified(family, solve) if _verifying else solve)
    if role in ("interrupt", "clearint"):
        return in_hand(_interrupting(real, role == "interrupt"))
    if role.endswith("budget"):
        return in_hand(_budgeting(family, real))
    if role in _STEERING or role in _BEYOND_THE_LOG or role == "tracepr" or "set_rnd_" in role:
        return in_hand(_noting(role, real))
    return _unknown(real)


def _is_handle(value: object) -> bool:
    return type(value).__name__ == "PyCapsule"


def _leave_alone(handle: Handle, log: Log) -> None:
    if not _verifying:
        forget(handle)
    log.bars |= ALONE


def _making(family: Family, real: Function) -> Function:
    if not (family.stoppable or _verifying):
        return real
    bars = 0 if family.stoppable else ALONE

    def new(*arguments: Any) -> Handle:
        handle = real(*arguments)
        if _on:
            log = Log()
            log.family, log.handle = family, handle
            log.chunks, log.bars, log.most = (), bars, FIRST_LOOK
            logs[handle] = log
        return handle

    return new


def _deleting(real: Function) -> Function:
    # At the interpreter's exit a solver may outlive this module's globals.
    pop, searching, finalizing, nobodys = logs.pop, busy, sys.is_finalizing, _nobodys
    deleted = DELETED

    def delete(handle: Handle, *more: Any) -> Any:
        global _latest
        while searching and handle in searching:
            if finalizing() or ((call := call_on(handle)) and call.is_orphan):
                return None
            last = wait_for(handle)
            if handle in searching and searching[handle] is last:
                break
        if (log := pop(handle, None)) is not None:
            log.handle, _latest = deleted, nobodys
        return real(handle, *more)

    return delete


def _adding(real: Function) -> Function:
    def add(handle: Handle, clause: Any) -> Any:
        global _latest
        if type(clause) is not list and type(clause) is not tuple:
            clause = listed(clause)
        log = _latest
        if log.handle is not handle:
            while handle in busy:
                last = wait_for(handle)
                if handle in busy and busy[handle] is last:
                    break
            if handle not in logs:
                return real(handle, clause)
            log = _latest = logs[handle]
        try:
            result = real(handle, clause)
        except BaseException:
            forget(handle)  # CaDiCaL keeps the literals that came before the bad one
            raise
        try:
            log += clause
            log.append(0)
            if len(log) < log.most or log.tend():
                return result
        except BaseException as error:
            if not isinstance(error, MemoryError) or from_signal_handler(error):
                forget(handle)
                raise
        forget(handle)
        return result

    return add


def _reading(role: str, real: Function) -> Function:
    needs, counts = {"model": True, "core": False}.get(role), role in _COUNTING

    def read(handle: Handle, *more: Any) -> Any:
        if needs is False:
            helpers.core_was_asked = True
        while handle in busy and not (counts and _lets_others_in(handle)):
            last = wait_for(handle)
            if last and last.touched and needs is not None and last.answer is not needs:
                return None  # CaDiCaL would abort
            if handle in busy and busy[handle] is last:
                break
        try:
            return real(handle, *more)
        except BaseException:
            forget(handle)
            raise

    return read


def _lets_others_in(handle: Handle) -> bool:
    """PySAT lets go of the GIL for a call that expects an interrupt."""
    return bool((call := call_on(handle)) and call.interruptible)


def _interrupting(real: Function, raised: bool) -> Function:
    def interrupt(handle: Handle) -> Any:
        if busy and (watched := call_on(handle)):
            if watched.set_interrupt(raised):
                return None
            wait_for(handle)
        if (log := log_of(handle)) is not None:
            log.bars = log.bars & ~INTERRUPT | INTERRUPT * raised
        return real(handle)

    return interrupt


def _budgeting(family: Family, real: Function) -> Function:
    together = family.lifts_budgets_together

    def budget(handle: Handle, amount: Any) -> Any:
        if busy:
            wait_for(handle)
        if (log := log_of(handle)) is None:
            return real(handle, amount)
        if not log.bars & BUDGET:
            if together:
                family.real["cbudget"](handle, -1)  # ours may be left
            log.bars |= BUDGET
        result = real(handle, amount)
        if together and amount in (0, -1):
            log.bars &= ~BUDGET
        return result

    return budget


def _noting(role: str, real: Function) -> Function:
    read = _reading(role, real)

    def note(handle: Handle, *more: Any) -> Any:
        wait_for(handle)
        if (log := log_of(handle)) is not None and not _is_default(role, more):
            if role == "tracepr":
                log.proving = True
            elif role not in _BEYOND_THE_LOG:
                log.steered = True
            if role in _BEYOND_THE_LOG or (log.proving and log.steered):
                _leave_alone(handle, log)
        return read(handle, *more)

    return note


def _is_default(role: str, arguments: tuple[Any, ...]) -> bool:
    return role in _DEFAULTS and arguments == _DEFAULTS[role]


@in_hand
def _wait_and_forget(handle: Handle) -> None:
    wait_for(handle)
    forget(handle)


def _unknown(real: Function) -> Function:
    def unknown(*arguments: Any, **keywords: Any) -> Any:
        for handle in filter(_is_handle, (*arguments, *keywords.values())):
            _wait_and_forget(handle)
        return real(*arguments, **keywords)

    return unknown
