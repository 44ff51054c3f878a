"""What the policy is told about a formula and about an engine. Nothing here judges."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pysat_dmm._formula import Store

_MOST_COUNTED = 2 * 10**6  # literals. The first so many stand for a larger formula.


class Shape(NamedTuple):
    clauses: int
    variables: int
    literals: int
    spread: float  # the standard deviation of the clauses' lengths
    dispersion: float = 1.0  # variance over mean of the variables' occurrences: 1 if by chance

    @property
    def length(self) -> float:
        return self.literals / max(self.clauses, 1)

    @property
    def ratio(self) -> float:
        return self.clauses / max(self.variables, 1)


def shape_of(store: Store, assumptions: Sequence[int] = ()) -> Shape:
    """Of what the assumptions leave: a selector in every clause changes no formula's kind."""
    count = int(np.searchsorted(store.starts[: store.count + 1], _MOST_COUNTED, "right")) - 1
    literals, starts = store.literals[: store.starts[count]], store.starts[: count + 1]
    if not count or store.top > max(store.size, _MOST_COUNTED):
        return Shape(store.count, min(store.top, store.size), store.size, math.inf)
    lengths, variables = np.diff(starts), np.abs(literals)
    if len(assumptions):
        signs = np.zeros(store.top + 1, np.int8)
        signs[np.abs(assumptions)] = np.sign(assumptions)
        truth, owners = signs[variables] * np.sign(literals), np.repeat(np.arange(count), lengths)
        is_open = np.bincount(owners[truth > 0], minlength=count) == 0
        kept = (truth == 0) & is_open[owners]
        lengths, variables = np.bincount(owners[kept], minlength=count)[is_open], variables[kept]
    counts = np.bincount(variables)
    if not len(counts := counts[counts > 0]):
        return Shape(0, 0, 0, math.inf)
    scale = store.count / count
    return Shape(
        round(len(lengths) * scale),
        len(counts) if scale == 1 else store.top,
        round(len(variables) * scale),
        float(lengths.std()),
        float(counts.var() / counts.mean()),
    )


class Standing(NamedTuple):
    """One engine in one call. Work is in ticks."""

    shape: Shape
    spent: int
    progressed: int  # what it had spent when `fewest` last fell markedly
    fewest: float = math.inf  # unsatisfied clauses
    record: float = math.inf  # the fewest of any engine
    outlook: float = math.inf  # the work that it expects still to need
    hints: int = 0  # that it has taken, in all calls
    elapsed: int = 0  # the work of all engines in this worker
    edge: float = math.inf  # how many times as fast as CDCL it is on samples of the formula
