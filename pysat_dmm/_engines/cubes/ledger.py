"""The ledger of one call: which cubes are open, who holds which, and which are refuted."""

import bisect
import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from pysat_dmm._engines.cubes.cover import Cover
from pysat_dmm._engines.cubes.proof import Spool, merging
from pysat_dmm._engines.protocol import MILLISECOND, SECOND, Answer, Report

Cube = tuple[int, ...]  # the decisions from the root, without the call's assumptions

ENDLESS = 1e39  # ticks, for work that is unknown or beyond counting; sums must stay finite
COVER_GAP = "the refuted cubes do not cover the space"

# An order's budget.
_SHORTEST = 4 * MILLISECOND  # times the busy workers: a Dask scheduler passes 400 orders a second
_LONGEST = 2 * SECOND  # a kill loses this much of each worker's time
_LONGEST_PROVED = 50 * MILLISECOND  # an order's proof is some megabytes then
_ORDERS_EACH = 8  # a worker gets so many in the work that is done, and in that which is left

_FIRST_FORECAST = 30 * MILLISECOND  # the estimate is noted after this work, and at each doubling
_FORECASTS = 4  # so many are kept
_OPEN_EACH, _MIN_OPEN = 16, 512  # cubes; from here on the small ones go first


class Piece(NamedTuple):
    """An open cube."""

    work: float  # estimated
    fraction: float  # of the space; a split divides it as the lookahead expects the work to divide
    cube: Cube


class Order(NamedTuple):
    """A cube for a worker to search."""

    piece: Piece
    budget: int  # after this much work, what is left of the cube is split and handed back
    outlook: float  # each worker's part of the work that is left in the call


class Outcome(NamedTuple):
    """The refuted and the open parts of an order's cube."""

    cube: Cube
    refuted: list[Cube]
    open: list[Piece]
    core: frozenset[int]  # the assumptions that those refutations need
    work: int
    proof: bytes = b""


class Ledger:
    """Deals cubes out to workers. Whether the call is refuted is for the cover alone to say."""

    def __init__(
        self, assumptions: Iterable[int], clauses: int = 0, spool: Spool | None = None
    ) -> None:
        self.clauses = clauses  # how many the formula has
        self.assumptions = tuple(dict.fromkeys(assumptions))
        self.cover = Cover()
        self.core: set[int] = set()
        self.spent = 0
        self.workers = 1
        self.torn = False  # an exception, as from Ctrl-C, has left a change half made
        self._spool = spool
        self._open = [Piece(ENDLESS, 1.0, ())]  # by rising work
        self._held: dict[Hashable, dict[Cube, Order]] = {}
        self._left = ENDLESS  # the sum of the pieces' work
        self._changes = 0  # since it was summed
        self._forecasts: list[tuple[int, float]] = []  # the work done then, and the whole

    @property
    def answer(self) -> Answer | None:
        if not self.cover.is_whole:
            return None
        return Answer(False, [x for x in self.assumptions if x in self.core] or None, "cubes")

    @property
    def work_left(self) -> float:
        """The pieces' work. It is summed afresh, since they differ hugely; but seldom if many."""
        if self._changes > len(self._open) // 256:
            self._changes = 0
            self._left = sum(piece.work for piece in self.pieces())
        return self._left

    @property
    def outlook(self) -> float:
        """The work left, times the factor by which the estimate of the whole has lately grown."""
        left = self.work_left
        earlier = min((total for _, total in self._forecasts), default=ENDLESS)
        return left * max((self.spent + left) / earlier, 1)

    @property
    def is_stuck(self) -> bool:
        """Whether the cover has a gap though nothing is left to do, which only a fault causes."""
        return not (self._open or any(self._held.values()) or self.cover.is_whole)

    @property
    def open(self) -> int:
        """How many cubes wait for a worker."""
        return len(self._open)

    def pieces(self) -> list[Piece]:
        """Return all that is not refuted."""
        orders = (order for held in self._held.values() for order in held.values())
        return [*self._open, *(order.piece for order in orders)]

    def progress(self, seconds_per_tick: float) -> Report:
        if not self.spent:
            return {}
        pieces = self.pieces()  # `work_left` may lack the piece that was dealt last
        work = sum(piece.work for piece in pieces)
        seconds = work * seconds_per_tick if work else 0.0
        return {
            "refuted_share": max(1.0 - sum(piece.fraction for piece in pieces), 0.0),
            "seconds_left": seconds if seconds < math.inf else None,
        }

    def held_by(self, worker: Hashable) -> list[Order]:
        return list(self._held.get(worker, {}).values())

    def resume(self, refuted: Iterable[Cube], pieces: Iterable[Piece]) -> None:
        """Take up where another ledger of the same formula and assumptions was."""
        self.core = set(self.assumptions)
        for cube in refuted:
            self.cover.add(cube)
        self._open = sorted(pieces)
        self._changes = 2**60  # the sum is stale

    def deal(self, worker: Hashable) -> Order | None:
        """Give the worker an order, if any cube is open.

        The largest goes first: that mends the worst estimate, and leaves small ones for the end.
        Among too many the smallest does, so that memory does not grow with the search.
        """
        if not self._open:
            return None
        crowded = len(self._open) > max(_OPEN_EACH * self.workers, _MIN_OPEN)
        self.torn = True
        piece = self._open.pop(0 if crowded else -1)
        order = Order(piece, self._budget(), self.outlook / self.workers)
        self._held.setdefault(worker, {})[piece.cube] = order
        self.torn = False
        return order

    def enter(self, worker: Hashable, outcome: Outcome) -> None:
        """Take an outcome in. If its order was recalled, only its proof counts."""
        if self._spool:
            self._spool.write(outcome.proof)
        if outcome.cube not in self._held.get(worker, ()):
            return
        self.torn = True
        self.core |= outcome.core
        for cube in outcome.refuted:
            length = self.cover.add(cube)
            if self._spool:
                self._spool.write(merging(self.assumptions, cube, length))
        for piece in outcome.open:
            bisect.insort(self._open, piece)
        del self._held[worker][outcome.cube]
        self.spent += outcome.work
        self._changes += 1
        if self.spent > (2 * self._forecasts[-1][0] if self._forecasts else _FIRST_FORECAST):
            forecast = self.spent, self.spent + self.work_left
            self._forecasts = [*self._forecasts, forecast][-_FORECASTS:]
        self.torn = False

    def recall(self, worker: Hashable) -> None:
        """Open again the cubes of a worker that is gone, or has stopped."""
        was_torn = self.torn
        self.torn = True
        for order in self._held.pop(worker, {}).values():
            bisect.insort(self._open, order.piece)
        self.torn = was_torn

    def continued(self, assumptions: Iterable[int], clauses: int) -> "Ledger":
        """Return the next call's ledger: this one if the question is the same, or a new one."""
        fresh = Ledger(assumptions, clauses, self._spool)
        if (fresh.assumptions, clauses) != (self.assumptions, self.clauses) or self.torn:
            return fresh
        for worker in list(self._held):
            self.recall(worker)
        return self

    def _budget(self) -> int:
        """Return an order's budget: short while estimates are rough, and short again at the end."""
        work = min(self.spent, self.work_left) / self.workers / _ORDERS_EACH
        busy = min(self.workers, len(self._open) + 1)
        return int(min(max(work, _SHORTEST * busy), _LONGEST_PROVED if self._spool else _LONGEST))
