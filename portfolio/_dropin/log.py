"""Each solver's clauses, and what bars us from helping it."""

import itertools
import struct
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .call import WatchedCall
    from .families import Family

Handle = Any  # the capsule that `pysolvers` gives for a solver

BUDGET, INTERRUPT, ALONE = 1, 2, 4
REPEATABLE = {list, tuple, set, frozenset, range}  # reading these again gives the same
# Literals that stay Python's integers, at 8 to 40 bytes each. Packing them all would make a loop of
# `add_clause` take 1.6 times PySAT's time, and not 1.4.
UNPACKED = 2**22
_PIECE = 2**12


class Log(list[int]):
    """The literals of the latest clauses, with 0 after each. Earlier ones are packed in `chunks`.

    It has no `__init__`, since scripts make tiny solvers by the thousand.
    """

    family: "Family"
    chunks: Sequence[bytes] = ()  # of 32-bit integers
    bars = 0  # while any is set, calls go to the solver as they are
    steered = False  # the script cares which model it gets
    proving = False

    def pack(self) -> None:
        literals = self[:]
        del self[:]  # no other thread can run between these two lines
        try:
            pieces = (literals[i : i + _PIECE] for i in range(0, len(literals), _PIECE))
            chunk = b"".join([struct.Struct(f"{len(x)}i").pack(*x) for x in pieces])
        except struct.error:  # PySAT cuts such a literal down to 32 bits
            self.bars |= ALONE
        else:
            vars(self).setdefault("chunks", []).append(chunk)

    def is_satisfied_by(self, model: Iterable[int]) -> bool:
        marks = dict.fromkeys(model, 1) | {0: 2}
        packed = (memoryview(chunk).cast("i") for chunk in self.chunks)
        literals = itertools.chain([0], *packed, self)
        # Two ends in a row have no true literal between them.
        return b"\2\2" not in bytes(filter(None, map(marks.get, literals)))


# A solver is in at most one of these. One that is in none answers alone.
logs: dict[Handle, Log] = {}
busy: dict[Handle, "WatchedCall"] = {}  # its search runs without the GIL, so others must wait


def forget(handle: Handle) -> None:
    """From now on the solver answers alone."""
    if (log := logs.pop(handle, None)) is not None and not log.bars & BUDGET:
        log.family.lift_budget(handle)


def twice(literals: Any) -> tuple[Any, Any]:
    """PySAT can read the first as lazily as ever. The second then gives the same literals."""
    if type(literals) in REPEATABLE:
        return literals, literals
    try:
        first, second = itertools.tee(literals)
    except TypeError:  # PySAT has an error of its own for that
        return literals, ()
    return first, second
