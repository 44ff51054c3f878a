"""What each of PySAT's solvers would do to the caller, and does not do through us."""

import ctypes
from array import array

import numpy as np
import pysolvers
import pytest

import portfolio
from pysat_dmm import DMMSolver
from pysat_dmm._engines import Call, CDCLEngine, Options
from pysat_dmm._engines.cdcl import backends, search
from pysat_dmm._files import check
from pysat_dmm._formula import Store, checked_formula
from pysat_dmm._schedule import Entry, build_worker
from pysat_dmm.generators import uniform
from tests.helpers import endless, if_there, needs, satisfies, script

ABUSE = """
import random, signal, warnings
from benchmarks.fuzz import judge, random_case
from pysat_dmm import DMMSolver
from pysat_dmm._engines.cdcl import backends
from tests.helpers import pigeons
warnings.simplefilter("error", RuntimeWarning)
rang = []
signal.signal(signal.SIGALRM, lambda *_: rang.append(True))
for name in backends.SLICED:
    signal.setitimer(signal.ITIMER_REAL, 500)
    with DMMSolver(fallback=name) as solver:
        assert solver.solve() and solver.get_model() == [] and solver.propagate()[0]
        assert solver.solve([3, 3]) and solver.get_model()[2] == 3
        solver.append_formula(pigeons(5))
        solver.set_phases([1, -2, 40])
        solver.propagate([-1] * 1000)
        assert solver.solve([-1] * 1000) is False
    assert DMMSolver([[]], fallback=name).solve() is False
    for seed in range(25):
        clauses, assumed = random_case(seed)
        with DMMSolver(fallback=name, seed=seed % 2) as solver:
            for count in (len(clauses) // 2, len(clauses)):
                solver.append_formula(clauses[solver.nof_clauses() : count])
                status = solver.solve(assumed)
                solver.propagate(assumed)
                judge(clauses[:count], assumed, status, solver.get_model() or solver.get_core())
    assert 400 < signal.getitimer(signal.ITIMER_REAL)[0] <= 500, name
    signal.raise_signal(signal.SIGALRM)
    assert rang.pop(), name
    print(name, flush=True)
"""


def test_no_fallback_aborts_answers_wrongly_or_takes_the_alarm():
    done = script(ABUSE)
    assert done.stdout.split() == list(backends.SLICED), done.stderr


@pytest.mark.parametrize("budget", ["conf_budget", "dec_budget"])
@needs("kissat404")
def test_a_budget_holds_with_kissat_alone(budget):
    with portfolio.PortfolioSolver(endless(), solvers="kissat404") as solver:
        getattr(solver, budget)(100)
        assert solver.solve_limited() is None


@pytest.mark.parametrize("budget, name", [if_there("prop", "kissat404"), ("conf", "lingeling")])
def test_a_budget_that_cannot_hold_is_refused(name, budget):
    with portfolio.PortfolioSolver([[1]], solvers=["dmm", name]) as solver:
        getattr(solver, f"{budget}_budget")(0)
        with pytest.raises(NotImplementedError, match=f"{name} cannot be stopped"):
            getattr(solver, f"{budget}_budget")(100)


@pytest.mark.parametrize(
    "name", [*map(if_there, sorted(backends.WITH_HARD_PHASES - {"lingeling"} | {"ergo"}))]
)
def test_hard_phases_bind(name):
    if not backends.canonical(name):
        pytest.skip("this python-sat lacks it")
    with DMMSolver([[v, v + 1, v + 2] for v in range(1, 60, 3)], fallback=name) as solver:
        assert solver.solve(range(1, 61))
        solver.set_phases([-v for v in range(1, 61)], hard=True)
        assert solver.solve() and sum(x > 0 for x in solver.get_model()) == 20


@pytest.mark.parametrize("name", backends.SLICED)
def test_a_seed_changes_the_search_and_fixes_it(name):
    def model(seed):
        return portfolio.solve(uniform(120, 3.7), solvers=name, jobs=1, seed=seed).model

    assert model(1) == model(1) and len({tuple(model(seed)) for seed in range(3)}) > 1


@pytest.mark.parametrize("spare", [30, 90])
def test_lack_of_memory_is_an_exception_and_never_an_abort(spare):
    done = script(f"""
import resource, psutil, portfolio
from pysat_dmm.generators import uniform
solver = portfolio.PortfolioSolver(uniform(200_000, 4.2), solvers="cadical195", jobs=1)
limit = psutil.Process().memory_info().vms + {spare} * 2**20
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
try:
    solver.solve()
except (MemoryError, RuntimeError) as error:
    print(repr(error))
""")
    assert done.returncode == 0 and "memory" in done.stdout.lower(), done.stderr


