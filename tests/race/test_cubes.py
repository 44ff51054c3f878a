"""One ledger for several workers."""

import contextlib
import pickle
import random
from array import array

import pytest

import portfolio
from benchmarks.families import van_der_waerden
from portfolio._race.clock import Clock
from portfolio._race.cubes import CubeStorage, Dealer
from portfolio._race.race import Race
from portfolio._race.remote import Remote
from portfolio._race.solve import race_once
from portfolio._workers.link import Pool
from portfolio._workers.machines import Machines, machines
from pysat_dmm._engines import SECOND, Call, Options, Standing, cubes
from pysat_dmm._engines.cubes import Outcome, conquest, ledger, tactics
from pysat_dmm._files import Content, check
from pysat_dmm._formula import Shape, Store, checked_formula
from pysat_dmm._schedule import Entry, Lineup, Settings, build_worker, shares
from pysat_dmm.generators import uniform
from tests.engines.cubes.oracle import awkward, is_satisfiable
from tests.helpers import endless, satisfies, workers
from tests.race.mortal import Mortal


@pytest.fixture
def tiny(monkeypatch):
    monkeypatch.setattr(ledger, "_LONGEST", 1)
    monkeypatch.setattr(ledger, "_LONGEST_PROVED", 1)
    monkeypatch.setattr("pysat_dmm._schedule.worker._NAP", 0.0005)


def mortal_race(lives, proof=False):
    lives = list(lives)
    plan = Lineup([], [[Entry("cubes", copy=copy)] for copy in range(len(lives))])
    pool = Pool(lambda: Mortal(lives.pop()))
    return contextlib.closing(Race(Store(), plan, Options(proof=proof), pool, lasting=True))


def solve(race, clauses, assumptions=()):
    race.store.extend(checked_formula(clauses)[0])
    race.store.top = max([race.store.top, *map(abs, assumptions)])
    return race.solve(Call(array("i", assumptions)), 60, bool).answer


def assert_checks(folder, formula, blocks):
    (folder / "answer").write_text("s UNSATISFIABLE\n")
    (folder / "proof").write_bytes(b"".join(blocks))
    formula = checked_formula(formula)[0]
    assert "refutes" in check(formula, str(folder / "answer"), str(folder / "proof"))


def test_agrees_with_brute_force_while_workers_die_at_random(tiny):
    deaths = refutations = 0
    for seed in range(16):
        rng, (clauses, names) = random.Random(seed), awkward(seed)
        if seed % 2:  # these take many cubes
            clauses, names = uniform(15, 48, k=6, seed=seed).clauses, range(1, 16)
        with mortal_race([-1, rng.randint(1, 9), rng.randint(2, 4), rng.randint(2, 4)]) as race:
            for new in (clauses, [], []):
                chosen = rng.sample(names, rng.choice([0, 1, 5]))
                assumptions = [rng.choice([-1, 1]) * name for name in chosen]
                answer = solve(race, new, assumptions)
                if answer.satisfiable:  # the gate has verified the model
                    assert is_satisfiable(clauses + [[x] for x in assumptions])
                else:
                    assert set(core := answer.literals or []) <= set(assumptions)
                    assert not is_satisfiable(clauses + [[x] for x in core])
                    refutations += 1
            deaths += len(race.faults)
    assert deaths > 10
    assert 10 < refutations < 45


@pytest.mark.parametrize("leaves", ["lookahead", "cdcl"])
def test_the_proofs_of_workers_that_die_make_one_proof(tiny, monkeypatch, tmp_path, leaves):
    if leaves == "cdcl":
        monkeypatch.setattr(
            tactics.Tactics, "leaf_size", lambda _, variables, insist: variables - 12
        )
    clauses = [*van_der_waerden(3, 7, 46), [50], [-50, 51], [-51, 1, 2, 3], [51, 5]]
    with mortal_race([-1, -1, 3, 4], proof=True) as race:
        assert not solve(race, clauses).satisfiable
        assert_checks(tmp_path, clauses, [race.proof()])


def test_when_every_worker_dies_there_is_an_error_and_no_answer(tiny):
    with mortal_race([3, 4]) as race, pytest.raises(RuntimeError, match="was killed"):
        solve(race, endless())


def test_an_outcome_from_an_earlier_call_refutes_nothing():
    remote = Remote([Entry("cubes")])
    shared = Dealer(build_worker([], Store(), Options(), False), [remote], False, CubeStorage())
    shared.begin(Call(array("i", [1])), 0, 7)
    shared.ledger.deal(remote)
    whole = Outcome((), [()], [], frozenset([1]), 1)
    shared.hear(remote, 6, whole)
    assert shared.ledger.answer is None
    shared.hear(remote, 7, whole)
    assert shared.ledger.answer.literals == [1]


