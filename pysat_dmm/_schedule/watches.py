"""Verifies a stream of models in time that follows what changed from one to the next.

Each clause is on the list of one variable that made it true. Only the lists of variables that
changed need another look. Checking every clause afresh would make enumeration quadratic.
"""

import struct
from array import array

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula import Confirm, Literals, Store, Values, int32_view
from pysat_dmm._native import CompileError, compiled, ready
from pysat_dmm._system.handlers import suppress

_NONE = -1


def watch(store: Store) -> Confirm | None:
    """Return a quick check of models, or None while its kernel is still being compiled."""
    with suppress(CompileError):
        if ready(__name__):
            return Watches(store).confirms
    return None


class Watches:
    """The lists of clauses for one store, as they were after its last model."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._most_variables = self._most_clauses = self._most_assumed = _NONE  # room for so many
        self._packed_length = _NONE  # of the models that `_pack` copies
        self._arrays: tuple[NDArray, ...] = ()

    def confirms(self, model: list[int], assumptions: "array[int]") -> bool:
        """Return True if the model lists every variable in order, and holds."""
        store, assumed = self._store, len(assumptions)
        if len(model) != store.top or store.atmosts:
            return False
        if (
            store.top > self._most_variables
            or store.count > self._most_clauses
            or assumed > self._most_assumed
        ):
            self._start_afresh(assumed)
        if store.top != self._packed_length:
            self._pack = struct.Struct(f"{store.top}i").pack_into
            self._packed_length = store.top
        self._pack(self._model, 0, *model)
        if assumed:
            self._assumptions[:assumed] = assumptions
        if _holds(store.literals, store.starts, store.count, store.top, assumed, *self._arrays):
            return True
        self._most_variables = _NONE  # the lists were left half done
        return False

    def _start_afresh(self, assumed: int) -> None:
        """Make empty lists, with room to grow so that this is rare."""
        top, clauses, assumed = (2 * n + 16 for n in (self._store.top, self._store.count, assumed))
        model, assumptions = np.zeros(top, np.int32), np.zeros(assumed, np.int32)
        self._model, self._assumptions = model.data, int32_view(assumptions)
        values, changes = np.zeros(top + 1, np.bool_), np.zeros(top + 1, np.int64)
        heads, following = np.full(top + 1, _NONE, np.int32), np.zeros(clauses, np.int32)
        self._arrays = model, assumptions, values, heads, following, changes, np.zeros(1, np.int64)
        self._most_clauses, self._most_assumed, self._most_variables = clauses, assumed, top


@compiled
def _holds(
    literals: Literals,
    starts: NDArray[np.int64],
    count: int,
    top: int,
    assumed: int,
    model: Literals,
    assumptions: Literals,
    values: Values,  # of the last model, until this one takes their place
    heads: NDArray[np.int32],  # by variable: the first clause on its list
    following: NDArray[np.int32],  # by clause
    changes: NDArray[np.int64],  # by variable; the steadiest makes the best watch
    watched: NDArray[np.int64],  # how many clauses are on a list
) -> bool:
    """Return whether the model holds, and move each clause that needs it to a true variable."""
    waiting = _NONE  # the first of a list of clauses that need a variable
    for clause in range(watched[0], count):
        following[clause], waiting = waiting, clause
    watched[0] = count
    # Lists are taken off first: a clause may move to a variable that changed too.
    for variable in range(1, top + 1):
        literal = model[variable - 1]
        if abs(literal) != variable:
            return False
        if values[variable] != (literal > 0):
            values[variable] = literal > 0
            changes[variable] += 1
            clause, heads[variable] = heads[variable], _NONE
            while clause != _NONE:
                later = following[clause]
                following[clause], waiting = waiting, clause
                clause = later
    for i in range(assumed):
        if values[abs(assumptions[i])] != (assumptions[i] > 0):
            return False
    while waiting != _NONE:
        clause, waiting = waiting, following[waiting]
        support, fewest_changes = 0, 2**62
        for i in range(starts[clause], starts[clause + 1]):
            variable = abs(literals[i])
            better = (values[variable] == (literals[i] > 0)) & (changes[variable] < fewest_changes)
            support = variable if better else support
            fewest_changes = changes[variable] if better else fewest_changes
        if support == 0:
            return False
        following[clause], heads[support] = heads[support], clause
    return True
