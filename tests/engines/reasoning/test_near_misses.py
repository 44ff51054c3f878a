"""All three engines against brute force, on formulas that nearly have what they look for."""

import collections
import random

import pytest

from benchmarks import structured
from tests.engines.reasoning import common
from tests.engines.reasoning.common import ENGINES, has_model, shuffled, verdict_of

SELECTOR = 10**4
KINDS = [
    lambda rng: structured.pigeons(rng.randint(2, 4)),
    lambda rng: structured.pigeons(rng.randint(3, 4), rng.randint(1, 8)),
    lambda rng: structured.timetable(3, 2, rng.choice([1, 2, 3, 6, 7, 8]), spare=rng.randint(0, 1)),
    lambda rng: structured.timetable(5, rng.randint(1, 2), rng.choice([1, 2, 3, 6, 7, 8]), 2),
    lambda rng: structured.board(4, rng.choice([0, 1])),
    lambda rng: structured.clique(5, 3, rng.choice([0, 1, 5]), rng),
    lambda rng: structured.mycielski(rng.randint(2, 3), rng.choice([0, 1])),
    lambda rng: structured.tseitin(rng.choice([4, 6, 8]), rng.randint(3, 4), rng),
    lambda rng: structured.tseitin(4, rng.randint(5, 7), rng),
    lambda rng: common.behind_gates(structured.tseitin(6, 3, rng), [1, 2, 3]),
    lambda rng: common.partition(rng.randint(4, 5), rng.randint(2, 3)),
    lambda rng: common.ramsey(3, 3, rng.randint(5, 6)),
]


def near_miss(seed):
    rng = random.Random(seed)
    clauses = [list(filter(None, x)) for x in rng.choice(KINDS)(rng)]
    clauses = shuffled(clauses, seed, rng.choice([1, 1, 50]))
    literals = [sign * x for clause in clauses for x in clause for sign in (1, -1)]
    assumptions = []
    for _ in range(rng.choice([0, 1, 1, 1, 2, 3]) if literals else 0):
        clause = rng.choice(clauses)
        match rng.randrange(7):
            case 0 | 1:
                clauses.remove(clause)
            case 2 if clause:
                clause[0] *= -1
            case 3:
                assumptions.append(rng.choice(literals))
            case 4:  # a selector, or a literal that is repeated or makes a tautology
                literal = rng.choice([SELECTOR, *clause, *(-x for x in clause)])
                clause.append(literal)
                assumed = rng.choice([-literal, literal])
                if literal == SELECTOR:
                    assumptions.append(assumed)
            case 5:
                clauses.append(rng.choice([clause, rng.sample(literals, rng.randint(1, 3))]))
            case 6:
                clause.append(rng.choice(literals))
    return clauses, assumptions


def compare(name, seed):
    clauses, assumptions = near_miss(seed)
    if not (verdict := verdict_of(name, clauses, assumptions)):
        return None
    answer = verdict.answer
    assert answer.satisfiable == has_model(clauses, assumptions), seed
    if not answer.satisfiable:
        core, concerned = answer.literals or [], verdict.explained()[1]
        assert (
            set(core) == set(assumptions) if name == "symmetry" else set(core) <= set(assumptions)
        )
        assert not has_model([clauses[number - 1] for number in concerned], core), seed
    return answer.satisfiable


@pytest.mark.parametrize("name", ENGINES)
def test_no_answer_differs_from_brute_force(name):
    answers = collections.Counter(compare(name, seed) for seed in range(300))
    assert answers[False] > 30
    assert answers[True] > 20 or name == "counting"
