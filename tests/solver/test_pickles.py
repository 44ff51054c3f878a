"""What earlier releases pickled loads whole, and what we pickle can outlast any private name."""

import base64
import copy
import json
import pickle
import pickletools
import sys
import zlib
from pathlib import Path

import pytest

import portfolio
import pysat_dmm
from portfolio import PortfolioSolver
from pysat_dmm import DMMSolver, _stored, ipasir
from pysat_dmm.generators import uniform
from tests.helpers import planted, run, script
from tests.solver.subclasses import Labelled, Logged

OLD = json.loads(Path(__file__).with_name("old_pickles.json").read_text())
PUBLIC_MODULES = {"pysat_dmm", "portfolio"}


def old_bytes(commit):
    return zlib.decompress(base64.b64decode("".join(OLD[commit])))


def copied(value):
    return pickle.loads(pickle.dumps(value))


def our_modules_in(value):
    """Protocol 2 spells each global out, with its module."""
    operations = pickletools.genops(pickle.dumps(value, 2))
    modules = {argument.split()[0] for code, argument, _ in operations if code.name == "GLOBAL"}
    return {module for module in modules if module.partition(".")[0] in PUBLIC_MODULES}


@pytest.fixture(params=[DMMSolver, PortfolioSolver])
def kind(request):
    return request.param


@pytest.fixture(params=["as it is", "protocol 0", "pickled again"])
def released(request):
    if request.param == "protocol 0":
        return pickle.loads(old_bytes("484edd4, protocol 0"))
    objects = pickle.loads(old_bytes("484edd4"))
    return objects if request.param == "as it is" else copied(objects)


def test_released_solvers_keep_their_clauses_and_settings(released):
    for name in ("dmm", "race", "labelled", "logged"):
        assert released[name].solve() and released[name].get_model() == [-1, 2]
    solver = released["dmm"]
    recipe = solver._pysat_dmm.recipe
    assert (type(solver), solver.winner, solver.use_timer) == (DMMSolver, "glucose4", True)
    assert (recipe.options.seed, recipe.options.beliefs) == (3, False)
    assert (recipe.timeout, recipe.max_steps) == (50, 10**6)
    race = released["race"]._pysat_dmm.recipe.race
    assert (race["jobs"], race["solvers"], race["hints"]) == (1, ("dmm", "glucose4"), False)
    assert released["proof"].solve() is False and "0" in released["proof"].get_proof()
    assert ipasir.solve(released["ipasir"]) == 10 and ipasir.val(released["ipasir"], 1) == -1


def test_a_released_solver_keeps_what_was_pending(released):
    solver = released["phases"]
    assert solver._pysat_dmm.budgets == {"conflicts": 77} and solver.nof_vars() == 4
    assert [phases.tolist() for phases in solver._pysat_dmm._phases] == [[-1, 2, -4]]
    assert solver.solve_limited() is None and solver.reason == "interrupt"
    deleted = released["deleted"]
    assert deleted.solve() is None
    deleted.new([[1]])
    assert deleted.solve() and deleted.winner == copied(deleted).winner == "minisat22"


def test_released_subclasses_keep_their_own_attributes(released):
    labelled, logged = released["labelled"], released["logged"]
    assert (type(labelled), labelled.label, labelled.best) == (Labelled, "mine", "own")
    assert (type(logged), logged.log) == (Logged, [])


def test_released_formulas_results_and_names_load(released):
    formula = released["formula"]
    assert type(formula) is pysat_dmm.Formula
    assert (formula.nv, formula.clauses) == (5, released["clauses"])
    assert DMMSolver(formula).solve()
    assert (type(released["sat"]), released["sat"].model) == (portfolio.Result, [-1, 2])
    assert released["unsat"].status == "UNSAT" and "0" in released["unsat"].proof
    for name, value in released["names"].items():
        assert value is getattr(pysat_dmm if name in pysat_dmm.__all__ else portfolio, name)


