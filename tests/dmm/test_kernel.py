import itertools
import math

import numpy as np
import pytest

from benchmarks.families import as_clauses
from pysat_dmm._dmm.adaptation import adapt
from pysat_dmm._dmm.layout import _stable_order
from pysat_dmm._dmm.mixes import TUNED, varied
from pysat_dmm._dmm.replicas import Replicas
from pysat_dmm._formula import checked_formula
from pysat_dmm.generators import cdc
from pysat_dmm.machine import Machine, Parameters
from tests.dmm import oracle
from tests.helpers import pigeons, script

CONTRADICTION = [list(signs) for signs in itertools.product((1, -1), (2, -2), (3, -3))]


def mixed_clauses(rng, variables=14, count=45):
    return [
        ((rng.permutation(variables)[:length] + 1) * rng.choice([-1, 1], length)).tolist()
        for length in rng.choice([1, 2, 3, 3, 3, 3, 4, 5, 9], count)
    ]


def started(clauses, parameters, rng, forward=False, threads=1):
    prepared = as_clauses(checked_formula(clauses)[0])
    replicas = Replicas(prepared, parameters, forward, threads)
    for replica in range(replicas.count):
        replicas.start(replica, rng.uniform(-1, 1, prepared.variables))
    return replicas


def snapshot(replicas, replica):
    state = replicas.state
    memories = [replicas.by_clause(memory, replica) for memory in (state.short, state.long)]
    voltages = state.voltages[1 : replicas.variables + 1, replica]
    return [x.astype(float) for x in (voltages, *memories)]


@pytest.mark.parametrize("forward", [True, False])
@pytest.mark.parametrize("count, threads", [(16, 1), (1, 1), (1, 3)])
def test_each_step_agrees_with_the_oracle(count, threads, forward):
    rng = np.random.default_rng(count)
    clauses = mixed_clauses(rng)
    parameters = [varied(Parameters(rigidity=0.7, zeta=0.05), 0.5, rng) for _ in range(count)]
    replicas = started(clauses, parameters, rng, forward, threads)
    voltages, short, long = snapshot(replicas, 0)
    assert np.allclose(short, oracle.clause_values(clauses, voltages), atol=1e-6)
    assert (long == 1).all()
    for _ in range(25):
        expected = [
            oracle.step(clauses, parameters[r], *snapshot(replicas, r), forward)
            for r in range(count)
        ]
        replicas.advance(1)
        for r in range(count):
            state = [*snapshot(replicas, r), replicas.state.dt[r]]
            for ours, theirs in zip(state, expected[r], strict=True):
                assert np.allclose(ours, theirs, rtol=1e-4, atol=1e-4)
            false = [c for c in clauses if not any(x * state[0][abs(x) - 1] > 0 for x in c)]
            assert replicas.unsatisfied[r] == len(false)


def test_flipping_a_variable_flips_its_trajectory():
    rng = np.random.default_rng(1)
    clauses, start = mixed_clauses(rng), rng.uniform(-1, 1, 14)
    signs = rng.choice([-1, 1], 14)
    flipped = [[int(x * signs[abs(x) - 1]) for x in clause] for clause in clauses]
    one, other = Machine(clauses, voltages=start), Machine(flipped, voltages=start * signs)
    one.step(2000)
    other.step(2000)
    assert np.array_equal(one.voltages * signs, other.voltages)
    assert np.array_equal(one.long, other.long)


def test_no_fixed_point_without_a_solution():
    machine = Machine(CONTRADICTION, voltages=[0, 0, 0])
    for _ in range(200):
        before = np.concatenate((machine.voltages, machine.short, machine.long))
        machine.step()
        assert (before != np.concatenate((machine.voltages, machine.short, machine.long))).any()


def test_a_solution_with_quiet_clauses_stays_solved():
    formula, hidden = cdc(60, 5, seed=2)
    rng = np.random.default_rng(2)
    replicas = started(formula, [Parameters()], rng, forward=True)
    replicas.start(0, np.sign(hidden) * rng.uniform(0.5, 1, 60))  # every C is at most γ
    replicas.state.short[:] = 0
    for _ in range(500):
        replicas.advance(1)
        assert replicas.unsatisfied[0] == 0
    before = snapshot(replicas, 0)
    replicas.advance(1)
    assert all(map(np.array_equal, before, snapshot(replicas, 0)))


def test_the_alpha_rule():
    alpha, long = np.float32([5, 5, 5, 1.05, 8]), np.float32([1, 30, 9, 2, 100])
    adapt(alpha, long, bound=100)
    assert np.allclose(alpha, [4.5, 5.5, 4.5, 1, 1])
    assert long.tolist() == [1, 30, 9, 2, 1]


