"""The engine alone, with orders and leaves so small that tiny formulas take every path."""

import contextlib
import itertools
import math
import random
import sys
from array import array

import pytest
from pysat.solvers import Solver

from benchmarks.families import van_der_waerden
from pysat_dmm._engines import SECOND, Call, Options, cubes
from pysat_dmm._engines.cubes import conquest, ledger, tactics
from pysat_dmm._engines.cubes.cover import Cover
from pysat_dmm._engines.cubes.lookahead import tree as lookahead
from pysat_dmm._engines.protocol import EngineFailure
from pysat_dmm._formula import Store
from pysat_dmm.generators import uniform
from tests.engines.cubes.oracle import awkward, is_satisfiable, proves
from tests.helpers import endless, satisfies


class Alone:
    def __init__(self, clauses=(), **options):
        self.store, self.clauses = Store(), []
        self.engine = cubes.create(self.store, Options(**options), False)
        self.add(clauses)

    def add(self, clauses):
        for clause in clauses:
            self.store.add(array("i", clause), max(map(abs, clause), default=0))
            self.clauses.append(clause)

    def solve(self, assumptions=(), work=math.inf, **budgets):
        engine, answer = self.engine, None
        self.store.top = max([self.store.top, *map(abs, assumptions)])
        engine.begin(Call(array("i", assumptions), **budgets))
        end = engine.work + work
        while engine.active and engine.work < end:
            answer = engine.run(10**5)
        return answer

    def check(self, answer, assumptions=(), oracle=is_satisfiable):
        units = [[x] for x in assumptions]
        if answer.satisfiable:
            model = {int(x) for x in answer.literals}
            model |= {-abs(x) for c in self.clauses for x in c if abs(x) not in model}
            assert satisfies(model, self.clauses + units)
        else:
            core = answer.literals or []
            assert set(core) <= set(assumptions)
            assert not oracle(self.clauses + [[x] for x in core])


def by_minisat(clauses):
    with Solver(name="minisat22", bootstrap_with=clauses) as solver:
        return solver.solve()


@pytest.fixture(params=["lookahead", "cdcl", "shallow tree"])
def tiny(request, monkeypatch):
    monkeypatch.setattr(ledger, "_LONGEST", 1)
    monkeypatch.setattr(ledger, "_LONGEST_PROVED", 1)
    monkeypatch.setattr(tactics.Tactics, "wants_trial", lambda *_: False)
    if request.param == "cdcl":  # with one conflict for a leaf, so that many are split again
        monkeypatch.setattr(
            tactics.Tactics, "leaf_size", lambda _, variables, insist: variables - 2
        )
        monkeypatch.setattr(tactics, "_LEAF_WORK", 5000)
    if request.param == "shallow tree":
        monkeypatch.setattr(lookahead, "_DEEPEST", 3)


def test_agrees_with_brute_force_over_growing_formulas_and_assumptions(tiny):
    answers = []
    for seed in range(40):
        (clauses, names), rng, alone = awkward(seed), random.Random(seed), Alone(seed=seed)
        for part in (clauses[::2], clauses[1::4], clauses[3::4]):
            alone.add(part)
            chosen = rng.choices([*names, 77], k=rng.choice([0, 0, 1, 2, 6]))
            assumptions = [rng.choice([-1, 1]) * name for name in chosen]
            answer = alone.solve(assumptions)
            alone.check(answer, assumptions)
            answers.append(answer.satisfiable)
    assert 25 < sum(answers) < 95


def test_every_lemma_follows_by_unit_propagation(tiny):
    proved = 0
    for seed in range(4):
        clauses = uniform(*[(24, 6), (14, 14)][seed % 2], k=3 + seed % 2, seed=seed).clauses
        clauses = [[x * (1 + 10**4 * (seed > 2)) for x in clause] for clause in clauses]
        alone = Alone(clauses, proof=True, seed=seed)
        for assumptions in (clauses[0][:1], []):
            assert not alone.solve(assumptions).satisfiable
            assert proves(alone.engine.proof(), clauses, [-x for x in assumptions])
        proved += alone.engine.report()["cubes"]
    assert proved > 8


def test_the_oracle_refuses_a_proof_with_a_gap():
    clauses = uniform(14, 14, k=4, seed=1).clauses
    assert not proves(b"1 0\n0\n", clauses)
    assert not proves(b"", clauses)


@pytest.mark.parametrize(("k", "size", "ratio"), [(3, 150, 4.3), (4, 45, 10.2), (7, 18, 92)])
def test_agrees_with_minisat_where_there_are_more_variables_than_probes_or_long_clauses(
    k, size, ratio
):
    for seed in range(3):
        alone = Alone(uniform(size, ratio, k=k, seed=seed), seed=seed)
        alone.check(alone.solve(), oracle=by_minisat)


def test_finds_a_van_der_waerden_number():
    alone = Alone(van_der_waerden(3, 8, 57))
    alone.check(answer := alone.solve())
    assert answer.satisfiable
    assert not Alone(van_der_waerden(3, 8, 58)).solve().satisfiable


