"""`x` lines that stay whole, alone and mixed with gates."""

import collections
import itertools
import pickle
import random

import numpy as np
import pytest

import portfolio
from pysat_dmm import DMMSolver, read_dimacs
from pysat_dmm._engines import backends
from pysat_dmm._engines.cdcl import cryptominisat
from pysat_dmm._formula import WrongCertificate
from pysat_dmm._formula.certificates import Certificate, Xor, XorSums, check
from pysat_dmm._formula.xors import chain_clauses, xor_clauses
from tests.engines.reasoning.common import has_model, stored, verdict_of
from tests.helpers import satisfies


def saved(path, clauses, rows):
    lines = [
        *(" ".join(map(str, x)) for x in clauses),
        *("x" + " ".join(map(str, x)) for x in rows),
    ]
    path.write_text("".join(f"{line} 0\n" for line in lines))
    return path


def dense_rows(rng, values, count, hold):
    for _ in range(count):
        first, *rest = rng.sample(range(1, len(values)), len(values) // 2)
        odd = sum(values[x] for x in (first, *rest)) % 2 if hold else rng.getrandbits(1)
        yield [first if odd else -first, *rest]


def quadratic(rng, variables, rows, hold):
    values, clauses = [rng.getrandbits(1) for _ in range(variables + 1)], []
    for a, b in itertools.combinations(range(1, variables + 1), 2):
        both = len(values)
        values.append(values[a] & values[b])
        clauses += [[-both, a], [-both, b], [both, -a, -b]]
    return clauses, list(dense_rows(rng, values, rows, hold))


@pytest.mark.parametrize("length", range(5, 13))
def test_both_ways_to_write_a_chain_agree(length):
    variables = random.Random(length).sample(range(1, 30), length)
    for odd in (False, True):
        links, last = chain_clauses(np.array(variables, np.int32), odd, 30)
        assert links.tolist() + last.tolist() == [*xor_clauses(variables, odd, itertools.count(30))]


@pytest.mark.parametrize("hold", [False, True])
def test_a_dense_system_is_eliminated_whole_in_any_process(tmp_path, hold):
    rng = random.Random(0)
    rows = list(dense_rows(rng, [rng.getrandbits(1) for _ in range(151)], 170, hold))
    path = saved(tmp_path / "f.cnf", [], rows)
    [in_a_worker] = portfolio.solve_many([path], solvers="parity", jobs=1, timeout=60)
    for result in (portfolio.solve(path, timeout=60), in_a_worker):
        [report] = [each for each in result.engines if each.get("xors")]
        assert (result.status, report["xors"]) == ("SAT" if hold else "UNSAT", 170)
    with DMMSolver([[1, -1]] * 3, timeout=60) as solver:
        solver.append_formula(formula := read_dimacs(path))
        assert (solver.solve(), solver.winner) == (hold, "parity")
        assert not hold or satisfies(solver.get_model(), formula)
    assert pickle.loads(pickle.dumps(formula)).clauses == formula.clauses


@pytest.mark.parametrize("is_installed", {False, cryptominisat.IS_INSTALLED})
@pytest.mark.parametrize("hold", [False, True])
def test_xors_over_gates_are_searched(tmp_path, monkeypatch, hold, is_installed):
    monkeypatch.setattr(cryptominisat, "IS_INSTALLED", is_installed)
    monkeypatch.setattr("pysat_dmm._engines.reasoning.parity.decoding._MOST_VARIABLES", 0)
    size = (23, 138) if is_installed else (10, 30)
    path = saved(tmp_path / "f.cnf", *quadratic(random.Random(1), *size, hold))
    result = portfolio.solve(path, solvers="parity", jobs=1, timeout=60)
    assert result.status == ("SAT" if hold else "UNSAT")
    assert result.engines[0].get("search") == ("cryptominisat" if is_installed else None)


def compare(seed, path):
    rng = random.Random(seed)
    clauses, rows = quadratic(rng, rng.randint(4, 6), rng.randint(1, 9), rng.random() < 0.3)
    top = max(map(max, clauses))
    clauses = rng.sample(clauses, rng.choice([0, 3, len(clauses), len(clauses)]))
    rows += [rng.choices(range(1, top + 1), k=rng.randint(1, 9)) for _ in range(rng.randrange(3))]
    clauses += [[rng.choice([-1, 1]) * rng.randint(1, top)] for _ in range(rng.randrange(3))]
    formula = read_dimacs(saved(path, clauses, rows))
    highest = formula.nv if seed % 5 == 0 else top  # so some name a variable of a chain's own
    assumptions = [rng.choice([-1, 1]) * rng.randint(1, highest) for _ in range(rng.randrange(4))]
    if not (verdict := verdict_of("parity", formula, assumptions)):
        return None
    answer, every = verdict.answer, formula.clauses
    assert answer.satisfiable == has_model(every, assumptions), seed
    if not answer.satisfiable:
        assert not has_model([every[x - 1] for x in verdict.explained()[1]], answer.literals or [])
    return answer.satisfiable


def test_no_answer_differs_from_that_of_the_clauses(tmp_path):
    answers = collections.Counter(compare(seed, tmp_path / "f.cnf") for seed in range(250))
    assert answers[True] > 50 and answers[False] > 30


def test_the_checker_takes_no_chain_and_no_value_on_trust():
    variables = [1, 2, 3, 4, 5, 6, 7]
    clauses = list(xor_clauses(variables, True, itertools.count(8)))
    whole = Xor(variables, True, range(len(clauses)))
    values = [Xor([x], False, ()) for x in variables]

    def run(clauses, xors, assumed=tuple(-x for x in variables), gates=()):
        argument = XorSums(xors, [Xor((), True, range(len(xors)))], None, gates)
        list(check(stored(clauses), assumed, Certificate(assumed, (), argument), backends.Oracle))

    run(clauses, [whole, *values])
    for wrong in [
        lambda: run([*clauses[:-1], clauses[0]], [whole, *values]),
        lambda: run([[*clauses[0], clauses[1][0]], clauses[1][1:], *clauses[2:]], [whole, *values]),
        lambda: run(clauses, [whole._replace(clauses=range(8)), *values]),
        lambda: run(clauses, [whole._replace(clauses=range(99)), *values]),
        lambda: run(clauses, [whole, whole._replace(odd=False)]),
        lambda: run(clauses, [whole, *values], assumed=[-1, -2, -3, -4, -5, -6, 7]),
        lambda: run(clauses, [whole, *values], gates=[(1, 2)]),
    ]:
        with pytest.raises(WrongCertificate):
            wrong()
