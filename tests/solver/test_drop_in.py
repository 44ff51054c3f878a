import random

import pytest
from pysat.examples.fm import FM
from pysat.examples.hitman import Hitman
from pysat.examples.lbx import LBX
from pysat.examples.lsu import LSU
from pysat.examples.mcsls import MCSls
from pysat.examples.musx import MUSX
from pysat.examples.optux import OptUx
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF
from pysat.solvers import NoSuchSolverError, Solver

from pysat_dmm import ipasir, register, unregister
from pysat_dmm.generators import uniform
from tests.helpers import TOOLS, endless, planted, run, script


@pytest.fixture
def registered():
    register()
    yield
    unregister()


def weighted(seed, weights=4):
    rng, formula = random.Random(seed), WCNF()
    formula.extend(uniform(9, 2, seed=seed).clauses)
    for clause in uniform(9, 1.5, k=1, seed=seed):
        formula.append(clause, weight=rng.randint(1, weights))
    return formula


def optima(solver, seed):
    def corrections(tool):
        found = []
        for correction in tool.enumerate():
            tool.block(correction)
            found.append(sorted(correction))
        return sorted(found)

    maxsat = RC2(weighted(seed), solver=solver)
    maxsat.compute()
    fm, lsu = FM(weighted(seed), solver=solver, verbose=0), LSU(weighted(seed, 1), solver=solver)
    assert fm.compute() and lsu.solve()
    smallest = OptUx(weighted(seed), solver=solver)
    smallest.compute()
    sets = [[abs(x) for x in clause] for clause in uniform(12, 1, seed=seed)]
    return [
        (maxsat.cost, fm.cost, lsu.cost, smallest.cost, len(Hitman(sets, solver=solver).get())),
        corrections(LBX(weighted(seed), solver_name=solver)),
        corrections(MCSls(weighted(seed), solver_name=solver)),
    ]


@pytest.mark.parametrize("name", ["dmm", "portfolio"])
@pytest.mark.parametrize("seed", range(3))
def test_pysats_examples_find_the_same_optima(registered, name, seed):
    assert optima(name, seed) == optima("g3", seed)
    formula = weighted(seed)
    core = MUSX(formula, solver=name, verbosity=0).compute()
    for left_out in (None, *core):
        kept = [formula.soft[i - 1] for i in core if i != left_out]
        assert Solver("m22", formula.hard + kept).solve() is (left_out is not None)


@pytest.mark.parametrize("name", ["dmm", "portfolio"])
def test_rc2_is_not_led_to_the_slow_native_constraints(registered, name):
    with RC2(weighted(0), solver=name) as maxsat:
        maxsat.compute()
        assert maxsat.tobj and not maxsat.oracle.solver._pysat_dmm.store.atmosts


def test_register_can_be_undone():
    before = dict(vars(Solver))
    register()
    register()
    with Solver("dmm", planted(), seed=3) as solver:
        solver.activate_atmost()
        assert solver.solve() and solver.solver.winner == "dmm"
    unregister()
    assert dict(vars(Solver)) == before
    with pytest.raises(NoSuchSolverError):
        Solver("dmm")


def test_importing_changes_nothing_and_an_easy_formula_loads_neither_numba_nor_joblib():
    program = """if True:
        import sys, pysat.solvers as s
        before = dict(vars(s)), dict(vars(s.Solver))
        import portfolio, pysat_dmm
        print(portfolio.solve([[1]], jobs=2).status, before == (vars(s), dict(vars(s.Solver))))
        print({"numba", "joblib", "rich"} & set(sys.modules))
    """
    assert script(program).stdout.split() == ["SAT", "True", "set()"]


SCRIPT = """
import multiprocessing, sys
from pysat.examples.hitman import Hitman
from pysat.formula import CNF
from pysat.process import Processor
from pysat.solvers import Cadical195, Glucose3, Lingeling, Solver

def winner(make):
    with make(bootstrap_with=[[1, 2], [-1]]) as solver:
        assert solver.solve() and solver.get_model() == [-1, 2]
        return getattr(solver, "solver", solver).winner

if __name__ == "__main__":
    print(sys.argv[1:], *map(winner, (Solver, Glucose3, Cadical195, Lingeling)))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        print(*pool.map(winner, [Glucose3]))
    from pysat_dmm.generators import cdc
    print((hard := Glucose3(cdc(1500, 6)[0])).solve() and hard.winner)
    print(Processor(CNF(from_clauses=[[1], [-1]])).process().status)
    print(Hitman([[1, 2], [2, 3], [2]], htype="sat", solver="cadical195").get())
    sys.exit(7)
"""


@pytest.mark.parametrize("solver", ["dmm", "portfolio"])
def test_run_replaces_the_solvers_of_an_unmodified_script(tmp_path, solver):
    winners = "minisat22 glucose3 cadical195 cadical195 glucose3 dmm"
    (tmp_path / "my script.py").write_text(SCRIPT)
    done = run(TOOLS, "run", "--solver", solver, tmp_path / "my script.py", "--solver", "$x;", "--")
    assert (done.returncode, done.stderr) == (7, "")
    assert done.stdout.split() == f"['--solver', '$x;', '--'] {winners} False [2]".split()


def test_ipasir_terminates_and_guards_its_states():
    handle, asked = ipasir.init(), []
    for clause in endless():
        for literal in (*clause, 0):
            ipasir.add(handle, literal)
    ipasir.set_terminate(handle, asked, lambda data: data.append(1) or len(data) > 3)
    assert ipasir.solve(handle) == 0 and len(asked) == 4
    with pytest.raises(RuntimeError, match="INPUT"):
        ipasir.failed(handle, 1)
    ipasir.add(handle, 1)
    with pytest.raises(RuntimeError, match="ended with 0"):
        ipasir.solve(handle)
    ipasir.release(handle)
    with pytest.raises(RuntimeError, match="RELEASED"):
        ipasir.assume(handle, 1)