@pytest.mark.parametrize(
    ("clauses", "assumptions", "satisfiable"),
    [([], [], True), ([[]], [], False), ([], [3], True), ([[1, 2]], [5, -5], False)],
)
def test_degenerate_calls(clauses, assumptions, satisfiable):
    alone = Alone(clauses)
    alone.check(answer := alone.solve(assumptions), assumptions)
    assert answer.satisfiable == satisfiable


def test_a_formula_too_large_to_split_is_left_to_cdcl(monkeypatch):
    monkeypatch.setattr(conquest, "_MOST_LITERALS", 10)
    alone = Alone(uniform(100, 5, seed=1))
    assert not alone.solve().satisfiable
    assert alone.engine.report()["nodes"] == 0


def test_many_assumptions_get_a_core_without_the_idle_ones(tiny):
    guarded = [[*clause, -100] for clause in uniform(40, 6, seed=1)]
    idle = [[-x, x + 50] for x in range(101, 120)]
    assert Alone(guarded + idle).solve(range(100, 120)).literals == [100]


def test_a_call_that_was_cut_short_goes_on_only_under_the_same_assumptions():
    alone = Alone([[*clause, -500] for clause in uniform(230, 4.7, seed=1)])
    assert alone.solve([500], work=SECOND // 30) is None
    share = alone.engine.report()["refuted_share"]
    assert alone.solve([500], work=1) is None
    assert alone.engine.report()["refuted_share"] >= share > 0
    assert alone.solve([500, 1], work=1) is None
    assert "refuted_share" not in alone.engine.report()


def test_an_exception_from_a_signal_handler_reaches_the_caller_and_spoils_no_later_call(tiny):
    def trace(frame, event, _):
        if "_engines/cubes" in frame.f_code.co_filename and next(lines) == 0:
            raise TimeoutError
        return trace

    clauses = [[*clause, -99] for clause in uniform(50, 5.5, seed=1)]
    alone = Alone(clauses)
    assert alone.solve([1]).satisfiable
    for line in range(30, 900, 29):
        lines, before = itertools.count(-line), sys.gettrace()
        alone.add([[99, -99]])
        with pytest.raises(TimeoutError), contextlib.ExitStack() as stack:
            stack.callback(sys.settrace, before)
            sys.settrace(trace)
            while True:
                alone.solve([99])
        assert not alone.solve([99]).satisfiable
        assert alone.solve([-99]).satisfiable


def test_keeps_to_the_callers_budget():
    alone = Alone(endless())
    assert alone.solve(conflicts=300) is None
    report = alone.engine.report()
    assert 300 <= report["nodes"] + report["conflicts"] <= 310


def test_stays_out_of_calls_with_atmost_constraints():
    alone = Alone([[1, 2]])
    alone.store.atmosts.append(([1, 2], 0, [1, 1]))
    assert alone.solve() is None


def test_the_estimate_is_near_the_work_after_a_fifth_of_it():
    formula = uniform(250, 4.5, seed=2)
    whole, part = Alone(formula), Alone(formula)
    assert not whole.solve().satisfiable
    part.solve(work=whole.engine.work / 5)
    assert 1 / 3 < part.engine.report()["seconds_left"] * SECOND / whole.engine.work < 2


def test_an_estimate_that_keeps_growing_loses_credit():
    def outlook(totals):
        book = cubes.Ledger(())
        for total in totals:
            piece, work = book.deal(0).piece, book.spent + SECOND
            rest = piece._replace(work=total * SECOND - book.spent - work)
            book.enter(0, cubes.Outcome(piece.cube, [], [rest], frozenset(), work))
        return book.outlook / book.work_left

    assert outlook([100, 100, 100]) == 1
    assert outlook([25, 50, 100]) == 4
    assert outlook([10, 100, 100, 100, 100]) == 1


def test_a_cube_that_a_worker_holds_does_not_count_as_refuted():
    book = cubes.Ledger(())
    book.deal(0)
    book.enter(0, cubes.Outcome((), [(1,)], [cubes.Piece(SECOND, 0.75, (-1,))], frozenset(), 1))
    book.deal(0)
    assert book.progress(seconds_per_tick=1) == {"refuted_share": 0.25, "seconds_left": SECOND}


def test_a_hopeless_formula_is_known_as_such_at_once():
    alone = Alone(uniform(300, 21, k=5, seed=1))
    alone.solve(work=SECOND // 8)
    assert alone.engine.outlook > 10**6 * SECOND


def test_a_splitter_that_drops_a_cube_gives_an_error_and_not_unsat(tiny, monkeypatch):
    def careless(*arguments):
        refuted, left = remainder(*arguments)
        return refuted, left[1:]

    remainder = conquest.remainder
    monkeypatch.setattr(conquest, "remainder", careless)
    with pytest.raises(EngineFailure, match="do not cover"):
        Alone(uniform(120, 5, seed=1)).solve()


def test_the_cover_is_whole_only_with_every_cube():
    tree = [(1, 2), (1, -2, 3), (1, -2, -3), (-1, 4), (-1, -4)]
    for missing in [*tree, None]:
        cover = Cover()
        for cube in random.Random(str(missing)).sample(tree * 2, 10):
            if cube != missing:
                cover.add(cube)
        assert cover.is_whole == (missing is None)
