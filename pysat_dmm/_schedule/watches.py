"""Verifies a stream of models in time that follows what changed from one to the next.

Each clause is on the list of one variable that made it true. Only the lists of variables that
changed need another look. Checking every clause afresh would make enumeration quadratic.
"""

import struct
from array import array

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula import Confirm, Literals, Store, int32_view
from pysat_dmm._native import CompileError, compiled, inlined, ready
from pysat_dmm._system.handlers import suppress

_NONE = -1
_BLOCK = 128  # variables, which are passed over at once if none has changed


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

    def confirms(self, model: list[int] | Literals, assumptions: "array[int]") -> bool:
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
        if isinstance(model, list):
            if store.top != self._packed_length:
                self._pack = struct.Struct(f"{store.top}i").pack_into
                self._packed_length = store.top
            self._pack(self._model.data, 0, *model)
            model = self._model
        if assumed:
            self._assumptions[:assumed] = assumptions
        if _holds(
            store.literals, store.starts, store.count, store.top, assumed, model, *self._arrays
        ):
            return True
        self._most_variables = _NONE  # the lists were left half done
        return False

    def _start_afresh(self, assumed: int) -> None:
        """Make empty lists, with room to grow so that this is rare."""
        top, clauses, assumed = (2 * n + 16 for n in (self._store.top, self._store.count, assumed))
        self._model, assumptions = np.zeros(top, np.int32), np.zeros(assumed, np.int32)
        self._assumptions = int32_view(assumptions)
        last, changes = np.zeros(top, np.int32), np.zeros(top + 1, np.int64)
        heads, following = np.full(top + 1, _NONE, np.int32), np.zeros(clauses, np.int32)
        self._arrays = assumptions, last, heads, following, changes, np.zeros(1, np.int64)
        self._most_clauses, self._most_assumed, self._most_variables = clauses, assumed, top


@inlined
def _differ(model: Literals, last: Literals, first: int, end: int) -> bool:
    """Return whether these places of the model need a look. `last` has 0 for a new variable."""
    differences = 0
    for place in range(np.uint64(first), np.uint64(end)):  # unsigned, so that it takes vectors
        differences |= (model[place] ^ last[place]) | (last[place] == 0)
    return differences != 0


@compiled
def _holds(
    literals: Literals,
    starts: NDArray[np.int64],
    count: int,
    top: int,
    assumed: int,
    model: Literals,
    assumptions: Literals,
    last: Literals,  # the last model, until this one takes their place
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
    for first in range(0, top, _BLOCK):
        end = min(first + _BLOCK, top)
        for variable in range(first + 1, end + 1 if _differ(model, last, first, end) else 0):
            literal = model[variable - 1]
            if abs(literal) != variable:
                return False
            if last[variable - 1] != literal:
                last[variable - 1] = literal
                changes[variable] += 1
                clause, heads[variable] = heads[variable], _NONE
                while clause != _NONE:
                    later = following[clause]
                    following[clause], waiting = waiting, clause
                    clause = later
    for i in range(assumed):
        if last[abs(assumptions[i]) - 1] != assumptions[i]:
            return False
    while waiting != _NONE:
        clause, waiting = waiting, following[waiting]
        support, fewest_changes = 0, 2**62
        for i in range(starts[clause], starts[clause + 1]):
            variable = abs(literals[i])
            better = (last[variable - 1] == literals[i]) & (changes[variable] < fewest_changes)
            support = variable if better else support
            fewest_changes = changes[variable] if better else fewest_changes
        if support == 0:
            return False
        following[clause], heads[support] = heads[support], clause
    return True
