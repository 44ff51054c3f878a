"""Gives CaDiCaL its clauses and fetches its models with no Python object for a literal.

That needs the C functions which PySAT's Linux builds export.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm import _system
from pysat_dmm._engines.cdcl import search
from pysat_dmm._formula import Literals, Store, Values
from pysat_dmm._native import CompileError, compiled, ready
from pysat_dmm._native.foreign import call_method
from pysat_dmm._pysolvers import exported
from pysat_dmm._system.handlers import suppress

_address_of = functools.cache(exported.address_in_cadical)


class _Reading(NamedTuple):
    """The last model. A variable with a unit clause, as a retired selector has, is not read."""

    model: Literals
    has_unit: Values  # by variable
    asked: Literals  # the variables that may have none
    counts: NDArray[np.int64]  # of those, and of the clauses and variables seen so far

    @classmethod
    def with_room(cls, top: int) -> "_Reading":
        model, asked = np.zeros((2, top), np.int32)
        return cls(model, np.zeros(top + 1, np.bool_), asked, np.zeros(3, np.int64))


class Direct:
    """The way into one solver. It must not be used once that has been deleted."""

    def __init__(self, solver: Any) -> None:
        self._solver = _system.capsule_address(solver.cadical)
        self._add, self._value = _address_of(solver.name, "add"), _address_of(solver.name, "val")
        self.reads_models = solver.name == "cadical195" and self._value != 0
        self._reading = _Reading.with_room(0)

    @property
    def units(self) -> int:
        """How many variables had a unit clause when the last model was read."""
        asked, _, seen = self._reading.counts.tolist()
        return int(seen - asked)

    def add(self, store: Store, first: int, last: int) -> bool:
        """Add the clauses from `first` up to `last`, and return False if one was empty."""
        with search.no_fork:  # the kernel lets go of the GIL
            return _add_clauses(self._add, self._solver, store.literals, store.starts, first, last)

    def model(self, store: Store) -> Literals:
        """Return a literal for each variable, in an array that the next call reuses."""
        top, reading = store.top, self._reading
        if top > len(reading.model):
            reading = self._reading = _Reading.with_room(top + top // 2)
        _read(self._value, self._solver, store.literals, store.starts, store.count, top, *reading)
        return reading.model[:top]


def way_into(solver: Any) -> Direct | None:
    """Return it, or None if the functions are hidden or the kernels are still being compiled."""
    with suppress(CompileError):
        if _address_of(solver.name, "add") and ready(__name__):
            return Direct(solver)
    return None


@compiled
def _add_clauses(
    add: int, solver: int, literals: Literals, starts: NDArray[np.int64], first: int, last: int
) -> bool:
    consistent = True
    for clause in range(first, last):
        for i in range(starts[clause], starts[clause + 1]):
            call_method(add, solver, literals[i])
        call_method(add, solver, 0)
        consistent &= starts[clause] < starts[clause + 1]
    return consistent


@compiled
def _read(
    value: int,
    solver: int,
    literals: Literals,
    starts: NDArray[np.int64],
    count: int,
    top: int,
    model: Literals,
    has_unit: Values,
    asked: Literals,
    counts: NDArray[np.int64],
) -> None:
    size = counts[0]
    for clause in range(counts[1], count):
        if starts[clause + 1] - starts[clause] == 1:
            literal = literals[starts[clause]]
            model[abs(literal) - 1], has_unit[abs(literal)] = literal, True
    for variable in range(counts[2] + 1, top + 1):
        asked[size] = variable
        size += 1
    kept = 0
    for i in range(size):
        variable = asked[i]
        if not has_unit[variable]:
            model[variable - 1] = call_method(value, solver, variable)  # its true literal
            asked[kept] = variable
            kept += 1
    counts[0], counts[1], counts[2] = kept, count, top
