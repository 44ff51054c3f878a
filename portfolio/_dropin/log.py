"""Keeps each solver's clauses, and what bars us from helping it."""

import itertools
import math
import struct
from collections.abc import Iterable, Iterator
from typing import Any

from pysat_dmm import _system

from . import pace
from .families import SolverFamily
from .threads import Handle

# The bits of `Log.bars`: the script's budget or interrupt is in force, or help is barred for good.
BUDGET, INTERRUPT, ALONE = 1, 2, 4
# Literals that stay Python's integers, at 8 to 40 bytes each. Packing them all would make a loop of
# `add_clause` take 1.6 times PySAT's time, and not 1.4.
UNPACKED = 2**22
FIRST_TENDING = 2**14  # literals, from which on a limit on memory is heeded
DELETED = False  # in place of a log's handle
_PIECE = 2**12  # literals that are packed at once


class Log(list[int]):
    """The literals of the latest clauses, with 0 after each. Earlier ones are packed in `chunks`.

    Its maker fills the slots: scripts make tiny solvers by the thousand, and `__init__` is slow.
    """

    __slots__ = ("__dict__", "__weakref__", "bars", "chunks", "family", "handle", "tend_at")

    family: SolverFamily
    handle: Handle  # None or DELETED unless this is in `logs`
    chunks: tuple[bytes, ...]  # of 32-bit integers
    bars: int  # while any is set, calls go to the solver as they are
    tend_at: int  # the length at which `tend` is due
    steered = False  # the script cares which model it gets, so helpers may only refute
    proving = False  # the script wants a proof, so helpers may only find a model
    later_budget = 0  # conflicts for a call that is not watched, or 0 for `pace.FIRST_BUDGET`

    def note_interrupt(self, raised: bool) -> None:
        if raised:
            self.bars |= INTERRUPT
        else:
            self.bars &= ~INTERRUPT

    def pack(self) -> None:
        """Move the latest literals to a new chunk. If that fails, the solver answers alone."""
        literals = self[:]
        del self[:]  # no other thread can run between these two lines
        try:
            pieces = (literals[i : i + _PIECE] for i in range(0, len(literals), _PIECE))
            chunk = b"".join([struct.Struct(f"{len(piece)}i").pack(*piece) for piece in pieces])
            self.chunks += (chunk,)
        except BaseException as error:
            self.bars |= ALONE
            if not isinstance(error, struct.error):  # PySAT cuts a huge literal down to 32 bits
                raise

    def tend(self) -> bool:
        """Keep the log small where memory is limited. Return False if the script needs the rest."""
        room = _system.address_room()
        if room < pace.ROOM:
            return False
        if room < math.inf or len(self) >= UNPACKED:
            self.pack()
        self.tend_at = min(len(self) + 16 * FIRST_TENDING, UNPACKED)
        return True

    def is_satisfied_by(self, model: Iterable[int]) -> bool:
        true, end = 1, 2
        marks = dict.fromkeys(model, true) | {0: end}
        packed = (memoryview(chunk).cast("i") for chunk in self.chunks)
        literals = itertools.chain([0], *packed, self)
        # With the false literals left out, a false clause shows as two ends in a row.
        return bytes([end, end]) not in bytes(filter(None, map(marks.get, literals)))


# A solver that is not here is in the middle of a watched call, or answers alone.
logs: dict[Handle, Log] = {}
# The hot wrappers call this, since Python is slower at the methods of a name that was imported.
log_of = logs.get


def take(handle: Handle) -> Log | None:
    """Remove a solver's log from `logs`, and return it."""
    log = logs.pop(handle, None)
    if log is not None:
        log.handle = None
    return log


def forget(handle: Handle) -> None:
    """Drop a solver's log, so that it answers alone from now on."""
    log = take(handle)
    if log is not None:
        log.clear()
        log.chunks = ()
        if not log.bars & BUDGET:
            log.family.lift_budget(handle)


def listed(literals: Any) -> Any:
    """Return a list of the literals, or something that fails in PySAT just as they would have."""
    try:
        iterator = iter(literals)
    except TypeError:
        return literals
    read: list[Any] = []
    try:
        read += iterator
    except Exception as error:
        return _failing(read, error)
    return read


def _failing(read: list[Any], error: Exception) -> Iterator[Any]:
    yield from read
    raise error