def test_alpha_is_adapted_once_a_period():
    machine = Machine(pigeons(4), Parameters(period=50))
    while machine.time < 50:
        assert (machine.alpha == 5).all()
        machine.step()
    above = machine.long > np.median(machine.long)
    assert np.allclose(machine.alpha, np.where(above, 5.5, 4.5))
    assert Parameters().period == 1e4


def assert_sound(machine, clauses):
    assert (np.abs(machine.voltages) <= 1).all()
    assert ((machine.short >= 0) & (machine.short <= 1)).all()
    assert ((machine.long >= 1) & (machine.long <= 1e4 * clauses)).all()
    for values in (machine.voltages, machine.short):
        assert (np.abs(values[values != 0]) >= np.finfo(np.float32).tiny).all()
    assert np.isfinite(machine.alpha).all()


def test_ten_million_steps_stay_in_bounds_and_the_clock_keeps_time():
    machine = Machine(CONTRADICTION, Parameters(min_dt=0.1, max_dt=0.1))
    machine.step(10**7)
    assert_sound(machine, 8)
    assert machine.time == pytest.approx(10**6, rel=1e-6)


def test_alpha_cannot_overflow():
    machine = Machine(pigeons(3), Parameters(period=0.01, delta=0.49, gamma=0.495))
    machine.step(3000)
    assert_sound(machine, len(pigeons(3)))


@pytest.mark.parametrize("parameters", [None, TUNED["cdc 5"]])
def test_a_huge_clause_and_a_variable_in_every_clause(parameters):
    many = range(2, 100_002)
    clauses = [[(-1) ** n, n] for n in many] + [[-n for n in many], [-2], [-3]]
    machine = Machine(clauses, parameters)
    machine.step(40)
    assert_sound(machine, len(clauses))


def test_small_increments_to_a_large_long_memory_add_up():
    parameters = Parameters(max_dt=2**-7, period=math.inf, alpha=1)
    replicas = started([[1]] + [[2, 3]] * 3000, [parameters], np.random.default_rng(0))
    replicas.clamp(np.int32([-1]))
    replicas.state.long[0, 0] = 2e7  # where float32 counts in twos
    replicas.advance(20_000)
    assert replicas.state.long[0, 0] - 2e7 == pytest.approx(20_000 * 2**-7 * 0.95, rel=0.05)


def test_other_processors_compute_the_same_bits():
    program = """if True:
        import zlib
        from pysat_dmm import DMMSolver, generators
        from pysat_dmm.machine import Machine
        formula = generators.cdc(200, 5, seed=3)[0]
        machine = Machine(formula)
        machine.step(300)
        print(zlib.crc32(machine.long))
        # Even and odd numbers of blocks, for sixteen replicas and for one.
        for variables, ratio in (200, 5), (201, 5), (1600, 7), (1602, 7):
            formula = generators.cdc(variables, ratio, seed=3)[0]
            solver = DMMSolver(formula, fallback=None, beliefs=False)
            print(solver.solve(), solver.accum_stats(), solver.get_model())
    """
    native = script(program).stdout
    assert native.count("True") == 4
    plain = """if True:
        from pysat_dmm._dmm import fixed_kernel, kernel
        from pysat_dmm._native import ready, targets
        all_targets = targets.runnable()[:]
        targets.runnable()[:-1] = []
        while not (ready(kernel) and ready(fixed_kernel)):
            __import__("time").sleep(0.05)
        targets.runnable()[:] = all_targets
    \n"""
    assert script(plain + program).stdout == native


@pytest.mark.parametrize("largest", [0, 5, 2**40, 2**62])
def test_clauses_are_ordered_stably_whatever_their_keys(largest):
    keys = np.random.default_rng(0).choice([0, largest // 2, largest], 300)
    assert _stable_order(keys.copy()).tolist() == sorted(range(300), key=keys.__getitem__)


@pytest.mark.parametrize("remember", [False, True])
def test_a_restart_forgets_the_long_memories_unless_told_otherwise(remember):
    machine = Machine(cdc(100, 4.3)[0], Parameters(period=5))
    machine.step(100)
    long, alpha = machine.long, machine.alpha
    machine._replicas.start(0, np.zeros(100), remember=remember)
    assert long.max() > 1 and alpha.std() > 0
    assert (machine.long == (long if remember else 1)).all()
    assert (machine.alpha == (alpha if remember else 5)).all()
