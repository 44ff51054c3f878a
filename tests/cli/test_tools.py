import collections
import math

import numpy as np
import pytest

from pysat_dmm import DMMSolver, read_dimacs
from pysat_dmm._files import check
from pysat_dmm._formula import checked_formula
from pysat_dmm.generators import cdc, planted, qhid, sc2016, uniform
from pysat_dmm.machine import Machine, Parameters
from tests.helpers import TOOLS, if_there, pigeons, run, satisfies, write


@pytest.mark.parametrize(
    "made, weights",
    [
        (cdc(5000, 8, p0=0.08), [1.16 / 6, 0.68 / 6, 0.08]),
        (cdc(5000, 8, p0=0.25), [0.25, 0, 0.25]),
        (qhid(8000), [0.3, 0.09, 0.027]),
        (sc2016(9000), [0.414, 0.028, 0.503]),
        (planted(2000, 20, [1, 0.5, 0, 0.2]), [1, 0.5, 0, 0.2]),
    ],
)
def test_each_pattern_of_true_literals_has_its_share(made, weights):
    formula, hidden = made
    true, k = set(hidden), len(weights)
    patterns = collections.Counter(tuple(x in true for x in clause) for clause in formula)
    total = sum(w * math.comb(k, t) for t, w in enumerate(weights, 1))
    assert len(patterns) == sum(math.comb(k, t) for t, w in enumerate(weights, 1) if w)
    for pattern, count in patterns.items():
        expected = len(formula) * weights[sum(pattern) - 1] / total
        assert abs(count - expected) < 4 * expected**0.5


def test_uniform_formulas_are_seeded_even_and_without_repeats():
    rows = np.array(uniform(10, 3000, k=5, seed=1).clauses)
    assert rows.tolist() == uniform(10, 3000, k=5, seed=1).clauses != uniform(10, 3000, k=5).clauses
    assert all(len(set(row)) == 5 for row in np.abs(rows).tolist())
    for column in rows.T:
        assert np.abs(np.delete(np.bincount(column + 10), 10) - 1500).max() < 160


@pytest.mark.parametrize(
    "make, named",
    [
        (lambda: cdc(10, 4, p0=0.3), "p0"),
        (lambda: cdc(2, 4), "variables"),
        (lambda: cdc(10, math.nan), "ratio"),
        (lambda: cdc(10**9, 4), "limit"),
        (lambda: planted(10, 4, [0, 0, 0]), "acceptance"),
        (lambda: uniform(10, 4, k=0), "k"),
        (lambda: Parameters(alpha=-1), "alpha"),
        (lambda: Machine([[1, 2]], voltages=[0, 2]), "voltages"),
        (lambda: Machine([[1, 2]]).record(5, variables=[3]), "variable 3"),
    ],
)
def test_impossible_parameters_are_refused(make, named):
    with pytest.raises(ValueError, match=named):
        make()


def test_generate_writes_the_solution_only_on_request(tmp_path):
    command = [*TOOLS, "generate", "cdc", "--variables", "50", "--ratio", "4.3", "--seed", "2"]
    formula, solution = tmp_path / "f.cnf", tmp_path / "f.sol"
    printed = run(command).stdout
    assert run(command, "-o", formula, "--solution", solution).returncode == 0
    assert printed == formula.read_text() and "\nc" not in printed
    assert read_dimacs(formula).clauses == cdc(50, 4.3, seed=2)[0].clauses
    assert run(TOOLS, "check", formula, solution).stdout.endswith("s VERIFIED\n")
    assert run(command, "-o", formula, "--solution", formula).returncode == 1


def verdict(tmp_path, clauses, answer, proof=None):
    (tmp_path / "answer").write_text(answer)
    (tmp_path / "proof").write_text(proof or "")
    proof = proof and str(tmp_path / "proof")
    return check(checked_formula(clauses)[0], str(tmp_path / "answer"), proof)


@pytest.mark.parametrize(
    "answer, fault",
    [
        ("s SATISFIABLE\nv 1 2 3 0\n", "clause 2: -1 -3 0"),
        ("s SATISFIABLE\nv 1 0\n", "clause 2"),
        ("s SATISFIABLE\nv 1 -1 -3 0\n", "both true and false"),
        ("s SATISFIABLE\nv 1 -3 9 0\n", "variable 9"),
        ("s SATISFIABLE\nv 1 2 -3\n", "cut off"),
        ("v 1 2 -3 0\n", 'no "s" line'),
        ("s UNKNOWN\n", "nothing to verify"),
        ("s UNSATISFIABLE\n", "--proof"),
    ],
)
def test_a_wrong_answer_fails_the_check(tmp_path, answer, fault):
    assert "satisfies" in verdict(tmp_path, [[1, 2], [-1, -3]], "s SATISFIABLE\nv 1 -3 0")
    with pytest.raises(ValueError, match=fault):
        verdict(tmp_path, [[1, 2], [-1, -3]], answer)


@pytest.mark.parametrize("fallback", ["cadical195", if_there("cadical300"), "glucose4"])
@pytest.mark.parametrize("spread", [1, 10**6])
def test_proofs_pass_the_checker(tmp_path, fallback, spread):
    for clauses in (pigeons(5), [[1], [-1]], [[1], []]):
        clauses = [[x * spread for x in clause] for clause in clauses]
        with DMMSolver(clauses[1:], with_proof=True, fallback=fallback) as solver:
            solver.solve()
            solver.get_proof()
            solver.add_clause(clauses[0])
            assert solver.solve() is False
            proof = solver.get_proof()
        assert "0" in proof
        assert "refutes" in verdict(tmp_path, clauses, "s UNSATISFIABLE\n", "\n".join(proof))


@pytest.mark.parametrize(
    "proof, fault",
    [
        ("c x\nd 7 8 9 0\n-4 -5 -6 -1 0\n0\n", "proof:4: step 3 does not follow"),
        ("-4 -5 -6 -1 0\n", "cut off"),
        ("-4 -5", "proof:1: .*cut off"),
        ("a\x02\x00", "step 1 does not follow: 1 0"),
    ],
)
def test_a_wrong_proof_fails_the_check(tmp_path, proof, fault):
    with pytest.raises(ValueError, match=fault):
        verdict(tmp_path, pigeons(3), "s UNSATISFIABLE\n", proof)


def test_recording_is_bounded_and_does_not_change_the_run():
    recorded, plain = (Machine(pigeons(4), seed=1) for _ in range(2))
    trace = recorded.record(3000, samples=21, variables=[2, 5], clauses=[0, 7, 9])
    assert 10 < len(trace.steps) <= 21 and trace.steps[[0, -1]].tolist() == [0, 3000]
    assert trace.flip_counts.sum() == 3000 and trace.flips.max() == len(trace.flip_counts) - 1
    for row, steps in enumerate(trace.steps):
        plain.step(int(steps) - plain.steps)
        assert np.array_equal(trace.voltages[row], plain.voltages[[1, 4]])
        assert np.array_equal(trace.long[row], plain.long[[0, 7, 9]])
        assert (trace.time[row], trace.unsatisfied[row]) == (plain.time, plain.unsatisfied)


def test_the_machine_solves_and_is_drawn(tmp_path):
    formula = cdc(80, 5)[0]
    machine = Machine(formula)
    assert machine.model() is None
    assert machine.run(10**5) and satisfies(machine.model(), formula)
    path = write(tmp_path / "$a_{$.cnf", formula)
    assert run(TOOLS, "plot", path, "-o", tmp_path / "a.png").returncode == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
