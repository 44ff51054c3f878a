"""Each solver's clauses, and what bars us from helping it."""

import itertools
import math
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from pysat_dmm import _system

from . import pace

if TYPE_CHECKING:
    from .call import WatchedCall
    from .families import Family

Handle = Any  # the capsule that `pysolvers` gives for a solver

BUDGET, INTERRUPT, ALONE = 1, 2, 4
# Literals that stay Python's integers, at 8 to 40 bytes each. Packing them all would make a loop of
# `add_clause` take 1.6 times PySAT's time, and not 1.4.
UNPACKED = 2**22
FIRST_LOOK = 2**14  # literals, from which on a limit on memory is heeded
DELETED = False  # in place of a log's handle
_PIECE = 2**12


class Log(list[int]):
    """The literals of the latest clauses, with 0 after each. Earlier ones are packed in `chunks`.

    Its maker fills the slots: scripts make tiny solvers by the thousand, and `__init__` is slow.
    """

    __slots__ = ("__dict__", "__weakref__", "bars", "chunks", "family", "handle", "most")

    family: "Family"
    handle: Handle  # None or DELETED unless this is in `logs`
    chunks: tuple[bytes, ...]  # of 32-bit integers
    bars: int  # while any is set, calls go to the solver as they are
    most: int  # the length at which to `tend` it
    steered = False  # the script cares which model it gets
    proving = False
    budget = 0  # of conflicts for a call that is not watched, if it differs from the first

    def pack(self) -> None:
        """After an exception the log lacks clauses, so its solver answers alone."""
        literals = self[:]
        del self[:]  # no other thread can run between these two lines
        try:
            pieces = (literals[i : i + _PIECE] for i in range(0, len(literals), _PIECE))
            chunk = b"".join([struct.Struct(f"{len(x)}i").pack(*x) for x in pieces])
            self.chunks += (chunk,)
        except BaseException as error:
            self.bars |= ALONE
            if not isinstance(error, struct.error):  # PySAT cuts such a literal down to 32 bits
                raise

    def tend(self) -> bool:
        """Keep it small where memory is limited. False if the script needs what is left."""
        room = _system.address_room()
        if room < pace.ROOM:
            return False
        if room < math.inf or len(self) >= UNPACKED:
            self.pack()
        self.most = min(len(self) + 16 * FIRST_LOOK, UNPACKED)
        return True

    def is_satisfied_by(self, model: Iterable[int]) -> bool:
        marks = dict.fromkeys(model, 1) | {0: 2}
        packed = (memoryview(chunk).cast("i") for chunk in self.chunks)
        literals = itertools.chain([0], *packed, self)
        # Two ends in a row have no true literal between them.
        return b"\2\2" not in bytes(filter(None, map(marks.get, literals)))


# A solver is in at most one of these. One that is in none answers alone.
logs: dict[Handle, Log] = {}
# In the middle of a call, so others must wait. A list is what `call.resumed` makes a call from.
busy: dict[Handle, "WatchedCall | list[Any]"] = {}
# The solvers that threads are using just now, each with the thread. The GIL lets threads share a
# solver with no lock, and a lock in each wrapper would be too slow.
hands: list[tuple[Handle, int]] = []

# The hot wrappers call this, since Python is slower at the methods of a name that was imported.
log_of = logs.get


def in_hand(wrapper: Callable[..., Any]) -> Callable[..., Any]:
    """Have this wrapper's solver in `hands` while it runs, so that no watched call begins."""
    held, thread_id = hands, _system.thread_id

    def holding(handle: Handle, *more: Any) -> Any:
        nonlocal held
        hand = handle, thread_id()
        held += (hand,)  # unlike a call of `append`, this lets no signal handler run before `try`
        try:
            return wrapper(handle, *more)
        finally:
            held.remove(hand)

    return holding


def take(handle: Handle) -> Log | None:
    if (log := logs.pop(handle, None)) is not None:
        log.handle = None
    return log


def put_back(handle: Handle, log: Log) -> None:
    logs[handle], log.handle = log, handle


def forget(handle: Handle) -> None:
    """From now on the solver answers alone."""
    if (log := take(handle)) is not None:
        log.clear()
        log.chunks = ()
        if not log.bars & BUDGET:
            log.family.lift_budget(handle)


def listed(literals: Any) -> Any:
    """A list, or else something that fails in PySAT's hands just as these literals would have."""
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
