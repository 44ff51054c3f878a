"""A walk that weighs the hard clauses against the cost, after SPB-MaxSAT (Zheng et al. 2024).

It flips a variable that gains, the best of a few. Where none does, the false hard clauses grow
heavier, and if the cost is no lower than the run's best, so does the cost: that is its pressure.
So the walk hovers around the solutions that would be just better.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.local.walk.search import Ints
from pysat_dmm._engines.local.walks import (
    FEWEST,
    BestSoFar,
    below,
    new_record,
    note_flip,
    signed,
    uniform,
)
from pysat_dmm._engines.maxsat.dense import Dense
from pysat_dmm._engines.maxsat.flips import (
    HARD,
    SOFT,
    Flips,
    Longs,
    flip,
    new_flips,
    places_of,
    recount,
)
from pysat_dmm._engines.maxsat.protocol import Improver
from pysat_dmm._formula import Values
from pysat_dmm._native import compiled, inlined

_NO_SOLUTION = 2**62  # in place of a cost
_UNIT = 1000  # the first raise of a hard clause's weight
_HEAVIEST = 1e12  # a raise, or the pressure on a mean weight, that ends a run
_RESCAN = 1.003  # the pressure takes effect once it has grown by this factor
_VISITS_AT_ONCE = 500_000  # between two pauses, which is a few milliseconds
_FIRST_RUN = 40  # of those without a better solution end the first runs; later ones get more


class Policy(NamedTuple):
    """How a run weighs and chooses. Weights are in units of the first raise."""

    samples: int  # of the gaining variables, for each flip
    noise: float  # the chance of a random variable where none gains
    first_weight: float  # of a hard clause
    first_pressure: float  # on a soft clause of mean weight
    pressure_step: float
    pressure_growth: float  # as a share of itself
    forgetting: float  # each raise is larger than the last by this share
    patience: int  # flips for which a flipped variable is no candidate


# Runs take these by turns. `python -m benchmarks.maxsat.tune` finds one.
# fmt: off
POLICIES = {
    "greedy": Policy(samples=50, noise=0.05, first_weight=1.0, first_pressure=1.0,
                     pressure_step=0.01, pressure_growth=0.001, forgetting=0.0, patience=0),
    "cautious": Policy(samples=12, noise=0.54, first_weight=2.3, first_pressure=0.018,
                       pressure_step=0.012, pressure_growth=0.00056, forgetting=1.2e-6, patience=2),
}
# fmt: on


class _Walker(NamedTuple):
    good: Ints  # holds every variable that gains, and some that no longer do
    is_listed: Values
    flipped: Longs  # by variable: when it last was
    totals: Longs
    levels: NDArray[np.float64]
    random: NDArray[np.uint64]
    mean_weight: float


_LISTED, _FLIPS = range(2)  # the places in `totals`
_RAISE, _PRESSURE, _APPLIED = range(3)  # in `levels`; the last is for each unit of soft weight


class Engine(Improver):
    name = "walk"

    def search(self) -> None:
        dense = self.simplified(kernels=__name__)
        walk, policies = Walk(dense, self._seed), list(POLICIES.values())
        least = _NO_SOLUTION
        for run in itertools.count():
            best = self._board.best
            start = dense.inward(best.values) if best and run % 4 > 1 else walk.wishes()
            walk.start(policies[run % len(policies)], start)
            patience = left = _FIRST_RUN * (run // 2 + 1)
            while left and not walk.is_over:
                before = walk.cost
                walk.advance(_VISITS_AT_ONCE)
                left = patience if walk.cost < before else left - 1
                self.work = {"flips": walk.flips, "restarts": run}
                if walk.cost < least:
                    least = walk.cost
                    self.offer(dense.outward(walk.best))
                self.pause()
            if least == 0:
                return


class Walk:
    """The walk on a simplified problem, which makes one run after another."""

    def __init__(self, problem: Dense, seed: int) -> None:
        self._problem, self._rng = problem, np.random.default_rng(seed)
        self._state, size = new_flips(problem), problem.variables + 1
        soft_weights = self._state.weights[problem.hard.size :]
        self._walker = _Walker(
            good=np.zeros(size, np.int32),
            is_listed=np.zeros(size, np.bool_),
            flipped=np.zeros(size, np.int64),
            totals=np.zeros(2, np.int64),
            levels=np.zeros(3),
            random=self._rng.integers(1, 2**64, 1, np.uint64),
            mean_weight=float(soft_weights.mean()) if len(soft_weights) else 1.0,
        )

    @property
    def cost(self) -> int:
        """That of the run's `best`, in the walk's own weights."""
        return int(self._record.marks[FEWEST])

    @property
    def best(self) -> Values:
        return self._record.best

    @property
    def flips(self) -> int:
        return int(self._walker.totals[_FLIPS])

    @property
    def is_over(self) -> bool:
        return not self.cost or self._walker.levels[:_APPLIED].max() > _HEAVIEST

    def wishes(self) -> Values:
        """Return the assignment that the soft clauses vote for, and a random one where they tie."""
        soft = self._problem.soft
        votes = np.bincount(np.abs(soft.literals), np.sign(soft.literals), soft.variables + 1)
        return votes + self._rng.random(len(votes)) > 0.5

    def start(self, policy: Policy, values: Values) -> None:
        state, walker, self._policy = self._state, self._walker, policy
        state.values[:], state.weights[: state.hard] = values, _UNIT * policy.first_weight + 1
        recount(state)
        pressure = _UNIT * policy.first_pressure
        walker.levels[:] = _UNIT, pressure, pressure / walker.mean_weight
        walker.good[:], walker.is_listed[:] = np.arange(len(values)), True
        walker.totals[_LISTED] = len(values)
        self._record = new_record(len(values) - 1)
        if not state.counts[HARD]:
            self._record.best[:], self._record.marks[FEWEST] = values, state.cost[0]

    def advance(self, visits: int) -> None:
        """Walk on for about so many visits to a clause or a variable."""
        _walk(self._state, self._walker, self._policy, self._record, visits)


@inlined
def _gain(state: Flips, walker: _Walker, variable: int) -> float:
    return state.gains[variable, HARD] + walker.levels[_APPLIED] * state.gains[variable, SOFT]


@inlined
def _list_if_good(state: Flips, walker: _Walker, variable: int) -> None:
    if _gain(state, walker, variable) > 0 and not walker.is_listed[variable]:
        walker.is_listed[variable] = True
        walker.good[walker.totals[_LISTED]] = variable
        walker.totals[_LISTED] += 1


@inlined
def _better(state: Flips, walker: _Walker, variable: int, chosen: int) -> int:
    """Return the one that gains more, or else the one that has waited longer."""
    if chosen == 0:
        return variable
    gain, other = _gain(state, walker, variable), _gain(state, walker, chosen)
    is_older = walker.flipped[variable] < walker.flipped[chosen]
    return variable if gain > other or (gain == other and is_older) else chosen


@inlined
def _good_variable(state: Flips, walker: _Walker, policy: Policy) -> int:
    """Return the best of a sample of the variables that gain, or 0 if none does."""
    chosen, seen, count = 0, 0, walker.totals[_LISTED]
    while seen < min(count, policy.samples):
        place = seen if count <= policy.samples else signed(below(walker.random, count))
        variable = signed(np.uint32(walker.good[place]))
        is_recent = walker.totals[_FLIPS] - walker.flipped[variable] < policy.patience
        if _gain(state, walker, variable) > 0 and not is_recent:
            chosen, seen = _better(state, walker, variable, chosen), seen + 1
        else:
            count -= 1
            walker.good[place], walker.is_listed[variable] = walker.good[count], False
    walker.totals[_LISTED] = count
    return chosen


@inlined
def _raise_weights(state: Flips, walker: _Walker, policy: Policy, best_cost: int) -> int:
    """Make the false hard clauses heavier, and perhaps the cost. Return the visits made."""
    levels, visits = walker.levels, state.counts[HARD]
    amount = int(levels[_RAISE])
    for place in range(state.counts[HARD]):
        state.weights[state.false[place]] += amount
        for i in places_of(state, state.false[place]):
            state.gains[abs(state.literals[i]), HARD] += amount
            _list_if_good(state, walker, abs(state.literals[i]))
    levels[_RAISE] *= 1 + policy.forgetting
    if state.cost[0] >= best_cost:
        levels[_PRESSURE] *= 1 + policy.pressure_growth
        levels[_PRESSURE] += policy.pressure_step * levels[_RAISE]
    if levels[_PRESSURE] > _RESCAN * levels[_APPLIED] * walker.mean_weight:
        levels[_APPLIED] = levels[_PRESSURE] / walker.mean_weight
        visits += state.counts[SOFT]
        for place in range(state.hard, state.hard + state.counts[SOFT]):
            for i in places_of(state, state.false[place]):
                _list_if_good(state, walker, abs(state.literals[i]))
    return visits


@inlined
def _escape(state: Flips, walker: _Walker, policy: Policy) -> int:
    """Return a variable of a random false clause, which is a hard one if any is false."""
    if state.counts[HARD]:
        clause = state.false[signed(below(walker.random, state.counts[HARD]))]
    else:
        clause = state.false[state.hard + signed(below(walker.random, state.counts[SOFT]))]
    first, end = state.starts[clause], state.starts[clause + 1]
    if uniform(walker.random) < policy.noise:
        return abs(state.literals[first + signed(below(walker.random, end - first))])
    chosen = 0
    for i in range(first, end):
        chosen = _better(state, walker, abs(state.literals[i]), chosen)
    return chosen


@compiled
def _walk(state: Flips, walker: _Walker, policy: Policy, record: BestSoFar, visits: int) -> None:
    levels, index = walker.levels, state.occurrences.starts
    while (
        visits > 0 and record.marks[FEWEST] and max(levels[_RAISE], levels[_PRESSURE]) <= _HEAVIEST
    ):
        variable = _good_variable(state, walker, policy)
        if variable == 0:
            visits -= 4 * _raise_weights(state, walker, policy, record.marks[FEWEST])
            variable = _escape(state, walker, policy)
        for i in range(flip(state, variable)):
            if state.risen[i] != variable:
                _list_if_good(state, walker, signed(np.uint32(state.risen[i])))
        _list_if_good(state, walker, variable)
        walker.totals[_FLIPS] += 1
        walker.flipped[variable] = walker.totals[_FLIPS]
        cost = _NO_SOLUTION if state.counts[HARD] else state.cost[0]
        note_flip(record, state.values, variable, cost)
        visits -= 10 + min(walker.totals[_LISTED], policy.samples)
        visits -= index[2 * variable + 2] - index[2 * variable]
