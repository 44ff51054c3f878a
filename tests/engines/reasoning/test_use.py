"""As users meet them: in the default line-ups, over several calls, and on the command line."""

import json

import pytest
from pysat.solvers import Cadical195, Glucose4

import portfolio
from benchmarks import structured
from pysat_dmm import DMMSolver, read_dimacs
from tests.engines.reasoning import common
from tests.engines.reasoning.common import has_model, shuffled
from tests.helpers import RACE, TOOLS, run, satisfies, write

WALLS = {
    "parity": shuffled(common.tseitin(150, 4)),
    "counting": shuffled(structured.board(40)),
    "symmetry": shuffled(common.ramsey(3, 5, 14)),
}


@pytest.mark.parametrize("name", WALLS)
def test_each_is_in_every_default_line_up(name):
    for kind in (DMMSolver, portfolio.PortfolioSolver):
        with kind(WALLS[name], timeout=60) as solver:
            assert (solver.solve(), solver.winner, solver.get_core()) == (False, name, None)
    result = portfolio.solve(WALLS[name], timeout=60, jobs=2)
    assert (result.status, result.winner, result.verified) == ("UNSAT", name, False)
    assert result.reason and 1 <= min(result.clauses) <= max(result.clauses) <= len(WALLS[name])


def test_a_script_that_lowers_a_bound_by_assumptions_gets_its_core_and_its_models():
    slots, clauses = 14, structured.timetable(14, 1, 1, spare=1)
    closed = (top := max(map(max, clauses))) + 1
    clauses += [[-closed, -x] for x in range(slots, slots * slots + 1, slots)]
    for kind in (Glucose4, Cadical195):
        with portfolio.accelerate() as counts, kind(bootstrap_with=clauses) as solver:
            assert not solver.solve([top + 2, closed]) and solver.get_core() == [closed]
            assert solver.solve([top + 2]) and satisfies(solver.get_model(), clauses)
        assert set(counts.wins) <= {"counting", "symmetry"} and counts.wins and not counts.faults


def test_breaking_clauses_reach_no_later_call_and_no_enumeration():
    clauses = structured.timetable(4, 1, 1, spare=1)
    with portfolio.PortfolioSolver(clauses, solvers="symmetry", timeout=60) as solver:
        for place in range(1, 5):
            assert solver.solve() and solver.winner == "symmetry"
            assert solver.solve([place]) and place in solver.get_model()
        solver.add_clause([-1])
        assert solver.solve([2]) and solver.solve([3])


def test_the_command_says_why_and_lists_the_clauses(tmp_path):
    clauses = [[300, 301], *structured.pigeons(15)]
    file = write(tmp_path / "f.cnf", clauses)
    done = run(RACE, file, "--solvers", "counting")
    assert "c unsatisfiable: 16 items need one of 15 slots\n" in done.stdout
    assert done.returncode == 20
    for _ in range(2):  # the second time it comes from the results file
        done = run(RACE, file, "--solvers=counting", "--json", "--output", tmp_path / "r.jsonl")
        row = json.loads(done.stdout)
        assert row["clauses"] == [*range(2, len(clauses) + 1)] and "16 items" in row["reason"]


def test_with_a_proof_only_parity_refutes_and_the_others_say_so(tmp_path):
    file, proof = write(tmp_path / "f.cnf", WALLS["parity"]), tmp_path / "proof"
    (tmp_path / "answer").write_text(run(RACE, file, "--proof", proof).stdout)
    assert "s VERIFIED" in run(TOOLS, "check", file, tmp_path / "answer", "--proof", proof).stdout
    result = portfolio.solve(
        structured.pigeons(15), solvers="parity,counting,symmetry", jobs=1, with_proof=True
    )
    notes = {report["name"]: report.get("note") for report in result.engines}
    assert result.status == "UNKNOWN" and "no proofs" in notes["symmetry"]
    assert "16 items need one of 15 slots, but it has no proof" in notes["counting"]
    with DMMSolver(WALLS["parity"], with_proof=True) as solver:
        assert solver.solve() is False and solver.winner == "parity"
        assert solver.get_proof()[-1] == "0"


@pytest.mark.parametrize(
    ("lines", "models"),
    [
        ("x1 2 0", [[1, -2], [-1, 2]]),
        ("x -1 2 0", [[1, 2], [-1, -2]]),
        ("X1 1 2 0\n1 0", [[1, 2]]),
        ("x1 -1 0\n1 0\n2 0", [[1, 2]]),
        ("1 2 0\nx0", []),
        ("x 0\n1 2 0", []),
        ("p xnf 2 2\n1 0\nx 1 2 0", [[1, -2]]),
        ("x2 2 0", []),
    ],
)
def test_an_x_line_says_that_an_odd_number_of_its_literals_is_true(lines, models, tmp_path):
    (path := tmp_path / "f.cnf").write_text(lines + "\n")
    clauses, every = list(read_dimacs(path)), [[1, 2], [1, -2], [-1, 2], [-1, -2]]
    assert [model for model in every if has_model(clauses, model)] == models


def test_long_x_lines_show_no_variable_and_no_clause_of_ours(tmp_path):
    odd = f"x{' '.join(map(str, range(1, 31)))} 0\n"
    (path := tmp_path / "f.cnf").write_text(f"p cnf 31 2\n{odd}1 31 0\n")
    done = run(RACE, path, "--json", "--output", answer := tmp_path / "answer")
    model = json.loads(done.stdout)["model"]
    assert len(model) == 31 and sum(x > 0 for x in model[:30]) % 2 and not done.stderr
    assert json.loads(run(RACE, path, "--json", "--output", answer).stdout)["model"] == model
    assert "1 clauses and 1 XOR" in run(TOOLS, "check", path, answer).stdout
    answer.write_text(f"s SATISFIABLE\nv {-model[0]} {' '.join(map(str, model[1:]))} 0\n")
    assert "constraint 1, the XOR" in run(TOOLS, "check", path, answer).stderr
    with pytest.raises(ValueError, match="variable 32"):
        portfolio.solve(path, assumptions=[32])
    path.write_text(f"p cnf 31 3\n{odd}1 31 0\nx-{odd[1:]}")
    result = portfolio.solve(path, solvers="parity")
    assert (result.status, result.clauses) == ("UNSAT", [1, 3])
