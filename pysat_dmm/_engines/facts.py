"""What the policy is told about a formula and about an engine. Nothing here judges."""

import math
from typing import NamedTuple

import numpy as np

from pysat_dmm._formula import Store

_SAMPLE = 2**14  # clauses whose lengths are looked at
_MOST_COUNTED = 3 * 10**6  # literals; counting more would hold up a call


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


def shape_of(store: Store) -> Shape:
    starts, stride = store.starts[: store.count + 1], store.count // _SAMPLE + 1
    lengths = starts[1::stride] - starts[:-1:stride]
    spread = float(np.std(lengths)) if len(lengths) else 0.0
    variables, literals = min(store.top, store.size), store.literals[: store.size]
    dispersion = 1.0
    if 0 < store.size <= _MOST_COUNTED and store.top == variables:
        counts = np.bincount(np.abs(literals))
        counts = counts[counts > 0]
        variables, dispersion = len(counts), float(counts.var() / counts.mean())
    return Shape(store.count, variables, store.size, spread, dispersion)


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
