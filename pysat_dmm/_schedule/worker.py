"""The one loop that gives engines their turns, slice by slice."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pysat_dmm import _system
from pysat_dmm._engines import Answer, Call, Engine, EngineFailure, Hint, Report, Standing
from pysat_dmm._formula import Literals, Shape, Store, Values, Verifier, shape_of
from pysat_dmm._schedule import shares
from pysat_dmm._schedule.records import Records
from pysat_dmm._system.stopping import stopping_when

_NAP = 0.01  # seconds, when every engine is waiting


@dataclass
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
    start: int = 0  # the engine's work when it entered
    charged: int = 0  # of `spent`; a slice in a thread may end between two turns
    hinted: float = math.inf  # the unsatisfied clauses of its last hint
    next_hint: float = 0.0

    @property
    def spent(self) -> int:
        return self.engine.work - self.start if self.entered else 0


class Worker:
    answered_elsewhere = False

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
        self.records = Records()
        self.shape = Shape(0, 0, 0, 0.0)
        self._store = store
        self._last: Account | None = None
        self._refuted = False
        self._proof: bytes | None = None  # that came with the last answer
        self._shaped: Call | None = None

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
        """For all of its last slice."""
        return bool(self._last and shares.row(self._last.engine.name).holds_the_gil)

    def begin(self, call: Call) -> None:
        self.best, self.spent, self.out_of_budget, self._call = None, 0, False, call
        self._last = self._proof = None
        for each in self.accounts:
            each.entered = False

    def next_answer(self, stop: Callable[[], bool]) -> Answer | None:
        """Until an engine answers, none has more to give, or `stop` says so between slices."""
        while not stop() and (account := self._choose()):
            engine, self._last = account.engine, account
            try:
                if self.best and engine.takes_hints:
                    self._offer(account, self.best)
                work = max(account.spent, shares.SHORTEST_SLICE)
                with stopping_when(stop):
                    answer = engine.run(min(work, self.longest_slice))
            except EngineFailure as failure:
                self.reject(f"failed: {failure}")
                continue
            spent = account.spent
            self.spent, account.charged = self.spent + spent - account.charged, spent
            if engine.best:
                self.hear(engine.best)
            if engine.learnt is not None:
                self._pass_on(engine, engine.learnt)
            if answer:
                self._refuted, self._proof = not answer.satisfiable, answer.proof
                if engine.name == "dmm" and answer.satisfiable:
                    answer = answer._replace(start=engine.report().get("start"))
                return answer._replace(hinted=answer.hinted or account.hinted < math.inf)
            if engine.complete and not engine.active and engine.name not in shares.ENGINES:
                self.out_of_budget = True
                break
        return None

    def hear(self, hint: Hint) -> None:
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
        for each in self.accounts:
            if each.engine is not source:
                each.engine.take(lemmas)

    def reject(self, reason: str) -> None:
        """The engine that ran last is at fault, and never runs again."""
        if self._last:
            self._last.usable, self._last.error, self._proof = False, reason, None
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

    def leave_to(self, engine: Engine) -> None:
        """From now on no other engine runs, since only this one knows all constraints."""
        for each in self.accounts:
            each.usable = each.usable and each.engine is engine

    def proof(self) -> bytes:
        """From the engine that ran last or, if that is not complete, the first that is."""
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

    def _choose(self) -> Account | None:
        present = [each for each in self.accounts if each.usable and not each.resting]
        waiting = None
        for each in self._by_turn(present) if len(present) > 1 else present:
            if not self._enter(each):
                continue
            if not each.engine.waiting:
                return each
            waiting = waiting or each
        if waiting:
            _system.sleep(_NAP)
        return waiting

    def _by_turn(self, accounts: list[Account]) -> list[Account]:
        """Those that are furthest behind their shares come first."""
        loading = shares.SETUP_PER_LITERAL * self._store.size
        setup = loading + shares.SETUP
        # A short call makes do with the last one's shape.
        if self._shaped is None or (self._shaped is not self._call and self.spent > setup):
            self.shape, self._shaped = shape_of(self._store, self._call.assumptions), self._call
        claims = [self._share(x) * self.records.of(x.engine.name, self.spent) for x in accounts]
        live = (x for x, each in zip(claims, accounts, strict=True) if not self._is_done(each))
        floor = shares.FLOOR * max(live, default=0)
        ours = shares.ENGINES
        debts = (each.spent + (setup if each.engine.name in ours else loading) for each in accounts)
        turns = [
            debt / max(claim, floor) if claim else math.inf
            for claim, debt in zip(claims, debts, strict=True)
        ]
        return [accounts[i] for i in sorted(range(len(turns)), key=turns.__getitem__)]

    def _share(self, account: Account) -> float:
        engine = account.engine
        standing = Standing(self.shape, account.spent + shares.SETUP, self.spent)
        if account.entered:
            fewest = engine.best.unsatisfied if engine.best else math.inf
            standing = Standing(
                *standing[:3], fewest, engine.outlook, engine.hints, engine.evidence
            )
        standing = standing._replace(age=self.spent + self._call.age)
        weight = account.weight * (shares.as_second(self.shape) if account.second else 1)
        return weight * shares.share(engine.name, standing)

    def _is_done(self, account: Account) -> bool:
        return account.entered and not (account.engine.active or account.engine.busy)

    def _enter(self, account: Account) -> bool:
        """False if it has no more to give."""
        if not account.entered:
            account.start, account.charged = account.engine.work, 0
            account.hinted, account.next_hint = math.inf, 0
            account.engine.begin(self._call)
            account.entered = True
        return not self._is_done(account)

    def _pass_on(self, engine: Engine, lemmas: Literals) -> None:
        engine.learnt = None
        if len(lemmas):
            self.learnt.append(lemmas)
            self.take(lemmas, engine)

    def _offer(self, account: Account, hint: Hint) -> None:
        """Only better hints, and at doubling intervals, so that each has time to work."""
        news = hint.unsatisfied < account.hinted and hint.source != account.engine.name
        if news and account.spent >= account.next_hint:
            account.hinted = hint.unsatisfied
            account.next_hint = 2 * (account.spent + shares.SETUP)
            account.engine.hint(hint)
