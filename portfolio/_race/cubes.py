"""The caller's part in a refutation by cubes: one ledger, dealt out to all workers."""

import math
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from pysat_dmm._engines import MILLISECOND, SECOND, Answer, Call, Report, Standing, backends
from pysat_dmm._engines.cubes import COVER_GAP, SAMPLE, CubeEngine, Ledger, Order, Outcome, Spool
from pysat_dmm._schedule import Entry, NoEngineLeft, Worker, pace, shares

from .._workers.messages import Dealt, Enlist, encode
from .remote import Remote

if TYPE_CHECKING:
    from .cubes_checkpoint import Checkpoint

_IN_HAND = 100 * MILLISECOND  # of work, so that a worker has more while its outcome travels
_MOST_IN_HAND = 8  # orders
_HERE = "here"  # the name in the ledger of the caller's own process


class CubeStorage(NamedTuple):
    """Where the cubes' progress is kept."""

    checkpoint: "Checkpoint | None" = None
    spool: str | None = None  # the folder for their proof; by default the temporary one


class Dealer:
    """Deals a race's cubes to its workers, and is the `OrderSource` in the caller's process."""

    def __init__(
        self, worker: Worker, remotes: Sequence[Remote], proof: bool, storage: CubeStorage
    ) -> None:
        self.spool = Spool(storage.spool) if proof else None
        self.ledger = storage.checkpoint.ledger if storage.checkpoint else Ledger((), 0, self.spool)
        self.others_took_part = False  # other processes have done a part of this call's cubes
        self._checkpoint, self._remotes = storage.checkpoint, remotes
        self._worker = worker
        self._accounts = []
        for account in worker.accounts:
            if isinstance(account.engine, CubeEngine):
                account.engine.source = self
                self._accounts.append(account)
        self._marks = [(time.monotonic(), 0)] * 2  # earlier times, and the work done by then

    @property
    def has_orders(self) -> bool:
        return self.ledger.open > 0

    def take(self) -> Order | None:
        return self.ledger.deal(_HERE)

    def hand_in(self, outcome: Outcome) -> Answer | None:
        self.ledger.enter(_HERE, outcome)
        return self.ledger.answer

    def begin(self, call: Call, clauses: int, number: int) -> None:
        self.ledger = self.ledger.continued(call.assumptions, clauses)
        self.others_took_part = False
        self._number = number
        self._began = time.monotonic()
        self._marks = [(self._began, self.ledger.spent)] * 2
        self._earlier = self.ledger.spent

    @property
    def elapsed(self) -> int:
        """The call's age in ticks, with the work that earlier calls or runs have put into it."""
        return self._earlier + int((time.monotonic() - self._began) * SECOND)

    def hear(self, remote: Remote, number: int, outcome: Outcome) -> None:
        """Take an outcome in. One from an earlier call refutes nothing, but its proof is needed."""
        if number != self._number:
            self.ledger.enter(None, outcome)
            return
        self.ledger.enter(remote, outcome)
        self.others_took_part = True
        self._fill(remote, _MOST_IN_HAND)

    def deal(self) -> None:
        """Take back the cubes of workers that have stopped, and give cubes to those in need."""
        ledger, takers = self.ledger, []
        if ledger.is_stuck:
            raise NoEngineLeft(COVER_GAP)
        for remote in self._remotes:
            if remote.number == self._number and remote.takes_cubes:
                takers.append(remote)
            else:
                ledger.recall(remote)
        here = sum(account.usable for account in self._accounts)
        if not here:
            ledger.recall(_HERE)
        ledger.workers = max(here + len(takers), 1)
        for most in (1, _MOST_IN_HAND):  # each gets one before any gets more
            for remote in takers if ledger.open else ():
                self._fill(remote, most)
        if self._checkpoint:
            self._checkpoint.save_if_due(ledger)

    def enlist(self, jobs: int, start: Callable[[Remote], None]) -> None:
        """Give cubes to the workers that have none, once that would give them over CDCL's share."""
        ledger = self.ledger
        outlook = ledger.outlook / jobs
        standing = Standing(self._worker.shape, ledger.spent, self.elapsed, outlook=outlook)
        if ledger.spent < SAMPLE or shares.share("cubes", standing) < 1:
            return
        # On gates their estimates are often far too low, and Kissat would lose all its work.
        is_doubtful = standing.shape.has_gates or outlook > pace.OUTLOOK_FOR_ONE_SHOT * self.elapsed
        one_shot_stays = is_doubtful or jobs >= pace.JOBS_KEEPING_ONE_SHOT
        for copy, remote in enumerate(self._remotes, 1):
            keeps_its_core = (remote.is_one_shot and one_shot_stays) or remote.team[0].is_apart
            if remote.running and not (remote.has_cubes or keeps_its_core):
                entry = Entry("cubes", copy=copy)
                if remote.is_one_shot:  # it cannot share its core, so a solver that can takes over
                    remote.hang_up()
                    remote.team = [Entry(backends.DEFAULT, shares.HINTED_WEIGHT)]
                    start(remote)
                remote.add(entry)
                if remote.link:
                    remote.link.send(encode(Enlist(entry, self.elapsed)))

    def distrust(self) -> None:
        """Start afresh, since an engine that has refuted some of the cubes has shown a fault."""
        self.ledger = Ledger(self.ledger.assumptions, self.ledger.clauses, self.spool)

    def end(self) -> None:
        if self._checkpoint:
            self._checkpoint.save(self.ledger)

    def progress(self) -> Report:
        """Return how much is refuted, and the time left at the pace of the call's later part."""
        now, spent = time.monotonic(), self.ledger.spent
        if not spent:
            return {}
        if now - self._marks[1][0] > (now - self._began) / 4:
            self._marks = [self._marks[1], (now, spent)]
        then, before = self._marks[0]
        seconds_per_tick = (now - then) / (spent - before) if spent > before else math.inf
        return self.ledger.progress(seconds_per_tick)

    def _fill(self, remote: Remote, most: int) -> None:
        """Send the worker orders until it has enough work, or this many."""
        ledger = self.ledger
        wanted = min(_IN_HAND, ledger.work_left / ledger.workers / 2)
        while remote.link:
            held = ledger.held_by(remote)
            queued = sum(min(order.piece.work, order.budget) for order in held[1:])
            if held and (len(held) >= most or queued >= wanted or ledger.open < ledger.workers / 2):
                return
            order = ledger.deal(remote)
            if order is None:
                return
            remote.link.send(encode(Dealt(order)))
