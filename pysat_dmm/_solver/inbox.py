"""Clauses that come one at a time, until they go into the store together."""

from array import array

import numpy as np

from pysat_dmm import _system
from pysat_dmm._formula import Formula, Store, as_array

FULL, LONGEST = 2**14, 40  # literals, of all its clauses and of one
_FEW = 12  # clauses, for which numpy would be slow


class Inbox:
    """Holds checked clauses in plain lists, since appending to those is the quickest.

    The store's `top` counts their variables already.
    """

    __slots__ = ("_lock", "lengths", "literals", "store")

    def __init__(self) -> None:
        self.store = Store()
        self.literals: list[int] = []
        self.lengths = bytearray()
        self._lock = _system.RLock()

    def empty(self) -> None:
        """Move the clauses to the store. An exception may leave some in both, but loses none."""
        with self._lock:
            literals, lengths, store = self.literals[:], self.lengths[:], self.store
            if len(lengths) > _FEW:
                packed = np.frombuffer(as_array(literals), np.int32)
                starts = np.frombuffer(b"\0" + lengths, np.uint8).cumsum(dtype=np.int64)
                store.extend(Formula(packed, starts))
            else:
                store.add_several(array("i", literals), lengths)
            size, count = len(literals), len(lengths)
            del self.literals[:size], self.lengths[:count]
