"""`optimize` and `MaxSATSolver` as a program uses them."""

import os
import pickle
import signal
import threading

import joblib
import pandas
import pytest
from pysat.examples.rc2 import RC2
from pysat.formula import WCNFPlus

import portfolio
from portfolio import MaxSATSolver, optimize
from tests.helpers import eventually, workers
from tests.optimize.common import all_costs, cost_of, endless, generated, wcnf, write

SMALL = wcnf([[1, 2], [-1, -3]], [(3, [-1]), (2, [-2]), (1, [3, 4]), (4, [1, -4])])


def test_the_callback_sees_each_better_solution_in_the_callers_thread():
    formula, seen, threads = endless(), [], set()

    def note(result):
        seen.append(result)
        threads.add(threading.get_ident())

    result = optimize(formula, timeout=1, callback=note, jobs=2)
    costs = [each.cost for each in seen]
    assert costs == sorted(set(costs), reverse=True) and costs[-1] == result.cost
    assert [cost_of(formula, each.model) for each in seen] == costs
    assert result.status == "SAT" and result.verified and result.lower_bound < result.cost
    assert threads == {threading.get_ident()} and not workers()


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_elsewhere_take_part(backend):
    def has_a_worker_led(result):
        machines = [x for x in result.engines if x["worker"] and x["name"] == "dmm"]
        return any(x.get("cost") == result.cost for x in machines)

    with joblib.parallel_config(backend, n_jobs=2):
        result = optimize(generated("sat:3000:8:3"), timeout=60, callback=has_a_worker_led)
    assert result.winner == "dmm" and result.seconds < 60


def test_no_thread_outlives_a_call():
    before = len(os.listdir("/proc/self/task"))
    optimize(generated("cover:600:10/50"), timeout=0.3, jobs=1)
    eventually(lambda: len(os.listdir("/proc/self/task")) <= before)


def test_ctrl_c_leaves_the_best_at_hand():
    formula = endless()

    def press(_):
        os.kill(os.getpid(), signal.SIGINT)

    result = optimize(formula, callback=press, jobs=2)
    assert result.interrupted and cost_of(formula, result.model) == result.cost
    with MaxSATSolver(formula, callback=press, jobs=2) as solver:
        with pytest.raises(KeyboardInterrupt):
            solver.compute()
        assert solver.status == "SAT" and cost_of(formula, solver.model) == solver.cost
    assert not workers()


def test_an_interrupt_ends_one_call_with_its_best():
    formula = endless()
    with MaxSATSolver(formula, jobs=1) as solver:
        watcher = threading.Thread(
            target=lambda: eventually(lambda: solver.model) and solver.interrupt()
        )
        watcher.start()
        model = solver.compute(expect_interrupt=True)
        watcher.join()
        assert solver.status == "SAT" and cost_of(formula, model) == solver.cost
        solver.add_clause([])
        assert solver.compute() is None and solver.status == "UNSAT"


def test_an_exception_from_the_callback_passes_and_the_best_stays():
    with MaxSATSolver(endless(), callback=lambda _: {}["key"], jobs=1) as solver:
        with pytest.raises(KeyError):
            solver.compute()
        assert solver.cost == cost_of(endless(), solver.model)


def test_it_stands_in_the_place_of_rc2():
    def costs(kind):
        with kind(SMALL.copy(), "g3", adapt=True, exhaust=True) as solver:
            found = [(solver.compute() is not None, solver.cost)]
            for clause, weight in ([-2], 5), ([7, 2], None), ([-7], 4), ([-1], None):
                solver.add_clause(clause, weight=weight)
                found.append((solver.compute() is not None, solver.cost))
            solver.add_clause([-2])
            return found, solver.compute()

    assert costs(MaxSATSolver) == costs(RC2)


def test_the_formula_is_copied_and_left_alone():
    formula = SMALL.copy()
    solver = MaxSATSolver(formula)
    assert (formula.hard, formula.soft, formula.wght) == (SMALL.hard, SMALL.soft, SMALL.wght)
    formula.hard.append([])
    assert solver.compute() and solver.cost == all_costs(SMALL)[0]


@pytest.mark.parametrize("block", [0, 1, -1])
def test_enumeration_is_that_of_rc2(block):
    formula = wcnf([[1, 2], [-1, -3]], [(8, [-1]), (4, [-2]), (2, [3, 4]), (1, [1, -4])])

    def costs(kind):
        with kind(formula.copy()) as solver:
            return [(solver.cost, cost_of(formula, x), len(x)) for x in solver.enumerate(block)]

    assert costs(MaxSATSolver) == costs(RC2)


def test_paths_and_plain_clauses(tmp_path):
    assert optimize(write(tmp_path / "f.wcnf", SMALL)).cost == all_costs(SMALL)[0]
    assert optimize([[1], [-1], [-1], []]).cost == 2
    assert optimize(SMALL, timeout=0).status == "UNKNOWN"


@pytest.mark.parametrize(
    "soft, error, words",
    [
        ([(1, [1]), (-1, [2])], ValueError, "weight -1 of soft clause 2"),
        ([(2**63, [1])], ValueError, "not between 0 and"),
        ([(0.5, [1])], ValueError, "not a whole number"),
        ([("3", [1])], TypeError, "not a number"),
        ([(1, [1, 0])], ValueError, "0"),
    ],
)
def test_bad_weights_and_clauses_are_named(soft, error, words):
    with pytest.raises(error, match=words):
        optimize(wcnf([], soft))
    with pytest.raises(error, match=words):
        solver = MaxSATSolver()
        for weight, clause in soft:
            solver.add_clause(clause, weight)


def test_bad_arguments_are_named():
    counted = WCNFPlus()
    counted.append([[1, 2], 1], is_atmost=True)
    with pytest.raises(NotImplementedError, match="atmost"):
        optimize(counted)
    with pytest.raises(ValueError, match="unknown solver 'kissat404' for MaxSAT"):
        optimize(SMALL, solvers="kissat404")
    with pytest.raises(TypeError, match="'timeuot'"):
        MaxSATSolver(SMALL, timeuot=1)
    with pytest.raises(TypeError, match="callback"):
        optimize(SMALL, callback=3)


def test_results_pickle_under_a_public_name_and_go_into_pandas():
    result = optimize(SMALL)
    data = pickle.dumps(result)
    assert b"_optimize" not in data and b"version" in data
    assert pickle.loads(data) == result and pickle.loads(data).model == result.model
    assert pandas.DataFrame([result])["cost"].tolist() == [result.cost]
    assert repr(result).startswith(f"MaxSATResult(status='OPTIMUM', cost={result.cost}, ")


def test_a_batch_mixes_both_problems_and_resumes(tmp_path):
    clauses, output = [[1], [-1]], tmp_path / "rows.jsonl"
    formulas = [SMALL, clauses, wcnf(clauses), SMALL]
    for _ in range(2):
        results = portfolio.solve_many(formulas, jobs=1, output=output)
        assert [x.status for x in results] == ["OPTIMUM", "UNSAT", "UNSAT", "OPTIMUM"]
        assert results[0].cost == results[0].lower_bound == cost_of(SMALL, results[0].model)
        assert len(output.read_text().splitlines()) == 4
    [result] = portfolio.solve_many([clauses], jobs=1, output=output, maxsat=True)
    assert (result.status, result.cost) == ("OPTIMUM", 1)