@pytest.mark.parametrize("name", ["glucose4", if_there("glucose42")])
def test_a_glucose_of_our_choice_ends_its_slices_whatever_its_budget(name):
    (store := Store()).extend(checked_formula(endless())[0])
    engine = build_worker([Entry(name, is_guest=True)], store, Options(), False).accounts[0].engine
    engine._solver.conf_budget = lambda _: None  # as on Windows, or with no restart in sight
    for _ in range(10):
        assert engine.attempt(array("i"), 2000) == (None, None)
    assert 40_000 < engine.report()["conflicts"] < 10**6
    assert engine.attempt(array("i", range(1, 27)), 100)[0] is False  # no interrupt is left behind


@pytest.mark.parametrize("name", [x for x in backends.SLICED if x.startswith("cadical")][1:])
def test_cadical_knows_each_option_that_we_give_it(name, monkeypatch):
    given, space = set(), f"CaDiCaL{name[-3:]}"
    symbol = f"_ZN{len(space)}{space}6Solver15is_valid_optionEPKc"
    knows = ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_char_p)(
        (symbol, ctypes.CDLL(pysolvers.__file__))
    )
    kind = backends._own_class(name)
    real = kind.configure
    monkeypatch.setattr(kind, "configure", lambda s, x: (given.update(x), real(s, x)))
    monkeypatch.setattr(search, "can_be_stopped", lambda _: False)
    monkeypatch.setattr("pysat_dmm._engines.cdcl.tuning._LONG_RUN", 0)
    (store := Store()).extend(checked_formula([range(1, 3000)])[0])
    team = [Entry(name, trades_lemmas=True, stable=stable) for stable in (False, True)]
    for account in build_worker(team, store, Options(seed=1), False).accounts:
        account.engine.begin(Call(array("i")))
        account.engine.prefer(np.array([1], np.int32))
        assert account.engine.run(10**6).satisfiable
    assert {"elim", "lucky", "chronolevelim"} <= given and not knows(b"stabilise")
    assert [option for option in given if not knows(option.encode())] == []


@pytest.mark.parametrize("name", [*backends.SLICED, "dmm", "walk", "transfer", "parity"])
def test_different_seeds_give_different_models(name):
    clauses = uniform(100, 3).clauses
    if name == "parity":
        clauses = [[s * x, s * (x + 1)] for x in range(1, 100, 2) for s in (1, -1)]
    results = [portfolio.solve(clauses, solvers=name, jobs=1, seed=seed) for seed in range(12)]
    assert len({tuple(result.model) for result in results}) == 12


@pytest.mark.parametrize("name", sorted(backends.UNSLICED))
def test_a_seed_changes_the_model_and_not_the_core_of_a_solver_that_solves_once(name):
    def answer(seed, assumed):
        engine = CDCLEngine(name, store, Options(seed))
        engine.begin(Call(array("i", assumed)))
        return list(engine.run(10**6).literals)

    (store := Store()).extend(checked_formula(clauses := [*uniform(100, 3), [-1, -2]])[0])
    models = {tuple(answer(seed, [1])) for seed in range(12)}
    assert len(models) == 12 and all(satisfies(model, [*clauses, [1]]) for model in models)
    assert sorted(answer(3, [1, 2])) == [1, 2]


def test_pure_literals_do_not_fix_the_model_of_every_seed():
    solvers = [DMMSolver([range(1, 21)], fallback=None, seed=seed) for seed in range(12)]
    assert len({tuple(x.get_model()) for x in solvers if x.solve()}) == 12


@pytest.mark.parametrize("name", backends.WITH_PROOFS)
@pytest.mark.parametrize("first", [[], [[1, 2], [-2, 3]], [[1], [-1]]])
def test_the_random_phases_of_a_seed_leave_a_proof_valid(name, first, tmp_path):
    """Phases are set by a search, at first and again once the variables have doubled."""
    clauses = uniform(80, 5.5).clauses
    with DMMSolver(first, fallback=name, seed=3, with_proof=True) as solver:
        solver.solve()
        solver.append_formula(clauses)
        assert solver.solve() is False
        (proof := tmp_path / "proof").write_text("\n".join(solver.get_proof()) + "\n")
    (answer := tmp_path / "answer").write_text("s UNSATISFIABLE\n")
    formula = checked_formula([*first, *clauses])[0]
    assert check(formula, str(answer), str(proof)) == "the proof refutes the formula"


@pytest.mark.parametrize("name", ["cadical195", "glucose4", "minisat22"])
def test_a_solver_whose_making_was_interrupted_can_be_deleted(name):
    kind = type(backends.create(name, False))
    assert kind.__new__(kind).delete() is None
