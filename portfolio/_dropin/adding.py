"""Puts quicker `add_clause` and `append_formula` into PySAT's classes, which pays for the log.

Each does the work of PySAT's method and of our wrapper below it in one frame. It takes only the
usual case, a list for the solver that got the last clause, and leaves all else to PySAT's method.
"""

import functools
import sys
from typing import Any

from .families import SolverFamily
from .log import Log, forget
from .threads import Function

no_log = Log()
no_log.handle, no_log.tend_at = object(), 0
latest = no_log  # the log that got the last clause

_originals: dict[tuple[type, str], Function] = {}
_seen: set[str] = set()


def install(family: SolverFamily) -> None:
    """Replace the methods of the family's class, if they are those that we know."""
    if family.name in _seen:
        return
    _seen.add(family.name)
    for owner in list(getattr(sys.modules.get("pysat.solvers"), "__dict__", {}).values()):
        add = vars(owner).get("add_clause") if isinstance(owner, type) else None
        names: tuple[str, ...] = getattr(getattr(add, "__code__", None), "co_names", ())
        if add and names[1:] == ("pysolvers", family.real["add_cl"].__name__, "status"):
            append = owner.append_formula
            _originals[owner, "add_clause"], _originals[owner, "append_formula"] = add, append
            owner.add_clause = quick = _adding(add, family.real["add_cl"], names[0])
            owner.append_formula = _appending(append, quick, family.real["add_cl"], names[0])


def remove() -> None:
    """Put PySAT's own methods back."""
    _seen.clear()
    while _originals:
        (owner, name), method = _originals.popitem()
        setattr(owner, name, method)


def _adding(original: Function, real: Function, attribute: str) -> Function:
    @functools.wraps(original)
    def add_clause(self: Any, clause: Any, no_return: bool = True) -> Any:
        handle, log = getattr(self, attribute), latest
        # The handle is compared last, so that no other thread runs between that and `real`.
        is_usual = type(clause) is list and len(log) < log.tend_at
        if not is_usual or handle is None or handle is not log.handle:
            return original(self, clause, no_return)
        try:
            result = real(handle, clause)
            log += clause
            log.append(0)
        except BaseException:
            forget(handle)  # CaDiCaL keeps the literals that came before the bad one
            raise
        if not result:
            self.status = False
        return None if no_return else result

    return add_clause


def _appending(
    original: Function, add_clause: Function, real: Function, attribute: str
) -> Function:
    @functools.wraps(original)
    def append_formula(self: Any, formula: Any, no_return: bool = True) -> Any:
        handle = getattr(self, attribute)
        clauses = formula.clauses if type(formula) is sys.modules["pysat.formula"].CNF else formula
        is_overridden = getattr(self.add_clause, "__func__", None) is not add_clause
        if type(clauses) is not list or is_overridden or not (handle and no_return):
            return original(self, formula, no_return)
        for clause in clauses:
            log = latest
            is_usual = type(clause) is list and clause and type(clause[0]) is int
            if not is_usual or len(log) >= log.tend_at or handle is not log.handle:
                original(self, [clause])
                continue
            try:
                if not real(handle, clause):
                    self.status = False
                log += clause
                log.append(0)
            except BaseException:
                forget(handle)
                raise
        return None

    return append_formula
