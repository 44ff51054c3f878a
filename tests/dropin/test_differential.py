"""Random call sequences on every PySAT solver, with and without us."""

import os
import random
from unittest import mock

import pytest
from pysat import solvers

from portfolio._dropin import accelerate, families, formulas, line, pace
from pysat_dmm._engines import CDCLEngine, backends
from pysat_dmm._schedule import Entry, Lineup, Worker
from tests.helpers import as_clauses, satisfies

NAMES = [
    name
    for name in vars(solvers.SolverNames)
    if not name.startswith("_") and name != "cryptosat" and "cryptomini" not in name
]
SEEDS = range(int(os.environ.get("DIFFERENTIAL_SEEDS", 2)))
FORMS = (list, list, tuple, iter)


class Game:
    """Random calls on one solver. With `traps`, also those to which PySAT gives false answers."""

    def __init__(self, solver, name, seed, traps):
        self.solver, self.name, self.traps = solver, name, traps
        self.rng = random.Random(f"{name} {seed}")
        self.top = self.rng.choice((12, 40, 70))
        self.is_minisat = not name.startswith(("cadical", "kissat", "lingeling"))
        self.clauses, self.told = [], []

    def literals(self, count, beyond=0):
        variables = self.rng.sample(range(1, self.top + 1 + beyond), count)
        return [v * self.rng.choice((-1, 1)) for v in variables]

    def add(self, count):
        for _ in range(count):
            self.clauses.append(self.literals(self.rng.choice((2, *[3] * 20, 4))))
            self.solver.add_clause(self.rng.choice(FORMS)(self.clauses[-1]))

    def solve(self, method, assumptions, has_core=True, **keywords):
        solver = self.solver
        given = self.rng.choice(FORMS)(assumptions) if self.is_minisat else assumptions
        status = getattr(solver, method)(given, **keywords)
        core = solver.get_core() if status is False and has_core else None
        statistics = self.name not in ("kissat404", "lingeling") and solver.accum_stats()
        model, count = solver.get_model(), len(self.clauses)
        self.told.append((status, model, core, count, assumptions, statistics))

    def move(self, step):
        solver, rng = self.solver, self.rng
        self.add(rng.randrange(self.top // 6))
        assumptions, choice = self.literals(rng.choice((0, 0, 2, 5)), 1), rng.random()
        if choice < 0.45 or self.name == "lingeling":
            self.solve("solve", assumptions)
        elif choice < 0.65:
            self.solve("solve_limited", assumptions, expect_interrupt=rng.random() < 0.5)
        elif choice < 0.8:
            solver.conf_budget(rng.choice((1, 5, 1000)))
            for _ in range(rng.randint(1, 2)):
                trap = self.traps and rng.random() < 0.3
                self.solve("solve" if trap else "solve_limited", assumptions, has_core=not trap)
            if rng.random() < 0.5:
                solver.conf_budget(-1)
        elif choice < 0.87 and self.is_minisat:
            solver.interrupt()
            trap = self.traps and rng.random() < 0.5
            self.solve("solve" if trap else "solve_limited", assumptions)
            solver.clear_interrupt()
        elif choice < 0.93 and self.is_minisat:
            solver.prop_budget(rng.choice((1, 100)))
            solver.propagate(assumptions)
        elif step > 6 and self.name != "cadical103":
            solver.set_phases(self.literals(5))


def play(name, seed, traps):
    """Return what each call of a game gave, and its clauses."""
    with solvers.Solver(name=getattr(solvers.SolverNames, name)[0]) as solver:
        game = Game(solver, name, seed, traps)
        if name == "kissat404":
            game.add(round(game.top * 4.2))
            game.solve(game.rng.choice(("solve", "solve_limited")), [], has_core=False)
            return game.told, game.clauses
        if name == "lingeling":  # it aborts if a variable of no clause is assumed twice
            solver.append_formula([v, -v] for v in range(1, game.top + 2))
        game.add(round(game.top * 3.3))
        for step in range(12):
            game.move(step)
    return game.told, game.clauses


def assert_the_same(**keywords):
    cases = [(name, seed) for name in NAMES for seed in SEEDS]
    plain = [play(*case, traps=True) for case in cases]
    with accelerate(**keywords) as counts:
        for case, expected in zip(cases, plain, strict=True):
            assert play(*case, traps=True) == expected, case
    assert counts.calls == sum(len(told) for told, _ in plain)


def assert_valid(names=NAMES):
    cases = [(name, seed) for name in names for seed in SEEDS]
    with accelerate(solvers="cadical195,walk", jobs=2) as counts:
        games = [play(*case, traps=False) for case in cases]
    for case, (told, clauses) in zip(cases, games, strict=True):
        plain = play(*case, traps=False)[0]
        for (status, model, core, count, assumptions, _), other in zip(told, plain, strict=True):
            if None not in (status, other[0]):  # a budget may reach further on one path
                assert status is other[0], case
            if status:
                assert satisfies(model, clauses[:count] + [[x] for x in assumptions]), case
                assert other[1] is None or len(model) == len(other[1]), case
            elif status is False:
                assert set(core or ()) <= set(assumptions), case
                with solvers.Minisat22(bootstrap_with=clauses[:count]) as oracle:
                    assert not oracle.solve(core or []), case
    assert not counts.faults
    return counts


@pytest.mark.parametrize("verify", [False, True])
def test_short_calls_give_exactly_what_pysat_gives(monkeypatch, verify):
    monkeypatch.setattr(pace, "HARD_SECONDS", 60)
    assert_the_same(verify=verify)


def test_so_do_calls_that_run_in_a_thread(monkeypatch, all_watched):
    monkeypatch.setattr(pace, "HARD_SECONDS", 60)
    assert_the_same()


def test_calls_go_on_after_the_first_budget(monkeypatch):
    monkeypatch.setattr(pace, "FIRST_BUDGET", 1)
    monkeypatch.setattr(pace, "SMALL", 10**9)
    assert assert_valid().wins["own"] > 50


def test_cadical_goes_on_in_slices_where_its_symbols_are_hidden(monkeypatch):
    monkeypatch.setattr(pace, "FIRST_BUDGET", 1)
    monkeypatch.setattr(families.Cadical, "_native", None)
    assert assert_valid([name for name in NAMES if "cadical" in name]).wins["own"] > 5


def test_helpers_join_every_call(all_hard):
    assert assert_valid().hard > 100


def test_helpers_win_every_call_that_they_may(held_back):
    wins = assert_valid().wins
    assert sum(wins.values()) - wins.get("own", 0) > 100


class Here:
    """A line to helpers in this process, where the test can see what they pass to each other."""

    is_usable, is_sending = True, False

    def __init__(self):
        self.process, self._formulas, self._log = (
            mock.Mock(is_child=False),
            formulas.Formulas(),
            None,
        )
        self._key = self._sent = 0

    def ask(self, log, **call):
        if log is not self._log:
            self._log, self._key, self._sent = log, self._key + 1, 0
        chunks, self._sent = list(log.chunks[self._sent :]), len(log.chunks)
        order = line.Request(**call, number=0, keys=[self._key], new_chunks=len(chunks))
        self._reply = self._formulas.solve(order, chunks, bool)

    def exchange(self):
        reply, self._reply = self._reply, (None, [])
        return reply

    def end_call(self, loss):
        pass


def test_helpers_trade_lemmas_after_every_conflict(monkeypatch, held_back):
    team = [
        Entry(name, trades_lemmas=True) for name in {*backends.WITH_PROOFS, *backends.unlike("")}
    ]
    monkeypatch.setattr(formulas, "plan", lambda *_: Lineup(sorted(team), []))
    monkeypatch.setattr("pysat_dmm._engines.cdcl.trading.VOLUME", 10**9)
    monkeypatch.setattr(line, "HelperConnection", Here)
    monkeypatch.setattr(CDCLEngine, "conflicts_in", lambda *_: 1)
    monkeypatch.setattr("pysat_dmm._schedule.shares.SETUP_PER_LITERAL", 0)
    passed, take = [], Worker.take

    def spy(worker, lemmas, source):
        passed.append((worker._store.part(0, worker._store.count).clauses, as_clauses(lemmas)))
        take(worker, lemmas, source)

    monkeypatch.setattr(Worker, "take", spy)
    wins = assert_valid().wins
    assert sum(wins.values()) - wins.get("own", 0) > 100 and len(passed) > 100
    for clauses, lemmas in passed[:: len(passed) // 100]:
        with solvers.Minisat22(bootstrap_with=clauses) as oracle:
            assert not any(oracle.solve([-x for x in lemma]) for lemma in lemmas)
