"""Every back end, held to the reference."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest

from pysat_dmm._dmm import backends
from pysat_dmm._dmm.adaptation import adapt
from pysat_dmm._dmm.backends.cuda import tables
from pysat_dmm._dmm.equations import Equations, Instant
from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._dmm.tuned import TUNED, varied
from tests.dmm.common import (
    CONTRADICTION,
    false_clauses,
    mixed_clauses,
    needs_cuda,
    prepared,
    started,
)

pytestmark = pytest.mark.usefixtures("quick_threads")

STATE = ("voltages", "short", "long", "alpha")


def reference(clauses, parameters, forward):
    return backends.plain_numpy(clauses, parameters, forward, Equations(), np.random.default_rng(0))


def on_whole_grid(clauses, parameters, forward):
    with mock.patch.object(tables, "LARGE", 0):
        return backends.on_card(clauses, parameters, forward)


class Kind(NamedTuple):
    create: object
    forward: bool
    errors: tuple  # allowed in one step: in each of STATE
    steps: dict  # the fixed point's step rule is its own, so its Δt is held still


FLOAT, FIXED = (1e-4,) * 4, (0.01, 0.01, 0.04, 0.05)
STILL = {"min_dt": 0.06, "max_dt": 0.06}
KINDS = {
    "float, forward": Kind(partial(backends.floating_point, forward=True), True, FLOAT, {}),
    "float": Kind(partial(backends.floating_point, forward=False), False, FLOAT, {}),
    "float, threads": Kind(
        partial(backends.floating_point, forward=True, threads=3), True, FLOAT, {}
    ),
    "fixed": Kind(backends.fixed_point, False, FIXED, STILL),
    "fixed, threads": Kind(partial(backends.fixed_point, threads=3), False, FIXED, STILL),
}
EVERY = [each.create for each in KINDS.values()] + [partial(reference, forward=True)]
CUDA = {  # With no card they run in numba's simulator, which is too slow for many replicas.
    "cuda, blocks": (Kind(partial(backends.on_card, forward=True), True, FLOAT, {}), 2),
    "cuda, grid": (Kind(partial(on_whole_grid, forward=False), False, FLOAT, {}), 1),
}


def each_with(*counts):
    """Parameters: how to create each back end, and its numbers of replicas."""
    on_card = [pytest.param(kind.create, count, marks=needs_cuda) for kind, count in CUDA.values()]
    return [*((create, count) for create in EVERY for count in counts), *on_card]


@pytest.mark.parametrize(
    ("kind", "count"),
    [pytest.param(kind, n, id=f"{name}, {n}") for name, kind in KINDS.items() for n in (1, 16, 18)]
    + [pytest.param(*both, id=name, marks=needs_cuda) for name, both in CUDA.items()],
)
def test_each_step_agrees_with_the_reference(kind, count):
    rng = np.random.default_rng(count)
    clauses = prepared(mixed_clauses(rng, count=90) + CONTRADICTION)
    base = Parameters(rigidity=0.7, zeta=0.05, epsilon=0.02, alpha=30, **kind.steps)
    parameters = [varied(base, 0.3, rng) for _ in range(count)]
    ours = started(kind.create(clauses, parameters))
    plain = started(reference(clauses, parameters, kind.forward))
    for step in range(16):
        if step == 5:
            for backend in (ours, plain):
                backend.clamp(np.int32([4, -9]))
        if step == 10:
            for backend in (ours, plain):
                backend.set_parameters(count - 1, replace(base, beta=3, zeta=0.3, gamma=0.1))
        for quantity in STATE:
            plain.write(quantity, ours.read(quantity))
        assert ours.read("unsatisfied").tolist() == plain.read("unsatisfied").tolist()
        ours.advance(1)
        plain.advance(1)
        for quantity, error in zip((*STATE, "dt", "time"), (*kind.errors, 1e-4, 1e-3), strict=True):
            assert np.allclose(ours.read(quantity), plain.read(quantity), 1e-4, error), quantity
    assert ours.read("short").max() > 0.3 and ours.read("long").max() > 5
    assert ours.steps == plain.steps == 16


@pytest.mark.parametrize(("create", "count"), each_with(1, 16))
def test_alpha_is_adapted_as_the_definition_says(create, count):
    rng = np.random.default_rng(0)
    size = 4000 if create in EVERY else 50
    clauses = prepared(mixed_clauses(rng, 60, size))
    periods = [0.25 + 10 * replica for replica in range(count)]
    sets = [Parameters(zeta=0.1, period=period, min_dt=0.25, max_dt=0.25) for period in periods]
    backend = started(create(clauses, sets))
    backend.write("long", rng.uniform(1, 400, (count, size)))
    backend.write("alpha", rng.uniform(1, 9, (count, size)))
    before = backend.read("alpha")
    backend.advance(1)
    expected, long = before.copy(), backend.read("long")[0]
    adapt(expected[0], long, bound=np.inf)
    low, high = np.quantile(long, [0.35, 0.65])  # fixed point takes the median of a sample
    is_clear = (long < low) | (long > high)
    assert np.allclose(backend.read("alpha")[:, is_clear], expected[:, is_clear], 0, 0.02)
    assert backend.adaptations == 1 and not np.allclose(expected, before, 0, 0.2)


@pytest.mark.parametrize(("create", "count"), each_with(1, 16, 17))
def test_added_clauses_are_counted_and_held_literals_stay(create, count):
    rng = np.random.default_rng(3)
    first, more = mixed_clauses(rng) + CONTRADICTION, mixed_clauses(rng, 40, 70)
    backend = started(create(prepared(first), [TUNED["qhid"]] * count))
    backend.advance(10)
    long = backend.read("long")
    backend.extend(prepared(more), rng.uniform(-1, 1, (count, 26)))
    assert np.array_equal(backend.read("long"), np.hstack((long, np.ones((count, 70)))))
    backend.clamp(np.int32([2, -39]))
    backend.advance(10)
    voltages, best = backend.read("voltages")[-1], backend.best()
    assert voltages[[1, 38]] == pytest.approx([1, -1])
    assert backend.read("unsatisfied")[-1] == false_clauses(first + more, voltages)
    assert best.unsatisfied == false_clauses(first + more, best.values[1:] - 0.5)
    assert best.unsatisfied == backend.read("fewest")[best.replica] == backend.read("fewest").min()


@pytest.mark.parametrize("remember", [False, True])
@pytest.mark.parametrize(("create", "count"), each_with(1))
def test_a_restart_forgets_the_long_memories_unless_told_otherwise(create, count, remember):
    clauses = prepared(mixed_clauses(np.random.default_rng(0)) + CONTRADICTION)
    backend = started(create(clauses, [Parameters(zeta=0.1, period=2 if create in EVERY else 1)]))
    backend.advance(50 if create in EVERY else 3)
    long, alpha = backend.read("long"), backend.read("alpha")
    backend.start(0, np.zeros(14), remember=remember)
    assert long.max() > 1 and alpha.std() > 0
    assert (backend.read("long") == (long if remember else 1)).all()
    assert (backend.read("alpha") == (alpha if remember else 5)).all()


def test_the_equations_give_what_the_paper_gives_by_hand():
    """The clauses are (1, -2, 3) and (-1), at v = (0.2, 0.6, -0.4)."""
    q, n = np.int8([[1, -1, 1], [-1, 0, 0]]), np.array([[0, 1, 2], [0, 0, 0]])
    state = map(np.array, ([0.2, 0.6, -0.4], [0.5, 0.25], [2.0, 4.0], [5.0, 3.0]))
    x, equations = Instant(q, n, *state, Parameters(zeta=0.1), None), Equations()
    assert np.allclose(equations.clause_values(x), [0.4, 0.6])
    assert np.allclose(equations.gradient(x), [[0.7, -0.4, 0.4], [-1, 0, 0]])
    assert np.allclose(equations.rigidity(x), [[0.4, 0, 0], [-0.6, 0, 0]])
    first = 0.7 + 1.2 * 0.5 * 0.4 - 1 - 1.4 * 0.75 * 0.6
    assert np.allclose(equations.voltage_flow(x), [first, -0.4, 0.4])
    assert np.allclose(equations.short_flow(x), [20 * 0.501 * 0.15, 20 * 0.251 * 0.35])
    assert np.allclose(equations.long_flow(x), [5 * 0.35, 3 * 0.55])
    assert equations.step_size(x, np.array([1, -8])) == 0.25


def test_the_alpha_rule():
    alpha, long = np.float32([5, 5, 5, 1.05, 8]), np.float32([1, 30, 9, 2, 100])
    adapt(alpha, long, bound=100)
    assert np.allclose(alpha, [4.5, 5.5, 4.5, 1, 1])
    assert long.tolist() == [1, 30, 9, 2, 1]
