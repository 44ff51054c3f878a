import math

import numpy as np
import pytest

from pysat_dmm._dmm.backends import floating_point
from pysat_dmm._dmm.backends.layout import _stable_order
from pysat_dmm._dmm.tuned import TUNED
from pysat_dmm.generators import cdc
from pysat_dmm.machine import Machine, Parameters
from tests.dmm.common import CONTRADICTION, mixed_clauses, prepared, started
from tests.helpers import pigeons, script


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
    start = np.sign(hidden) * np.random.default_rng(2).uniform(0.5, 1, 60)  # every C is at most γ
    machine = Machine(formula, voltages=start)
    machine.short = 0
    for _ in range(500):
        machine.step()
        assert machine.solved
    before = machine.voltages, machine.short, machine.long
    machine.step()
    assert all(map(np.array_equal, before, (machine.voltages, machine.short, machine.long)))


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
    parameters = Parameters(max_dt=2**-7, period=math.inf, alpha=1, zeta=0.001)
    replicas = started(floating_point(prepared([[1]] + [[2, 3]] * 3000), [parameters], False))
    replicas.clamp(np.int32([-1]))
    replicas.write("long", np.array([[2e7] + [1] * 3000]))  # where float32 counts in twos
    replicas.advance(20_000)
    assert replicas.read("long")[0, 0] - 2e7 == pytest.approx(20_000 * 2**-7 * 0.95, rel=0.05)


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
        from pysat_dmm._dmm.backends import fixed_kernel, floating_kernel
        from pysat_dmm._native import ready, targets
        all_targets = targets.runnable()[:]
        targets.runnable()[:-1] = []
        while not (ready(floating_kernel) and ready(fixed_kernel)):
            __import__("time").sleep(0.05)
        targets.runnable()[:] = all_targets
    \n"""
    assert script(plain + program).stdout == native


@pytest.mark.parametrize("largest", [0, 5, 2**40, 2**62])
def test_clauses_are_ordered_stably_whatever_their_keys(largest):
    keys = np.random.default_rng(0).choice([0, largest // 2, largest], 300)
    assert _stable_order(keys.copy()).tolist() == sorted(range(300), key=keys.__getitem__)
