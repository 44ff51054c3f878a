"""The optimiser's kernel against its definition, and the flips that end its runs."""

import numpy as np
import pytest

from benchmarks.families import as_clauses
from benchmarks.maxsat.families import problem_of
from pysat_dmm._dmm import schedules
from pysat_dmm._dmm.backends.weighted_lanes import WeightedLanes
from pysat_dmm._dmm.backends.weighted_reference import WeightedReference
from pysat_dmm._dmm.weighted import WeightedClauses
from pysat_dmm._engines.maxsat import flips
from pysat_dmm._engines.maxsat.dense import Dense
from pysat_dmm._engines.maxsat.dmm import Runs
from pysat_dmm._formula import checked_formula
from tests.dmm.common import needs_cuda

TABLE = schedules.ALL_SOFT | schedules.WITH_HARD
VARIABLES = 37


def random_clauses(rng, count):
    rows = (rng.choice(VARIABLES, rng.integers(1, 7), replace=False) + 1 for _ in range(count))
    rows = [(row * rng.choice([-1, 1], len(row))).tolist() for row in rows]
    return as_clauses(checked_formula(rows)[0])._replace(variables=VARIABLES)


def on_card(problem, rng):
    from pysat_dmm._dmm.backends.cuda.optimiser import CudaOptimiser

    return CudaOptimiser(problem, rng)


@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, WeightedLanes) for name in TABLE]
    + [pytest.param(x, on_card, marks=needs_cuda) for x in ("xor", *schedules.WITH_HARD)],
)
def test_the_kernel_follows_the_reference(name, kind, quick_threads):
    rng = np.random.default_rng(1)
    hard = random_clauses(rng, 45 if name in schedules.WITH_HARD else 0)
    weights = rng.uniform(0.2, 2, 150)
    problem = WeightedClauses(hard, random_clauses(rng, 150), weights / weights.mean())
    start = rng.uniform(-0.3, 0.3, VARIABLES).astype(np.float32)
    machines = [x(problem, np.random.default_rng(0)) for x in (kind, WeightedReference)]
    for machine in machines * 2:  # a second run starts afresh
        machine.start(TABLE[name], start)
        machine.advance(np.array([0, 0.2, 0.5]))
        machine.advance(np.array([0.7, 0.9, 1]))
    fast, plain = machines
    assert np.abs(plain.voltages() - start).max() > 0.2
    np.testing.assert_allclose(fast.voltages(), plain.voltages(), atol=2e-3)
    assert np.array_equal(fast.best(), plain.best())


def simplified(family):
    problem = Dense(problem_of(family, 0))
    assert problem.simplify()
    return problem


@pytest.mark.parametrize("family, name", [("sat:500:8:3/20", "sat"), ("xor:500", "xor")])
def test_a_run_is_far_better_than_its_greedy_end_alone(family, name):
    runs = Runs(simplified(family), seed=0)
    runs.start(TABLE[name])
    _, greedy = runs.finish()
    runs.machine.advance(np.linspace(0, 1, 500))
    assert runs.finish()[1] < 0.8 * greedy


def test_flips_keep_their_counts_right():
    problem = problem_of("colour:30:6:3/9", 0)
    dense = simplified("colour:30:6:3/9")
    state = flips.new_flips(dense)
    flips.polish(state, np.random.default_rng(0).random(dense.variables + 1) < 0.5)
    gains, score = state.gains.copy(), state.score
    flips.recount(state)
    assert np.array_equal(state.gains, gains) and state.score == score
    assert score == (0, problem.cost(dense.outward(state.values)))
