"""Each solver's clauses, and what bars us from helping it."""

import itertools
import marshal
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .call import WatchedCall
    from .families import Family

Handle = Any  # the capsule that `pysolvers` gives for a solver

BUDGET, INTERRUPT, ALONE = 1, 2, 4
REPEATABLE = {list, tuple, set, frozenset, range}  # reading these again gives the same
CHUNK = 2**14  # literals that are kept as Python's integers, at up to 40 bytes each


class Log(list[int]):
    """The literals of the latest clauses, with 0 after each. Earlier ones are packed in `chunks`.

    It has no `__init__`, since scripts make tiny solvers by the thousand.
    """

    family: "Family"
    chunks: Sequence[bytes] = ()  # marshalled lists, at 5 bytes a literal
    bars = 0  # while any is set, calls go to the solver as they are
    steered = False  # the script cares which model it gets
    proving = False

    def pack(self) -> None:
        literals = self[:]
        try:
            chunk = marshal.dumps(literals, 2)
        except ValueError:  # PySAT takes subclasses of int, and marshal does not
            chunk = marshal.dumps(list(map(int.__index__, literals)), 2)
        vars(self).setdefault("chunks", []).append(chunk)
        del self[: len(literals)]

    def is_satisfied_by(self, model: Iterable[int]) -> bool:
        marks = dict.fromkeys(model, 1) | {0: 2}
        literals = itertools.chain.from_iterable(
            itertools.chain([[0]], map(marshal.loads, self.chunks), [self])
        )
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
