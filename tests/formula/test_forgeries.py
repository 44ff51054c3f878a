"""Certificates built from scratch, as an opponent would. None may pass if there is a model."""

import itertools
import random

import numpy as np
import pytest

from pysat_dmm import DMMSolver
from pysat_dmm._engines import Answer, backends
from pysat_dmm._engines.reasoning.engine import ReasoningEngine
from pysat_dmm._formula import WrongCertificate
from pysat_dmm._formula.certificates import (
    AtLeast,
    Certificate,
    Remainder,
    Symmetries,
    WeightedSum,
    Xor,
    XorSums,
    check,
)
from tests.engines.reasoning.common import has_model, stored
from tests.helpers import planted

EITHER = AtLeast([1, 2], 1, [0])
TRUE = Xor([1], True, [0])


def run(clauses, argument, assumed=(), units=()):
    certificate = Certificate(assumed, units, argument)
    list(check(stored(clauses, assumed), assumed, certificate, backends.Oracle))


@pytest.mark.parametrize(
    "clauses, argument, fault",
    [
        ([[1]], XorSums([], [], kept=[]), "no CDCL solver"),
        ([[1]], XorSums([TRUE], [TRUE], kept=[0]), "no CDCL solver"),
        ([[1]], Symmetries([], [], [], []), "no CDCL solver"),
        ([[1, 2]], Symmetries([0], [], [1, 2], [{1: 2, 2: 1}]), "no CDCL solver"),
        ([[1]], XorSums([Xor([-1], True, [0])], [Xor([-1], True, [0])], [0]), "negated"),
        ([[1]], XorSums([TRUE, Xor([1], 2, [0])], [Xor([], 3, [0, 1])]), "wrong type"),
        ([[1, 2]], WeightedSum([EITHER._replace(bound=1.5)], [1]), "wrong type"),
        ([[-1]], WeightedSum([AtLeast([np.int64(-1)], 1, [0])], [2**62]), "wrong type"),
        ([[1, 2]], WeightedSum([EITHER._replace(clauses=iter([0]))], [1]), "wrong type"),
        ([[1, 2]], Remainder([(EITHER, EITHER)], float("nan")), "wrong type"),
        ([[1, 2]], Symmetries([0], [], [1], [{1: "2"}]), "wrong type"),
        ([[1, 2]], Symmetries(None, [], [], []), "wrong type"),
        ([[1, 2]], ([], []), "wrong type"),
        ([[1, 2]], None, "wrong type"),
    ],
)
def test_a_forgery_is_refused(clauses, argument, fault):
    with pytest.raises(WrongCertificate, match=fault):
        run(clauses, argument)


def random_argument(rng, clauses):
    """Small, and mostly made of true parts, so that many get past the first checks."""

    def indices():
        return rng.sample(range(len(clauses)), rng.choice([1, 2, len(clauses), len(clauses)]))

    def literals():
        return [x * rng.choice((1, 1, -1)) for x in rng.sample((1, 2, 3), rng.randint(1, 3))]

    def at_least():
        return AtLeast(chosen := literals(), rng.randint(1, len(chosen)), indices())

    def some(make, most=3):
        return [make() for _ in range(rng.randint(0, most))]

    def permutation():
        return {x: y * rng.choice((1, 1, -1)) for x, y in enumerate(rng.sample((1, 2, 3), 3), 1)}

    def equation():
        chosen, bound, *_ = least = at_least()
        return least, AtLeast([-x for x in chosen], len(chosen) - bound, indices())

    def true_equation():
        """Exactly one of two literals, for which it adds the clauses."""
        pair = [x * rng.choice((1, -1)) for x in rng.sample((1, 2, 3), 2)]
        clauses.extend([pair, [-x for x in pair]])
        return tuple(AtLeast(clauses[i], 1, [i]) for i in (len(clauses) - 2, len(clauses) - 1))

    def total(xors):
        parts, variables = rng.sample(range(len(xors)), rng.randint(0, len(xors))), set()
        for part in parts:
            variables ^= set(xors[part].variables)
        return Xor(sorted(variables), sum(xors[part].odd for part in parts) % 2 == 1, parts)

    constraints = some(at_least)
    xors = some(lambda: Xor(literals(), rng.random() < 0.5, indices()))
    gates = some(lambda: (literals()[0], literals()[0]), 1)
    if rng.random() < 1 / 4:
        return Remainder(some(equation, 1) + some(true_equation), rng.randint(2, 3))
    return rng.choice(
        [
            WeightedSum(constraints, [rng.randint(1, 2) for _ in constraints]),
            XorSums(xors, some(lambda: total(xors)), rng.choice([None, indices()]), gates),
            Symmetries(indices(), some(at_least, 1), literals(), some(permutation, 2)),
        ]
    )


def test_no_random_certificate_passes_for_a_formula_with_a_model():
    rng, passed = random.Random(0), set()
    every = [[*x] for n in (1, 2, 3) for x in itertools.combinations((1, -1, 2, -2, 3, -3), n)]
    every = [clause for clause in every if len(set(map(abs, clause))) == len(clause)]
    for _ in range(6000):
        clauses = [*rng.sample(every, rng.randint(1, 7)), [1, 2, 3, -3]]
        assumed = rng.sample((1, -2, 3), rng.choice([0, 0, 1]))
        units = [i for i, clause in enumerate(clauses) if len(clause) == 1 and rng.random() < 0.2]
        argument = random_argument(rng, clauses)
        try:
            run(clauses, argument, assumed, units)
        except WrongCertificate:
            continue
        assert not has_model(clauses, assumed), (clauses, assumed, units, argument)
        passed.add(type(argument))
    assert passed == {WeightedSum, Remainder, XorSums, Symmetries}


def test_a_forgery_that_leaves_a_hard_formula_is_a_fault_and_the_others_go_on(monkeypatch):
    lie = Certificate([], [], Symmetries(range(len(planted())), [], [], []))
    monkeypatch.setattr("pysat_dmm._formula.certificates._ROUNDS", 1)
    monkeypatch.setattr("pysat_dmm._schedule.shares.share", lambda x, _: 1e6 ** (x == "symmetry"))
    monkeypatch.setattr(
        ReasoningEngine, "run", lambda self, _: Answer(False, None, self.name, certificate=lie)
    )
    with DMMSolver(planted()) as solver, pytest.warns(RuntimeWarning, match="no CDCL solver"):
        assert solver.solve()
