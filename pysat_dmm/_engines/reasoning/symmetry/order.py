"""The order in which assignments are compared. Any is sound, but only some break much."""

import numpy as np

from pysat_dmm._engines.reasoning.propagation import Ints, Rows
from pysat_dmm._engines.reasoning.symmetry.families import Family

_CHOSEN = 64  # orbits; the others follow by their occurrences


def arrange(rows: Rows, families: list[Family], orbits: Ints) -> Ints:
    """One literal of each variable that moves: orbit by orbit, and in each, row by row.

    It is the rarer literal, as "has this colour" is rarer than "has not".
    """
    occurrences = np.bincount(rows.codes, minlength=len(orbits))
    positive = np.flatnonzero(np.bincount(orbits)[orbits[::2]] > 1) * 2
    keys = occurrences * len(orbits) + orbits
    literals = positive + (keys[positive + 1] < keys[positive])
    groups = np.minimum(orbits[::2], orbits[1::2]) >> 1
    ranks = _ranks(rows, groups, np.unique(groups[literals >> 1]))[groups[literals >> 1]]
    coordinates = [each[literals] for family in families for each in family.coordinates()]
    return literals[np.lexsort([*coordinates[::-1], ranks])].astype(np.int32)


def _ranks(rows: Rows, groups: Ints, wanted: np.ndarray) -> np.ndarray:
    """Next comes the orbit that shares most binary clauses with those before it. In a colouring
    that starts with a clique, whose colours the breaking then fixes."""
    firsts = rows.starts[:-1][np.diff(rows.starts) == 2]
    one, other = (groups[rows.codes[firsts + i] >> 1] for i in (0, 1))
    sizes = np.maximum(np.bincount(groups, minlength=len(groups)), 1)
    busy = np.bincount(groups[rows.codes >> 1], minlength=len(groups)) / sizes
    scores = np.full(len(groups), -np.inf)
    scores[wanted] = busy[wanted] / (busy.max() + 1)
    ranks = np.zeros(len(groups))
    for rank in range(min(_CHOSEN, len(wanted))):
        ranks[best := scores.argmax()], scores[best] = rank - _CHOSEN, -np.inf
        scores[np.append(one[other == best], other[one == best])] += 1
    rest = np.flatnonzero(scores > -np.inf)
    ranks[rest[np.argsort(-scores[rest], kind="stable")]] = np.arange(len(rest))
    return ranks
