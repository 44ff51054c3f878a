"""Chooses the order of literals by which assignments are compared.

Any order is sound, but only some break much. In a colouring, an orbit is the colours of one node.
If the order starts with the nodes of a clique, the breaking clauses fix their colours.
"""

import numpy as np

from pysat_dmm._engines.reasoning.indexed import Ints, Rows
from pysat_dmm._engines.reasoning.symmetry.families import Family

_CHOSEN_GREEDILY = 64  # orbits. The others follow by the scores that they have by then.


def order_literals(rows: Rows, families: list[Family], orbits: Ints) -> Ints:
    """Return one literal of each variable that moves: orbit by orbit, and in each, thing by thing.

    It is the rarer literal, as "has this colour" is rarer than "has not".
    """
    positive = 2 * np.flatnonzero(np.bincount(orbits)[orbits[::2]] > 1)
    # The orbit breaks ties, so that the choice is the same throughout an orbit.
    keys = np.bincount(rows.codes, minlength=len(orbits)) * len(orbits) + orbits
    literals = np.where(keys[positive + 1] < keys[positive], positive + 1, positive)
    variable_orbits = np.minimum(orbits[::2], orbits[1::2]) >> 1
    moving = variable_orbits[literals >> 1]
    ranks = _rank_orbits(rows, variable_orbits, np.unique(moving))[moving]
    by_thing = [key[literals] for family in families for key in family.sort_keys()]
    return literals[np.lexsort([*reversed(by_thing), ranks])].astype(np.int32)


def _rank_orbits(rows: Rows, orbits: Ints, wanted: np.ndarray) -> np.ndarray:
    """Return a rank for each wanted orbit of variables.

    Next comes the one that has most binary clauses with those before it, or else occurs most.
    """
    pair_starts = rows.starts[:-1][np.diff(rows.starts) == 2]
    one, other = orbits[rows.codes[pair_starts] >> 1], orbits[rows.codes[pair_starts + 1] >> 1]
    sizes = np.maximum(np.bincount(orbits, minlength=len(orbits)), 1)
    occurrences = np.bincount(orbits[rows.codes >> 1], minlength=len(orbits)) / sizes
    scores = np.full(len(orbits), -np.inf)
    scores[wanted] = occurrences[wanted] / (occurrences.max() + 1)
    ranks = np.zeros(len(orbits))
    for rank in range(min(_CHOSEN_GREEDILY, len(wanted))):
        best = scores.argmax()
        ranks[best] = rank
        scores[best] = -np.inf
        scores[np.append(one[other == best], other[one == best])] += 1
    rest = np.flatnonzero(scores > -np.inf)
    ranks[rest[np.argsort(-scores[rest], kind="stable")]] = _CHOSEN_GREEDILY + np.arange(len(rest))
    return ranks