def test_solvers_of_an_earlier_release_assemble_their_engines():
    *solvers, result = pickle.loads(old_bytes("c9a27e4"))
    for solver in solvers:
        assert solver.solve() and solver.get_model() == result.model == [-1, 2]
        solver.append_formula([x + 2 * (x // abs(x)) for x in clause] for clause in planted())
        assert solver.solve() and solver.winner == "dmm"
        solver.delete()


def test_old_solvers_keep_their_last_answer_and_their_atmost_constraints():
    for solver in pickle.loads(old_bytes("327ed0f")):
        assert (solver.get_model(), solver.winner) == ([-1, 2, 3], "minicard")
        assert solver.solve([1, 2]) is False


def test_a_result_of_the_first_release_loads():
    result = pickle.loads(b"cportfolio._result\nResult\n)\x81}(Vstatus\nVUNSAT\nVengines\n]ub.")
    assert (result.status, result.best, result.hinted) == ("UNSAT", None, False)


def test_every_old_name_is_found_whatever_has_become_of_its_module():
    in_portfolio = {f"portfolio.{x}": names for x, names in _stored._OLD_PORTFOLIO_NAMES.items()}
    for module, names in (_stored._OLD_NAMES | in_portfolio).items():
        for name, home in names.items():
            found = pickle.loads(f"c{module}\n{name}\n.".encode())
            assert not isinstance(home, str) or found is getattr(sys.modules[home], name)


def test_old_pickles_load_in_a_process_that_has_imported_nothing(tmp_path):
    (tmp_path / "old").write_bytes(old_bytes("484edd4"))
    program = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['race'].solve())"
    done = script(program, tmp_path / "old")
    assert done.stdout == "True\n", done.stderr


def test_the_finder_of_old_modules_takes_no_part_in_other_imports():
    done = script("""
import importlib, importlib.metadata, pickle, sys

class AsksAllOthers:
    def find_spec(self, *arguments):
        specs = (other.find_spec(*arguments) for other in sys.meta_path if other is not self)
        return next(filter(None, specs), None)

sys.meta_path.insert(0, AsksAllOthers())
before = list(sys.meta_path)
import portfolio, pysat_dmm
assert sys.meta_path[:-1] == before
importlib.reload(pysat_dmm), importlib.reload(portfolio), importlib.invalidate_caches()
assert sys.meta_path[:-1] == before and importlib.metadata.version("numpy")
print(pysat_dmm.DMMSolver([[1]]).solve(), pickle.loads(b"cportfolio._result\\nResult\\n."))
""")
    assert done.stdout == "True <class 'portfolio.Result'>\n", done.stderr


def test_new_pickles_name_only_public_modules(kind, released):
    solver = kind(planted(), parameters={"beta": 19})
    assert solver.solve()
    solver.set_phases([1])
    solver.add_atmost([1, 2], 1)
    del released["ipasir"], released["names"]
    names = [getattr(module, name) for module in (pysat_dmm, portfolio) for name in module.__all__]
    assert our_modules_in([solver, uniform(3, 1), released, names]) == PUBLIC_MODULES


@pytest.mark.parametrize("make", [DMMSolver, PortfolioSolver, lambda: uniform(3, 1)])
def test_a_pickle_of_a_later_release_is_refused(make):
    stored = pickle.dumps(make(), 0)
    start = stored.index(b"I1\n", stored.index(b"Vversion\n"))
    with pytest.raises(ValueError, match="format 9 by a later release"):
        pickle.loads(stored[:start] + b"I9" + stored[start + 2 :])


def test_a_solver_that_has_solved_pickles_as_a_fresh_one_does(kind):
    with kind(planted(), seed=3) as solver:
        assert solver.solve()
        solver.set_phases([1])
        solver.add_atmost([2001, 2002], 1)
        twin = copied(solver)
        assert twin.get_model() == solver.get_model() and twin.winner == solver.winner == "dmm"
        assert twin.start == solver.start is not None
        assert twin.solve([2001, 2002]) is False and twin.solve(solver.get_model())


def test_a_deep_copy_goes_its_own_way_with_the_same_parameters(kind):
    solver = kind([[1, 2]], parameters={"beta": 10})
    twin = copy.deepcopy(solver)
    twin.append_formula([[-1], [-2]])
    assert (solver.solve(), twin.solve()) == (True, False)
    assert twin._pysat_dmm.options.parameters == {"beta": 10}


@pytest.mark.parametrize(
    "method, arguments", [("configure", [{"phase": 0}]), ("set_phases", [[1], True])]
)
def test_a_solver_says_why_it_cannot_be_pickled(method, arguments):
    getattr(solver := DMMSolver([[1]]), method)(*arguments)
    with pytest.raises(TypeError, match=rf"cannot be pickled after {method}\(\)"):
        pickle.dumps(solver)


def test_a_script_with_its_own_portfolio_pickles_ours_and_gets_no_old_name(tmp_path):
    (tmp_path / "portfolio").mkdir()
    (tmp_path / "portfolio" / "__init__.py").touch()
    (tmp_path / "a.py").write_text("""
import importlib.util, pickle, portfolio, pysat_dmm
from pysat.solvers import Solver
pysat_dmm.register()
print(pickle.loads(pickle.dumps(Solver("portfolio", [[1]]))).solve())
print(importlib.util.find_spec("portfolio._result"))
""")
    done = run([sys.executable], tmp_path / "a.py")
    assert done.stdout == "True\nNone\n", done.stderr
