import numpy as np
import pytest

import portfolio
from benchmarks.families import as_clauses, generate
from pysat_dmm._engines.local.transfer.rules import NOBODY, walk
from pysat_dmm._engines.local.transfer.search import NEIGHBOURS, TOKENS, Setting, Transfer
from pysat_dmm._engines.local.transfer.state import FIRST_WEIGHT, new_index, new_state, recount
from pysat_dmm._engines.local.walk.search import Walk
from pysat_dmm._engines.local.walks import FLIPS, UNSATISFIED, WORK, new_record
from pysat_dmm._formula import checked_formula
from tests.helpers import satisfies

NONE = np.zeros(0, np.int32)


def mixed_clauses(rng, variables, size):
    lengths = rng.choice([1, 2, 3, 4, 9], size, p=[0.02, 0.38, 0.3, 0.2, 0.1])
    return [
        ((rng.permutation(variables)[:n] + 1) * rng.choice([-1, 1], n)).tolist() for n in lengths
    ]


def dense(clauses):
    return as_clauses(checked_formula(clauses)[0])


def false_ones(clauses, values):
    return [i for i, c in enumerate(clauses) if not any(values[abs(x)] == (x > 0) for x in c)]


def scores(clauses, weights, values):
    """By the definition: what each flip takes off the unsatisfied weight."""
    flipped = values ^ np.eye(len(values), dtype=bool)
    return [
        weights[false_ones(clauses, values)].sum() - weights[false_ones(clauses, other)].sum()
        for other in flipped
    ]


class Stepper:
    def __init__(self, clauses, values, setting, weights=FIRST_WEIGHT):
        self.index, self.rule = new_index(dense(clauses)), setting.rule(len(values))
        self.state = new_state(self.index, values, np.zeros(3, np.int64), np.uint64([7]))
        self.state.weights[:] = weights
        self.record = new_record(len(values) - 1)
        recount(self.index, self.state)

    def step(self):
        """One flip, or one round of transfers."""
        end = int(self.state.totals[WORK]) + 1
        walk(self.index, self.state, self.rule, self.record, 16, end, 2**60)


@pytest.mark.parametrize("setting", [NEIGHBOURS, TOKENS])
def test_it_flips_the_best_variable_and_moves_weight_only_where_there_is_none(setting):
    rng = np.random.default_rng(1)
    clauses, values = mixed_clauses(rng, 14, 70), rng.random(15) < 0.5
    stepper = Stepper(clauses, values, setting)
    state, rounds = stepper.state, 0
    for _ in range(120):
        before, weights, wrong = values.copy(), state.weights.copy(), false_ones(clauses, values)
        expected = scores(clauses, weights, values)
        assert state.scores.tolist() == expected
        assert sorted(state.unsatisfied[: state.totals[UNSATISFIED]]) == wrong
        stepper.step()
        if max(expected) > 0:
            [flipped] = np.flatnonzero(before != values)
            assert expected[flipped] == max(expected) and (state.weights == weights).all()
        else:
            rounds += 1
            assert set(np.flatnonzero(state.weights > weights)) <= set(wrong)
        tokens = np.count_nonzero(stepper.rule.holders != NOBODY)
        assert state.weights.sum() == FIRST_WEIGHT * 70 + tokens * stepper.rule.amount
        assert state.weights.min() >= 0
    assert rounds > 20 and state.totals[FLIPS] > 20


@pytest.mark.parametrize("heaviest", [1, 16, 17, 33, 40])
def test_the_heaviest_satisfied_neighbour_gives_by_the_linear_rule(heaviest):
    neighbours = [[1 + n % 2, 3, 4] if n % 3 else [1, 3] for n in range(40)]
    clauses = [[1, 2], *neighbours, [-1], [-2], [3], [-4]]
    weights = np.array([FIRST_WEIGHT] + [2 * FIRST_WEIGHT] * 40 + [9 * FIRST_WEIGHT] * 4)
    weights[heaviest] = 4 * FIRST_WEIGHT
    values = np.array([0, 0, 0, 1, 0], bool)
    stepper = Stepper(clauses, values, Setting(0.25, fraction=0.125), weights)
    stepper.step()
    weights[[0, heaviest]] += [3 * FIRST_WEIGHT // 4, -3 * FIRST_WEIGHT // 4]
    assert (stepper.state.weights == weights).all()


@pytest.mark.parametrize("kind", [Transfer, Walk])
@pytest.mark.parametrize("variables", [12, 60, 700])
def test_best_has_the_fewest_of_this_call_and_obeys_held_literals(kind, variables):
    rng = np.random.default_rng(variables)
    clauses, search = [], kind(rng)
    for call in range(6):
        added = mixed_clauses(rng, variables, 3 * variables) if call % 3 == 0 else []
        clauses += added
        held = np.int32(rng.permutation(variables)[: call % 4] + 1) * np.int32((-1) ** call)
        search.update(dense(clauses), dense(added), held)
        fewest = len(clauses)
        for turn in range(8):
            search.run(4**turn, 1000)
            assert len(false_ones(clauses, search.best)) == search.fewest <= fewest
            assert (search.best[np.abs(held)] == (held > 0)).all()
            fewest = search.fewest
            if turn == 5:
                search.prefer(-np.arange(1, variables + 1, dtype=np.int32))


@pytest.mark.parametrize("kind", [Transfer, Walk])
def test_a_budget_of_steps_ends_a_hopeless_walk(kind):
    clauses, search = dense([[1, 2], [1, -2], [-1, 2], [-1, -2]]), kind(np.random.default_rng(0))
    search.update(clauses, clauses, NONE)
    search.run(10**12, 3)
    assert (search.steps, search.fewest, search.report()["flips"]) == (3, 1, 3000)


def test_the_run_does_not_depend_on_its_slices():
    clauses, outcomes = as_clauses(generate("uniform3:100:6", 0)), []
    for work in (10**12, 10**5):
        search = Transfer(np.random.default_rng(0))
        search.update(clauses, clauses, NONE)
        while search.steps < 100:
            search.run(work, 100 - search.steps)
        outcomes.append(search._values.tolist())
    assert all(run.spent for run in search._runs) and outcomes[0] == outcomes[1]


def test_a_setting_that_stays_far_from_a_model_loses_its_share():
    clauses = as_clauses(generate("uniform3:1000:4.5", 0))
    search = Transfer(np.random.default_rng(0), [Setting(0.3, tokens=n) for n in (20, 0.4)])
    search.update(clauses, clauses, NONE)
    search.run(15 * 10**7, 10**9)
    restless, calm = search._runs
    assert restless.low > 2 * calm.low and 0 < 3 * restless.spent < calm.spent


@pytest.mark.parametrize("family", ["colouring:150:9:4", "uniform3:3000:3.8", "uniform5:60:19"])
def test_it_finds_models_under_its_own_name(family):
    formula = generate(family, 0)
    result = portfolio.solve(formula, solvers="transfer", jobs=1, timeout=60)
    assert result.winner == "transfer" and satisfies(result.model, formula)
