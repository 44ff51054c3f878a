"""What kind of formula this is, from its clauses alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula.store import Store
from pysat_dmm._formula.xors import WIDEST

_MOST_COUNTED = 2 * 10**6  # literals. The first so many stand for a larger formula.
# A random formula's clauses have one length, three or more, and its variables occur by chance.
_RANDOM_SPREAD, _RANDOM_LENGTH, _RANDOM_DISPERSION = 0.3, 2.9, 2.5
_REGULAR_DISPERSION = 0.5
_GATES = 0.02  # the formulas that walks win have none of one of these lengths, or little else
_THRESHOLDS = {3: 4.267, 4: 9.931, 5: 21.117, 6: 43.37, 7: 87.79}  # of uniform k-SAT, by k


class Shape(NamedTuple):
    """The statistics by which the schedule tells one kind of formula from another."""

    clauses: int
    variables: int
    literals: int
    spread: float  # the standard deviation of the clauses' lengths
    dispersion: float = 1.0  # variance over mean of the variables' occurrences: 1 if by chance
    mix: float = 0.0  # the fraction of clauses with two literals or with three, whichever is less
    is_stated: bool = False  # the caller has named cardinality constraints, or their encodings
    chained: int = 0  # how many of the literals stand for long XORs that are known whole
    longest: int = 0  # the literals of its longest clause
    tangled: float = math.inf  # clauses whose variables are in few pairs, and so in no AND gate

    @property
    def length(self) -> float:
        """The mean length of a clause."""
        return self.literals / max(self.clauses, 1)

    @property
    def has_few_binaries(self) -> bool:
        return self.length > _RANDOM_LENGTH

    @property
    def has_gates(self) -> bool:
        """Whether it mixes clauses of two and three literals, as circuits and counters do."""
        return self.mix > _GATES and self.spread > _RANDOM_SPREAD

    @property
    def is_random(self) -> bool:
        even = self.spread < _RANDOM_SPREAD and self.dispersion < _RANDOM_DISPERSION
        return even and self.has_few_binaries

    @property
    def is_regular(self) -> bool:
        """Whether its variables occur more evenly than chance would have them."""
        return self.dispersion < _REGULAR_DISPERSION

    @property
    def density(self) -> float:
        """Its clauses for each variable, over the ratio at which uniform ones lose their models."""
        k, ratio = round(self.length), self.clauses / max(self.variables, 1)
        return ratio / _THRESHOLDS.get(k, 2.0 ** min(k, 64) * math.log(2))


def shape_of(store: Store, assumptions: Sequence[int] = ()) -> Shape:
    """Return the shape of what the assumptions leave, so that selectors do not hide it."""
    chained = sum(len(chain.clauses) for chain in store.chains) * WIDEST
    shape = _shape_of_clauses(store, assumptions)
    is_stated = bool(store.notes or store.atmosts)
    return shape._replace(is_stated=is_stated, chained=min(chained, shape.literals))


def _shape_of_clauses(store: Store, assumptions: Sequence[int]) -> Shape:
    count = int(np.searchsorted(store.starts[: store.count + 1], _MOST_COUNTED, "right")) - 1
    literals, starts = store.literals[: store.starts[count]], store.starts[: count + 1]
    if not count or store.top > max(store.size, _MOST_COUNTED):
        return Shape(store.count, min(store.top, store.size), store.size, math.inf)
    lengths, variables = np.diff(starts), np.abs(literals)
    if len(assumptions):
        signs = np.zeros(store.top + 1, np.int8)
        signs[variables[literals > 0]] += 1
        signs[variables[literals < 0]] -= 1  # So a pure literal is true: a selector that is off.
        signs[np.abs(assumptions)] = np.sign(assumptions)
        truth = signs[variables] * np.sign(literals)
        owners = np.repeat(np.arange(count), lengths)  # the clause of each literal
        is_open = np.bincount(owners[truth > 0], minlength=count) == 0
        kept = (truth == 0) & is_open[owners]
        lengths, variables = np.bincount(owners[kept], minlength=count)[is_open], variables[kept]
    occurrences = np.bincount(variables)
    occurrences = occurrences[occurrences > 0]
    if not len(occurrences):
        return Shape(0, 0, 0, math.inf)
    scale = store.count / count
    return Shape(
        clauses=round(len(lengths) * scale),
        variables=len(occurrences) if scale == 1 else store.top,
        literals=round(len(variables) * scale),
        spread=float(lengths.std()),
        dispersion=float(occurrences.var() / occurrences.mean()),
        longest=int(lengths.max()),
        tangled=_tangled(variables, lengths) if scale == 1 else math.inf,
        mix=float(min((lengths == 2).mean(), (lengths == 3).mean())),
    )


def _tangled(variables: NDArray[np.int32], lengths: NDArray[np.int64]) -> int:
    """Count the longer clauses none of whose variables is in two binary ones."""
    pairs = np.bincount(variables[np.repeat(lengths == 2, lengths)], minlength=variables.max() + 1)
    so_far = np.append(0, np.cumsum((pairs > 1)[variables]))
    ends = np.cumsum(lengths)
    return int(np.count_nonzero((so_far[ends] == so_far[ends - lengths]) & (lengths > 2)))
