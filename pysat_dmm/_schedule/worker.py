"""The one loop that gives engines their turns, slice by slice."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from pysat_dmm import _system
from pysat_dmm._engines import (
    Answer,
    Call,
    CDCLEngine,
    Engine,
    EngineFailure,
    Hint,
    Report,
    Standing,
)
from pysat_dmm._formula import Literals, Shape, Store, Values, Verifier, shape_of
from pysat_dmm._schedule import shares
from pysat_dmm._schedule.hints import HintFeed
from pysat_dmm._system.stopping import stopping_when

_NAP = 0.01  # seconds, when every engine is waiting


@dataclass(eq=False)
class Account:
    """An engine, and what it has had and done in this worker."""

    engine: Engine
    weight: float = 1.0
    usable: bool = True
    resting: bool = False  # it gets no turn for now
    error: str | None = None
    second: bool = False  # another CDCL solver is at work on a core of its own
    # The rest is about the current call.
    entered: bool = False
    work_before: int = 0  # the engine's, when it entered
    charged: int = 0  # of `spent`; a slice in a thread may end between two turns
    nanoseconds: int = 0  # that its slices have taken
    unfinished: int = 0  # the same for a slice in a thread, which keeps the turn until it ends
    hints: HintFeed = field(default_factory=HintFeed)

    @property
    def spent(self) -> int:
        return self.engine.work - self.work_before if self.entered else 0

    @property
    def is_done(self) -> bool:
        """Whether it has no more to give in this call."""
        return self.entered and not (self.engine.active or self.engine.busy)

    def enter(self, call: Call) -> None:
        self.work_before = self.engine.work
        self.charged = self.nanoseconds = self.unfinished = 0
        self.hints = HintFeed()
        self.engine.begin(call)
        self.entered = True


class Worker:
    """Runs engines by turns on one core. It has the methods of `Contestants`, for the gate."""

    answered_elsewhere = False
    # Ticks can be off severalfold. Where timing decides the winner anyway, turns go by the clock.
    goes_by_clock = False

    def __init__(
        self, store: Store, accounts: Sequence[Account], longest_slice: int = shares.LONGEST_SLICE
    ) -> None:
        self.accounts = list(accounts)
        self.faults: list[str] = []
        self.best: Hint | None = None
        self.learnt: list[Literals] = []  # lemmas, until they are fetched for other workers
        self.spent = 0  # in this call
        self.out_of_budget = False  # the caller's, for conflicts and the like
        self.longest_slice = longest_slice
        self.records = shares.WinRecords()
        self.shape = Shape(0, 0, 0, 0.0)
        self._store = store
        self._last: Account | None = None
        self._refuted = False
        self._proof: bytes | None = None  # that came with the last answer
        self._shaped: Call | None = None  # the call for which `shape` was worked out

    @property
    def can_refute(self) -> bool:
        return any(
            each.engine.complete and each.usable and (each.engine.active or not each.entered)
            for each in self.accounts
        )

    @property
    def broken(self) -> bool:
        return not any(each.usable for each in self.accounts)

    @property
    def held_the_gil(self) -> bool:
        """Whether the engine that ran last held it for all of its slice."""
        return bool(self._last and shares.row(self._last.engine.name).holds_the_gil)

    def begin(self, call: Call) -> None:
        self._call = call
        self.spent = 0
        self.out_of_budget = False
        self.best = self._last = self._proof = None
        for each in self.accounts:
            each.entered = False

    def next_answer(self, stop: Callable[[], bool]) -> Answer | None:
        """Give turns until an engine answers, none has more to give, or `stop` says so."""
        while not stop() and (account := self._choose()):
            engine, self._last = account.engine, account
            try:
                answer = self._give_turn(account, stop)
            except EngineFailure as failure:
                self.reject(f"failed: {failure}")
                continue
            if answer:
                self._refuted, self._proof = not answer.satisfiable, answer.proof
                return answer._replace(hinted=answer.hinted or account.hints.has_hinted)
            if isinstance(engine, CDCLEngine) and engine.complete and not engine.active:
                self.out_of_budget = True
                break
        return None

    def hear(self, hint: Hint) -> None:
        """Keep the hint if it is the best of this call."""
        if self.best is None or hint.unsatisfied < self.best.unsatisfied:
            self.best = hint

    def best_assignment(self) -> tuple[Values, int] | None:
        """Return the closest of the last call, and the verifier's count of its false clauses."""
        if self.best is None:
            return None
        verifier = Verifier(self._store)
        values = verifier.assignment(self.best.literals)
        return values, verifier.count_unsatisfied(values)

    def take(self, lemmas: Literals, source: Engine | None = None) -> None:
        """Give lemmas to every engine but their source."""
        for each in self.accounts:
            if each.engine is not source:
                each.engine.take(lemmas)

    def reject(self, reason: str) -> None:
        """Blame the engine that ran last, which then never runs again."""
        if self._last:
            self._last.usable = False
            self._last.error = reason
            self._proof = None
            self.faults.append(f"{self._last.engine.name} {reason}")

    def end(self, answered: bool) -> None:
        """Close the call, and learn from it."""
        for each in self.accounts:
            if each.entered and each.engine.busy:
                each.engine.pause()
        if answered and (last := self._last):
            names = (each.engine.name for each in self.accounts)
            self.records.note(last.engine.name, names, self._refuted, last.spent)

    def prefer(self, phases: Literals) -> None:
        for each in self.accounts:
            each.engine.prefer(phases)

    def leave_to(self, engine: Engine, besides: tuple[str, ...]) -> None:
        """Let only this engine and those named run again, since no other knows all constraints."""
        for each in self.accounts:
            each.usable = each.usable and (each.engine is engine or each.engine.name in besides)

    def proof(self) -> bytes:
        """Return the proof of the engine that ran last or, failing that, of a complete one."""
        if self._proof is not None:
            return self._proof
        accounts = filter(None, (self._last, *self.accounts))
        return next((each.engine.proof() for each in accounts if each.engine.complete), b"")

    def reports(self) -> list[Report]:
        return [
            {"name": each.engine.name, **each.engine.report()}
            | {"hints": each.engine.hints, "error": each.error}
            for each in self.accounts
        ]

    def close(self) -> None:
        for each in self.accounts:
            each.engine.close()

    def _give_turn(self, account: Account, stop: Callable[[], bool]) -> Answer | None:
        """Run one slice, as long as the engine has run so far, and pass on what it has found."""
        engine = account.engine
        if self.best and engine.takes_hints:
            account.hints.offer(self.best, engine, account.spent)
        work = max(account.spent, shares.SHORTEST_SLICE)
        began = time.perf_counter_ns()
        with stopping_when(stop):
            answer = engine.run(min(work, self.longest_slice))
        account.unfinished += time.perf_counter_ns() - began
        if not engine.busy:
            account.nanoseconds, account.unfinished = account.nanoseconds + account.unfinished, 0
        spent = account.spent
        self.spent += spent - account.charged
        account.charged = spent
        if engine.best:
            self.hear(engine.best)
        if engine.learnt is not None and len(engine.learnt):
            self.learnt.append(engine.learnt)
            self.take(engine.learnt, engine)
        engine.learnt = None
        return answer

    def _choose(self) -> Account | None:
        """Return the engine whose turn it is. One that is waiting comes last, after a nap."""
        present = [each for each in self.accounts if each.usable and not each.resting]
        outside = [each for each in present if not each.engine.takes_turns]
        inside = [each for each in present if each.engine.takes_turns]
        waiting = None
        for each in outside + (self._by_turn(inside) if len(inside) > 1 else inside):
            if not each.entered:
                each.enter(self._call)
            if each.is_done:
                continue
            if not each.engine.waiting:
                return each
            waiting = waiting or each
        if waiting:
            _system.sleep(_NAP)
        return waiting

    def _by_turn(self, accounts: list[Account]) -> list[Account]:
        """Return the accounts with those first that are furthest behind their shares."""
        loading = shares.SETUP_PER_LITERAL * self._store.size
        setup = loading + shares.SETUP
        # A short call makes do with the last one's shape.
        if self._shaped is None or (self._shaped is not self._call and self.spent > setup):
            self.shape, self._shaped = shape_of(self._store, self._call.assumptions), self._call
        has_company = any(each.second for each in self.accounts)
        share_of = {each: self._share(each, has_company) for each in accounts}
        largest = max((share_of[each] for each in accounts if not each.is_done), default=0)

        def work_for_its_share(account: Account) -> float:
            if not share_of[account]:
                return math.inf
            debt = setup if account.engine.name in shares.ENGINES else loading
            had = account.nanoseconds if self.goes_by_clock and account.entered else account.spent
            return (had + debt) / max(share_of[account], shares.FLOOR * largest)

        return sorted(accounts, key=work_for_its_share)

    def _share(self, account: Account, has_company: bool) -> float:
        engine, age = account.engine, self.spent + self._call.age
        spent, has_won = account.spent + shares.SETUP, engine.name in self.records.winners
        standing = Standing(
            self.shape, spent, self.spent, age=age, has_won=has_won, has_company=has_company
        )
        if account.entered:
            standing = standing._replace(
                fewest=engine.best.unsatisfied if engine.best else math.inf,
                outlook=engine.outlook,
                hints=engine.hints,
                evidence=engine.evidence,
            )
        weight = account.weight * (shares.as_second(self.shape) if account.second else 1)
        record = self.records.of(engine.name, self.spent)
        return weight * shares.share(engine.name, standing) * record