def test_the_cubes_of_an_engine_that_gave_a_wrong_model_are_run_again(tiny, monkeypatch):
    """It claims half of the space, which holds every model, before it shows its fault."""

    def lying(self, order, assumptions):
        if self._seed:
            return (yield from honest(self, order, assumptions))
        if order.piece.cube:
            raise conquest.Satisfied([])
        return Outcome((), [(1,)], [order.piece._replace(cube=(-1,))], frozenset(), 1)

    honest = conquest.Conquest.run
    monkeypatch.setattr(conquest.Conquest, "run", lying)
    plan = Lineup([Entry("cubes")], [[Entry("cubes", copy=1)]])
    with contextlib.closing(Race(Store(), plan, Options(), Pool(Mortal))) as race:
        assert solve(race, [[1]]).satisfiable
        assert "wrong model" in race.faults[0]


def test_a_process_that_is_killed_loses_no_cube():
    def kill_one(reports):
        if not killed and reports() and reports()[0].get("refuted_share", 0) > 0.1:
            killed.extend(set(workers()) - before)
            killed[0].kill()

    killed, before, clock = [], set(workers()), Clock(60)
    clock.watch = kill_one
    content = Content(uniform(280, 4.4, seed=1), None, [])
    with machines() as place:
        settings = Settings(Options(), 2, ("cubes",))
        plan_away = Machines(
            2, place.start, cluster=True
        )  # the caller would finish before they start
        result = race_once(content, settings, clock, plan_away, Pool(place.start))
    assert (result.status, result.winner) == ("UNSAT", "cubes")
    assert sum("killed" in (report["error"] or "") for report in result.engines) == 1
    assert result.engines[0]["refuted_share"] == 1


def test_the_default_line_up_turns_its_one_shot_core_to_cubes(monkeypatch):
    def watch(reports):
        seen[:] = [(r["name"], r.get("cubes")) for r in reports() if r["worker"] == 1]

    monkeypatch.setattr(cubes, "promise", lambda _: 1)
    monkeypatch.setattr("pysat_dmm._schedule.pace.OUTLOOK_FOR_ONE_SHOT", 1e9)
    monkeypatch.setattr(Shape, "is_random", False)
    seen, clock = [], Clock(60, lambda: any(count for _, count in seen))
    clock.watch = watch
    content = Content(uniform(400, 4.4, seed=1), None, [])
    with machines() as place:
        race_once(content, Settings(Options(), 2), clock, place, Pool(place.start))
    assert [name for name, _ in seen] == ["cadical195", "cubes"]


def test_circuits_and_hopeless_formulas_leave_the_one_shot_solver_its_core():
    shape = Shape(clauses=1000, variables=300, literals=3200, spread=0.5)
    good = Standing(shape, SECOND, outlook=4 * SECOND, elapsed=SECOND)
    circuit = good._replace(shape=shape._replace(literals=2500))
    standings = good, circuit, good._replace(outlook=10**6 * SECOND)
    assert [shares.share("cubes", each) >= 1 for each in standings] == [True, False, False]


def test_a_result_keeps_the_proof_on_disk_and_takes_it_into_a_pickle(tmp_path):
    formula = uniform(90, 5, seed=1)
    result = portfolio.solve(formula, solvers="cubes", jobs=1, with_proof=True)
    assert not isinstance(result._proof, bytes)
    assert_checks(tmp_path, formula, result._proof_blocks())
    assert pickle.loads(pickle.dumps(result)).proof == result.proof
    assert result.proof[-1] == "0"


def test_a_proof_that_does_not_fit_costs_the_proof_and_not_the_answer(tmp_path):
    content, settings = Content(uniform(90, 5, seed=1), None, []), Settings(Options(proof=True))
    settings = Settings(settings.options, 1, ("cubes",))
    result = race_once(
        content, settings, Clock(60), Machines(1), Pool(), spool=str(tmp_path / "no")
    )
    assert (result.status, result.proof) == ("UNSAT", None)
    assert "could not hold the proof" in result.error


def test_the_portfolio_class_gives_models_and_cores():
    clauses = [[*clause, -100] for clause in uniform(60, 6, seed=1)]
    with portfolio.PortfolioSolver(bootstrap_with=clauses, solvers="cubes", jobs=1) as solver:
        assert not solver.solve([100])
        assert solver.get_core() == [100]
        assert solver.solve([5])
        assert satisfies(solver.get_model(), [*clauses, [5]])
