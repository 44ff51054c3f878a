"""The engine that takes cubes from a ledger, its own or a race's, and hands their outcomes in."""

import math
import time
from collections.abc import Generator
from typing import TYPE_CHECKING, Protocol

from pysat_dmm._engines import protocol
from pysat_dmm._engines.cubes.ledger import COVER_GAP, Ledger, Order, Outcome
from pysat_dmm._engines.cubes.proof import Spool
from pysat_dmm._engines.protocol import Answer, Call, Engine, EngineFailure, Options, Report
from pysat_dmm._files import describe
from pysat_dmm._formula import Literals, Store, check_room
from pysat_dmm._native import CompileError, ready
from pysat_dmm._system.handlers import pass_on

if TYPE_CHECKING:
    from pysat_dmm._engines.cubes.conquest import Conquest

_LONGEST_SLICE = (
    10 * protocol.MILLISECOND
)  # it loses nothing by stopping, and orders wait meanwhile
_POLL = 0.05  # seconds between looks at whether its machine code is there


class OrderSource(Protocol):
    """Where an engine gets its orders, and hands their outcomes in."""

    @property
    def has_orders(self) -> bool: ...
    def take(self) -> Order | None: ...
    def hand_in(self, outcome: Outcome) -> Answer | None: ...


class OwnLedger:
    """The `OrderSource` of an engine that works alone."""

    has_orders = True

    def __init__(self, proof: bool) -> None:
        self.spool = Spool() if proof else None
        self.ledger = Ledger((), 0, self.spool)

    def take(self) -> Order | None:
        if self.ledger.is_stuck:
            raise EngineFailure(COVER_GAP)
        return self.ledger.deal(0)

    def hand_in(self, outcome: Outcome) -> Answer | None:
        self.ledger.enter(0, outcome)
        return self.ledger.answer


class CubeEngine(Engine):
    complete = True

    def __init__(self, store: Store, options: Options) -> None:
        super().__init__("cubes", store, options)
        self._own = OwnLedger(options.proof)
        self.source: OrderSource = self._own  # a race puts its own here
        self._conquest: Conquest | None = None
        self._order: Generator[None, None, Outcome] | None = None
        self._refuted = 0  # cubes
        self._next_look = 0.0

    @property
    def waiting(self) -> bool:  # type: ignore[override]
        return not (self._order or self.source.has_orders) or time.monotonic() < self._next_look

    def begin(self, call: Call) -> None:
        self._call = call
        self._order = None
        self.outlook = math.inf
        self.active = not self._store.atmosts  # it would find models that break them
        self._assumptions = tuple(dict.fromkeys(call.assumptions))
        if self.source is self._own:
            self._own.ledger = self._own.ledger.continued(self._assumptions, self._store.count)
        # A node counts as a conflict. That takes a decision or two, and tens of propagations.
        budgets = [(call.conflicts, 1), (call.decisions, 4), (call.propagations, 200)]
        steps = min((budget // each or 1 for budget, each in budgets if budget), default=math.inf)
        self._last_step = steps + (self._conquest.steps if self._conquest else 0)

    def run(self, work: int) -> Answer | None:
        if self.source is self._own and self._own.ledger.answer:  # from an earlier call
            self.active = False
            return self._own.ledger.answer
        try:
            check_room()
            conquest = None if self.waiting else self._conquest or self._prepare()
            if conquest is None:
                return None
            conquest.until = conquest.work + min(work, _LONGEST_SLICE)
            conquest.last_step = self._last_step
            answer = self._work(conquest)
        except (CompileError, MemoryError, OSError) as error:
            pass_on(error)
            raise EngineFailure(describe(error)) from error
        self.work = conquest.work
        self.active = answer is None and conquest.steps < self._last_step
        return answer

    def prefer(self, phases: Literals) -> None:
        """Ignore the phases: the estimates need the order of the branches to be random."""

    def report(self) -> Report:
        conquest = self._conquest
        nodes, conflicts = (conquest.nodes, conquest.conflicts) if conquest else (0, 0)
        report: Report = {"cubes": self._refuted, "nodes": nodes, "conflicts": conflicts}
        if self.source is self._own:
            report |= self._own.ledger.progress(seconds_per_tick=1 / protocol.SECOND)
        return report

    def proof(self) -> bytes:
        return b"".join(self._own.spool.blocks()) if self._own.spool else b""

    def close(self) -> None:
        self._order = None
        self.source = self._own  # the race's source refers to this engine
        if self._conquest:
            self._conquest.close()
        if self._own.spool:
            self._own.spool.close()

    def _prepare(self) -> "Conquest | None":
        """Import the lookahead, and set it up if its machine code is there."""
        from pysat_dmm._engines.cubes.conquest import Conquest

        if ready(Conquest.__module__):
            self._conquest = Conquest(self._store, self._options)
        else:
            self._next_look = time.monotonic() + _POLL
        return self._conquest

    def _work(self, conquest: "Conquest") -> Answer | None:
        """Go on with the order until the slice is spent. If it is done, take the next."""
        from pysat_dmm._engines.cubes.conquest import Satisfied

        try:
            if self._order:
                next(self._order)
                return None
        except Satisfied as found:
            self._order = None
            return Answer(True, found.model, self.name)
        except StopIteration as end:
            self._order = None
            self._refuted += len(end.value.refuted)
            if answer := self.source.hand_in(end.value):
                return answer
        if order := self.source.take():
            self._order = conquest.run(order, self._assumptions)
            self.outlook = order.outlook if order.piece.cube else math.inf  # nothing is known yet
        return None
