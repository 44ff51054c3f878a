"""All three engines against brute force, on formulas that nearly have what they look for."""

import collections
import random

import pytest
from pysat.card import CardEnc, ITotalizer
from pysat.formula import IDPool
from pysat.pb import PBEnc

from benchmarks import structured
from tests.engines.reasoning import common
from tests.engines.reasoning.common import ENGINES, has_model, noting, shuffled, verdict_of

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


def encoded(rng, pool, literals, bound, is_limit):
    """The clauses of one constraint, by any of the encoders."""
    kind = rng.randrange(3)
    if kind == 0:
        encode = rng.choice([CardEnc.atmost if is_limit else CardEnc.atleast, CardEnc.equals])
        return encode(literals, bound, vpool=pool, encoding=rng.choice([1, 2, 3, 6, 7, 8])).clauses
    if kind == 1:
        encode = rng.choice([PBEnc.leq if is_limit else PBEnc.geq, PBEnc.equals])
        weights = [3 if rng.random() < 0.97 else rng.choice([4, 2, 0, -1]) for _ in literals]
        encoding = rng.choice([0, 1, 2, 3, 4, 5, 7, 8, 9])
        return encode(literals, weights, 3 * bound, vpool=pool, encoding=encoding).clauses
    if not is_limit:
        literals, bound = [-x for x in literals], len(literals) - bound
    totalizer = ITotalizer(literals[:2], 1, pool.top)
    if rng.getrandbits(1):
        totalizer.extend(literals[2:], bound)
    else:
        totalizer.merge_with(ITotalizer(literals[2:], 1, totalizer.top_id), bound)
    pool.top = totalizer.top_id
    return totalizer.cnf.clauses + [[-x] for x in totalizer.rhs[bound : bound + 1]]


def false_notes(seed):
    """Rows that need a little more than the columns allow, and notes that may not be true."""
    rng, size = random.Random(seed), 4
    grid = [[*range(first, first + size)] for first in range(1, size * size, size)]
    pool, clauses, assumptions = IDPool(size * size + 1), [], []
    constraints = [(row, 2 + (row is grid[0]), False) for row in grid]
    constraints += [(list(column), 2, True) for column in zip(*grid, strict=True)]
    with noting() as noted:
        for number, (literals, bound, is_limit) in enumerate(constraints):
            fault = rng.randrange(70)
            if fault == 0:  # a pool that is used again
                pool = IDPool(size * size + 1)
            elif fault == 1:
                literals = [*literals[1:], rng.choice([literals[1], -literals[1]])]
            new = encoded(rng, pool, literals, bound, is_limit)
            if fault == 2 or not new or not all(new):  # encoded, and never added
                continue
            clause = rng.choice(new)
            if fault == 3:
                new.remove(clause)
            elif fault == 4:
                clause[0] *= -1
            elif fault == 5:
                clause.append(rng.choice([-1, 1]) * rng.randint(1, pool.top))
            elif fault == 6:
                assumptions.append(rng.choice([-1, 1]) * rng.choice(literals))
            elif fault < 16:  # a selector that is on, off or not assumed
                new = [[*each, -SELECTOR - number] for each in new]
                assumptions += [SELECTOR + number] * (fault > 8) + [-SELECTOR - number] * (
                    fault == 8
                )
            clauses += new
    return rng.sample(clauses, len(clauses)), assumptions, noted


def compare_with_notes(seed):
    clauses, assumptions, noted = false_notes(seed)
    verdict, is_satisfiable = (
        verdict_of("counting", clauses, assumptions, noted),
        has_model(clauses, assumptions),
    )
    if not verdict:
        return "model" if is_satisfiable else "missed"
    core, concerned = verdict.answer.literals or [], verdict.explained()[1]
    assert not is_satisfiable and set(core) <= set(assumptions), seed
    assert not has_model([clauses[number - 1] for number in concerned], core), seed
    used = verdict.answer.certificate.argument.constraints
    return "by notes" if any(each.source and each.source.note for each in used) else "recovered"


def test_no_false_note_refutes_a_formula_with_a_model():
    outcomes = collections.Counter(map(compare_with_notes, range(400)))
    assert outcomes["model"] > 100 and outcomes["by notes"] > 100
