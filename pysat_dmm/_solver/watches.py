"""Verifies a stream of models in time that follows what changed from one to the next.

Each clause is on the list of one variable that made it true. Only the lists of variables that
changed need another look. Checking every clause afresh would make enumeration quadratic.
"""

import struct
from array import array
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines import Background
from pysat_dmm._formula import Literals, Store, Values
from pysat_dmm._native.jit import compiled

_NONE = -1


class Watches:
    _compiling: Background[Values | None] | None = None

    @classmethod
    def if_ready(cls, store: Store) -> "Watches | None":
        """None while the kernel is being compiled, which no timeout should wait for."""
        if cls._compiling is None:
            cls._compiling = Background(lambda: cls(Store()).check([], array("i")))
            cls._compiling.wait(0.3)
        return cls(store) if cls._compiling.wait(0) else None

    def __init__(self, store: Store) -> None:
        self._store = store
        self._values = np.zeros(0, np.bool_)
        self._heads = np.zeros(0, np.int32)  # by variable: the first clause on its list
        self._next = np.zeros(0, np.int32)  # by clause
        self._watched = np.zeros(1, np.int64)  # how many clauses are on a list

    def check(self, model: Sequence[int] | Literals, assumptions: "array[int]") -> Values | None:
        """The assignment, if all is well. After None, this object is of no more use."""
        store = self._store
        if store.top >= len(self._heads):
            self._values = _grown(self._values, store.top + 1, 0)
            self._heads = _grown(self._heads, store.top + 1, _NONE)
        if store.count > len(self._next):
            self._next = _grown(self._next, 2 * store.count, _NONE)
        values = np.zeros(store.top + 1, np.bool_)
        if type(model) is list:  # numpy and array take twice as long over a list
            model = np.frombuffer(struct.pack(f"{len(model)}i", *model), np.int32)
        holds = _holds(
            model,
            np.frombuffer(assumptions, np.int32),
            store.literals,
            store.starts,
            store.count,
            values,
            self._values,
            self._heads,
            self._next,
            self._watched,
        )
        return values if holds else None


def _grown(old: NDArray, size: int, fill: int) -> NDArray:
    return np.concatenate((old, np.full(size - len(old), fill, old.dtype)))


@compiled
def _holds(  # plain arrays, since numba takes microseconds to recognise a tuple of them
    model: Sequence[int] | Literals,
    assumptions: Literals,
    literals: Literals,
    starts: NDArray[np.int64],
    count: int,
    values: Values,
    before: Values,
    heads: NDArray[np.int32],
    following: NDArray[np.int32],
    watched: NDArray[np.int64],
) -> bool:
    for literal in model:
        if abs(literal) >= len(values):
            return False
        values[abs(literal)] = literal > 0
    for literal in assumptions:
        if values[abs(literal)] != (literal > 0):
            return False
    for clause in range(watched[0], count):  # new clauses wait on the list of variable 0
        following[clause], heads[0] = heads[0], clause
    watched[0] = count
    # Lists are taken off first: a clause may move to a variable that changed too.
    waiting = _NONE
    for variable in range(len(values)):
        if variable == 0 or values[variable] != before[variable]:
            before[variable] = values[variable]
            clause, heads[variable] = heads[variable], _NONE
            while clause != _NONE:
                later = following[clause]
                following[clause], waiting = waiting, clause
                clause = later
    while waiting != _NONE:
        clause, waiting = waiting, following[waiting]
        support = 0
        for i in range(starts[clause], starts[clause + 1]):
            if values[abs(literals[i])] == (literals[i] > 0):
                support = abs(literals[i])
                break
        if support == 0:
            return False
        following[clause], heads[support] = heads[support], clause
    return True
