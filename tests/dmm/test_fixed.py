from dataclasses import replace

import numpy as np
import pytest

from benchmarks.families import as_clauses
from pysat_dmm import DMMSolver
from pysat_dmm._dmm import fixed
from pysat_dmm._dmm.fixed import FixedReplicas
from pysat_dmm._dmm.fixed_kernel import ALPHA_UNIT, LARGEST_UNIT
from pysat_dmm._dmm.mixes import TUNED, varied
from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._dmm.replicas import Replicas
from pysat_dmm._formula import checked_formula
from pysat_dmm._native.shorts import ONE
from pysat_dmm.generators import cdc, uniform
from tests.dmm import oracle
from tests.dmm.test_kernel import CONTRADICTION, mixed_clauses


def prepared(clauses):
    return as_clauses(checked_formula(clauses)[0])


def started(clauses, parameters, threads=1):
    replicas, rng = FixedReplicas(prepared(clauses), parameters, threads), np.random.default_rng(0)
    for replica in range(replicas.count):
        replicas.start(replica, rng.uniform(-1, 1, replicas.variables))
    return replicas


def snapshot(replicas, replica):
    short = replicas.by_clause(replicas.state.short, replica) / ONE
    state = replicas.voltages[:, replica], short, replicas.long_memories(replica)
    return [x.astype(float) for x in state]


def false_clauses(clauses, voltages):
    return sum(not any(x * voltages[abs(x) - 1] > 0 for x in clause) for clause in clauses)


@pytest.mark.parametrize("count", [16, 1])
def test_each_step_agrees_with_the_oracle_to_its_precision(count):
    rng = np.random.default_rng(count)
    clauses = mixed_clauses(rng, count=90)
    base = Parameters(rigidity=0.7, zeta=0.05, epsilon=0.02, alpha=30, min_dt=0.06, max_dt=0.06)
    parameters = [varied(base, 0.3, rng) for _ in range(count)]
    replicas = started(clauses, parameters)
    for _ in range(12):
        states = [snapshot(replicas, r) for r in range(count)]
        replicas.advance(1)
        for r in range(count):
            expected = oracle.step(clauses, parameters[r], *states[r], False)
            now = snapshot(replicas, r)
            for ours, theirs, error in zip(now, expected, (0.01, 0.01, 0.04), strict=False):
                assert np.allclose(ours, theirs, rtol=0, atol=error)
            assert replicas.unsatisfied[r] == false_clauses(clauses, now[0])
    assert now[1].max() > 0.3 and now[2].max() > 5


def test_long_memories_outgrow_their_unit_and_follow_floating_point():
    formula = uniform(2000, 6)
    parameters = [replace(TUNED["cdc 6"], min_dt=0.05, max_dt=0.05, alpha=200, stride=1)]
    ours, theirs = started(formula, parameters), Replicas(prepared(formula), parameters, False)
    theirs.start(0, ours.voltages[:, 0])
    ours.advance(1000)
    theirs.advance(1000)
    assert ours.state.unit[0] < LARGEST_UNIT
    assert ours.long_memories(0).mean() == pytest.approx(theirs.long_memories(0).mean(), rel=0.1)


def test_increments_below_the_last_place_add_up():
    replicas = started([[1], [2, 3]], [Parameters(min_dt=2**-10, max_dt=2**-10, alpha=1)] * 16)
    replicas.clamp(np.int32([-1]))
    replicas.advance(8192)
    assert replicas.long_memories(0)[0] - 1 == pytest.approx(8 * 0.95, rel=0.05)


@pytest.mark.parametrize("count", [16, 1])
def test_alpha_is_adapted_about_the_median_and_ever_less_often(count):
    parameters = [Parameters(period=10 * (1 + r), min_dt=0.25, max_dt=0.25) for r in range(count)]
    replicas = started(uniform(1000, 8), parameters)
    replicas.advance(40)
    long, alpha = replicas.long_memories(0), replicas.by_clause(replicas.state.alpha, 0)
    low, high = np.quantile(long, [0.35, 0.65])
    assert np.allclose(alpha[long > high] / ALPHA_UNIT, 5.5)
    assert np.allclose(alpha[long < low] / ALPHA_UNIT, 4.5)
    assert (replicas.state.alpha.reshape(-1, count)[:, 1:] == 5 * ALPHA_UNIT).all()
    assert (replicas.adaptations, replicas.progress.due[0]) == (1, pytest.approx(21))


def test_threads_leave_the_trajectory_as_it_is():
    one, three = (started(cdc(500, 4.3)[0], [TUNED["cdc 5"]], threads) for threads in (1, 3))
    for replicas in (one, three):
        replicas.advance(100)
    assert np.array_equal(one.voltages, three.voltages)
    assert np.array_equal(one.state.long, three.state.long) and one.fewest == three.fewest


@pytest.mark.parametrize("count", [16, 1])
def test_added_clauses_are_counted_and_held_literals_stay(count):
    rng = np.random.default_rng(3)
    first, more = mixed_clauses(rng) + CONTRADICTION, mixed_clauses(rng, 40, 70)
    replicas = started(first, [TUNED["qhid"]] * count)
    replicas.advance(20)
    replicas.extend(prepared(more), rng)
    replicas.clamp(np.int32([2, -39]))
    replicas.advance(20)
    voltages = replicas.voltages[:, -1]
    assert voltages[[1, 38]] == pytest.approx([1, -1])
    assert replicas.unsatisfied[-1] == false_clauses(first + more, voltages)
    assert replicas.fewest == false_clauses(first + more, replicas.progress.best[1:] - 0.5)


def test_more_false_clauses_than_sixteen_bits_can_count():
    replicas = started([[1, 2]] * 70_000, [Parameters()] * 16)
    replicas.clamp(np.int32([-1, -2]))
    assert replicas.fewest == 70_000


def test_a_variable_in_very_many_clauses_is_left_to_floating_point():
    formula = cdc(2000, 3)[0].clauses
    hub = [[*clause, (-1) ** n * 2001] for n, clause in enumerate(formula)]
    assert fixed.suits(prepared(formula)) and not fixed.suits(prepared(hub))
    assert DMMSolver(hub, fallback=None).solve()
