from dataclasses import replace

import numpy as np
import pytest

from pysat_dmm import DMMSolver
from pysat_dmm._dmm.backends import fits_fixed_point, fixed_point, floating_point
from pysat_dmm._dmm.backends.fixed_kernel import LARGEST_UNIT
from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._dmm.tuned import TUNED
from pysat_dmm.generators import cdc, uniform
from tests.dmm.common import prepared, started

PAPER = Parameters(zeta=0.001)


def test_long_memories_outgrow_their_unit_and_follow_floating_point():
    clauses = prepared(uniform(2000, 6))
    parameters = [replace(TUNED["cdc 6"], min_dt=0.05, max_dt=0.05, alpha=200, stride=1)]
    ours = started(fixed_point(clauses, parameters))
    theirs = started(floating_point(clauses, parameters, forward=False))
    ours.advance(1000)
    theirs.advance(1000)
    assert ours.arrays.unit[0] < LARGEST_UNIT
    assert ours.read("long").mean() == pytest.approx(theirs.read("long").mean(), rel=0.1)


def test_increments_below_the_last_place_add_up():
    parameters = replace(PAPER, min_dt=2**-10, max_dt=2**-10, alpha=1)
    replicas = started(fixed_point(prepared([[1], [2, 3]]), [parameters] * 16))
    replicas.clamp(np.int32([-1]))
    replicas.advance(8192)
    assert replicas.read("long")[0, 0] - 1 == pytest.approx(8 * 0.95, rel=0.05)


def test_alpha_is_adapted_ever_less_often():
    parameters = replace(PAPER, period=10, min_dt=0.25, max_dt=0.25)
    replicas = started(fixed_point(prepared(uniform(1000, 8)), [parameters]))
    replicas.advance(40)
    assert (replicas.adaptations, replicas.read("due")[0]) == (1, pytest.approx(21))


def test_threads_leave_the_trajectory_as_it_is():
    clauses = prepared(cdc(500, 4.3)[0])
    one, three = (started(fixed_point(clauses, [TUNED["cdc 5"]], threads)) for threads in (1, 3))
    for replicas in (one, three):
        replicas.advance(100)
    for name in ("voltages", "long", "fewest"):
        assert np.array_equal(one.read(name), three.read(name))


def test_more_false_clauses_than_sixteen_bits_can_count():
    replicas = started(fixed_point(prepared([[1, 2]] * 70_000), [PAPER] * 16))
    replicas.clamp(np.int32([-1, -2]))
    assert replicas.best().unsatisfied == 70_000


def test_a_variable_in_very_many_clauses_is_left_to_floating_point():
    formula = cdc(2000, 3)[0].clauses
    hub = [[*clause, (-1) ** n * 2001] for n, clause in enumerate(formula)]
    assert fits_fixed_point(prepared(formula), {}) and not fits_fixed_point(prepared(hub), {})
    assert DMMSolver(hub, fallback=None).solve()


@pytest.mark.parametrize(
    "changes", [{"zeta": 2}, {"epsilon": 1e-6}, {"alpha": 600}, {"max_dt": 9}, {"min_dt": 2}]
)
def test_parameters_that_sixteen_bits_cannot_hold_are_left_to_floating_point(changes):
    clauses = prepared([[1, 2]])
    assert not fits_fixed_point(clauses, changes)
    assert all(fits_fixed_point(clauses, vars(each)) for each in [PAPER, *TUNED.values()])
