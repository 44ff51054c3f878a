import itertools

import numpy as np
import pytest

import portfolio
from benchmarks.families import as_clauses, generate
from pysat_dmm._engines.local.transfer import preprocess
from pysat_dmm._engines.local.transfer.preprocess import Elimination, Preprocessed
from pysat_dmm._engines.local.transfer.search import Transfer
from pysat_dmm._formula import Formula, checked_formula
from pysat_dmm._formula.clauses import Clauses
from tests.helpers import satisfies

VARIABLES = 10
ALL = np.array([(False, *row) for row in itertools.product([False, True], repeat=VARIABLES)])


def random_clauses(rng, count):
    top = rng.integers(4, VARIABLES + 1)  # the last variables may be in no clause
    lengths = rng.choice([1, 2, 3, 4], count, p=[0.02, 0.28, 0.5, 0.2])
    return [((rng.permutation(top)[:n] + 1) * rng.choice([-1, 1], n)).tolist() for n in lengths]


def dense(clauses):
    return Clauses(*as_clauses(checked_formula(clauses)[0])[:2], VARIABLES)


def are_models(clauses, rows):
    good = np.ones(len(rows), bool)
    for clause in map(np.array, clauses):
        good &= (rows[:, np.abs(clause)] == (clause > 0)).any(axis=1)
    return good


def test_any_model_of_what_is_left_restores_to_a_model():
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(150):
        clauses = random_clauses(rng, rng.integers(1, 45))
        elimination = Elimination(dense(clauses))
        rest = elimination.clauses
        models = [] if rest is None else ALL[are_models(Formula(*rest[:2]), ALL)]
        outcomes.append(len(models) > 0)
        assert outcomes[-1] == are_models(clauses, ALL).any()
        if len(models):
            assert are_models(clauses, elimination.restore(rng.choice(models))[None])
    assert 30 < sum(outcomes) < 130


def test_assumptions_and_later_clauses_hold_across_eliminations(monkeypatch):
    for name in ("TICKS", "TICKS_PER_LITERAL", "_LEAST_CANDIDATES"):
        monkeypatch.setattr(preprocess, name, 0)
    monkeypatch.setattr(preprocess, "_PLAIN_SHARE", 0)
    rng, restored = np.random.default_rng(1), 0
    for _ in range(25):
        search, clauses = Preprocessed(lambda: Transfer(rng)), []
        for _ in range(4):
            added = random_clauses(rng, rng.integers(0, 10))
            clauses += added
            held = np.int32((rng.permutation(VARIABLES)[:2] + 1) * rng.choice([-1, 1], 2))
            search.update(dense(clauses), dense(added), held)
            search._plain.run(0, 1)
            search.run(10**5, 100)
            restored += search._elimination is not None
            search.run(10**5, 100)
            asked = clauses + [[x] for x in held]
            assert (search.fewest == 0) == are_models(asked, ALL).any()
            assert (search.fewest == 0) == are_models(asked, search.best[None])
    assert restored > 25


def with_chains(formula):
    """Each literal stands behind three equivalences, which a walk must flip one by one."""
    names, clauses = itertools.count(formula.nv + 1), []
    for clause in formula:
        ends = []
        for literal in clause:
            for link in itertools.islice(names, 3):
                clauses += [[-link, literal], [link, -literal]]
                literal = link
            ends.append(literal)
        clauses.append(ends)
    return clauses


def test_the_engine_restores_a_model_of_the_callers_formula():
    clauses = with_chains(generate("cdc:150:4.3", 0))
    result = portfolio.solve(clauses, solvers="transfer", jobs=1, timeout=60)
    assert satisfies(result.model, clauses) and result.engines[0]["eliminated"] > 5000


@pytest.mark.parametrize("family", ["uniform5:30:30", "uniform3:20000:2.5"])
def test_the_preprocessor_is_late_on_dense_formulas_and_never_sees_large_ones(family, monkeypatch):
    monkeypatch.setattr(preprocess, "Elimination", None)
    monkeypatch.setattr(preprocess, "TICKS_PER_LITERAL", 0)
    clauses = as_clauses(checked_formula([*generate(family, 0), [1], [-1]])[0])
    search = Preprocessed(lambda: Transfer(np.random.default_rng(0)))
    search.update(clauses, clauses, np.zeros(0, np.int32))
    assert sum(search.run(10**7, 10**6) for _ in range(4)) > 2 * preprocess.TICKS
