"""Clauses as a search sees them: in flat arrays, over variables that are numbered without gaps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_SAMPLE = 2**14  # clauses that stand for a large formula


class Clauses(NamedTuple):
    """Clauses over the variables 1 to `variables`. None is empty or has a variable twice."""

    literals: NDArray[np.int32]
    starts: NDArray[np.int64]
    variables: int

    @property
    def size(self) -> int:
        """The number of clauses."""
        return len(self.starts) - 1


def concatenated(first: Clauses, second: Clauses) -> Clauses:
    """Return the clauses of both. `second` must have all the variables of `first`."""
    if not first.size:
        return second
    return Clauses(
        np.concatenate((first.literals, second.literals)),
        np.concatenate((first.starts, second.starts[1:] + first.starts[-1])),
        second.variables,
    )


def selected(clauses: Clauses, keep: NDArray[np.bool_]) -> Clauses:
    lengths = np.diff(clauses.starts)
    starts = np.concatenate(([0], np.cumsum(lengths[keep])))
    return Clauses(clauses.literals[np.repeat(keep, lengths)], starts, clauses.variables)


def is_random_like(clauses: Clauses) -> bool:
    """Return whether nearly all clauses have one length, of three or more."""
    spacing = clauses.size // _SAMPLE + 1
    lengths = clauses.starts[1::spacing] - clauses.starts[:-1:spacing]
    return clauses.size > 0 and bool(lengths.std() < 0.3 and lengths.mean() > 2.9)


def is_overconstrained(clauses: Clauses) -> bool:
    """Return whether so many uniform clauses would on average leave less than one model."""
    length = min(len(clauses.literals) / max(clauses.size, 1), 64)
    return bool(clauses.size > 2**length * np.log(2) * clauses.variables)
