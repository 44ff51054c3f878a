"""The ledger of one call: which cubes are open, who holds which, and which are refuted."""

import bisect
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from pysat_dmm._engines.cubes.cover import Cover
from pysat_dmm._engines.cubes.proof import Spool, merging
from pysat_dmm._engines.protocol import MILLISECOND, SECOND, Answer

Cube = tuple[int, ...]  # the decisions from the root, without the call's assumptions

ENDLESS = 1e39  # ticks, for work that is unknown or beyond counting; sums must stay finite

_SHORTEST = 4 * MILLISECOND  # times the busy workers: a Dask scheduler passes 400 orders a second
_LONGEST = 2 * SECOND  # a kill loses this much of each worker's time
_LONGEST_PROVED = 50 * MILLISECOND  # an order's proof is some megabytes then
_ORDERS_EACH = 8  # in the work that is done, and in that which is left
_FIRST_FORECAST = 30 * MILLISECOND  # of work; it is noted again at each doubling,
_FORECASTS = 4  # and so many are kept
_OPEN_EACH, _LEAST_OPEN = 16, 512  # cubes; from here on the small ones go first


class Piece(NamedTuple):
    """An open cube."""

    work: float  # estimated
    share: float  # of the space, which each split divides as the lookahead expects the work to
    cube: Cube


class Order(NamedTuple):
    piece: Piece
    budget: int  # after this much work, what is left of the cube is split and handed back
    outlook: float  # each worker's part of the work that is left in the call


class Outcome(NamedTuple):
    """The parts of an order's cube."""

    cube: Cube
    refuted: list[Cube]
    open: list[Piece]
    core: frozenset[int]  # the assumptions that those refutations need
    work: int
    proof: bytes = b""


class Ledger:
    """It only deals work out. Whether the call is refuted is for the cover to say."""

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
        self._left, self._unrefuted = ENDLESS, 1.0
        self._changes = 0  # since those two were summed
        self._forecasts: list[tuple[int, float]] = []  # the work done then, and the whole

    @property
    def answer(self) -> Answer | None:
        if not self.cover.is_whole:
            return None
        return Answer(False, [x for x in self.assumptions if x in self.core] or None, "cubes")

    @property
    def work_left(self) -> float:
        self._sum()
        return self._left

    @property
    def outlook(self) -> float:
        """The work left, times the factor by which the estimate of the whole has lately grown."""
        left = self.work_left
        earlier = min((total for _, total in self._forecasts), default=ENDLESS)
        return left * max((self.spent + left) / earlier, 1)

    @property
    def refuted_share(self) -> float:
        self._sum()
        return max(1.0 - self._unrefuted, 0.0)

    @property
    def is_stuck(self) -> bool:
        """Nothing is left to do, and yet the cover has a gap. Only a fault can cause that."""
        return not (self._open or any(self._held.values()) or self.cover.is_whole)

    def pieces(self) -> list[Piece]:
        """All that is not refuted."""
        orders = (order for held in self._held.values() for order in held.values())
        return [*self._open, *(order.piece for order in orders)]

    @property
    def open(self) -> int:
        """How many cubes wait for a worker."""
        return len(self._open)

    def held_by(self, worker: Hashable) -> list[Order]:
        return list(self._held.get(worker, {}).values())

    def resume(self, refuted: Iterable[Cube], pieces: Iterable[Piece]) -> None:
        """Take up where another ledger of the same formula and assumptions was."""
        self.core = set(self.assumptions)
        for cube in refuted:
            self.cover.add(cube)
        self._open, self._changes = sorted(pieces), 2**60

    def deal(self, worker: Hashable) -> Order | None:
        """The largest cube goes first: that mends the worst estimate, and leaves small ones for
        the end. Only so many are kept, so that memory does not grow with the search."""
        if not self._open:
            return None
        crowded = len(self._open) > max(_OPEN_EACH * self.workers, _LEAST_OPEN)
        self.torn = True
        piece = self._open.pop(0 if crowded else -1)
        order = Order(piece, self._budget(), self.outlook / self.workers)
        self._held.setdefault(worker, {})[piece.cube] = order
        self.torn = False
        return order

    def enter(self, worker: Hashable, outcome: Outcome) -> None:
        """An outcome of an order that the worker no longer holds adds only its proof."""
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
        """The worker is gone, or has stopped. Others are to run its cubes."""
        self.torn, torn = True, self.torn
        for order in self._held.pop(worker, {}).values():
            bisect.insort(self._open, order.piece)
        self.torn = torn

    def continued(self, assumptions: Iterable[int], clauses: int) -> "Ledger":
        """For the next call. It goes on only if that asks the same, as after a timeout."""
        fresh = Ledger(assumptions, clauses, self._spool)
        if (fresh.assumptions, clauses) != (self.assumptions, self.clauses) or self.torn:
            return fresh
        for worker in list(self._held):
            self.recall(worker)
        return self

    def _budget(self) -> int:
        """Short at first, while estimates are rough and workers may be waiting, and at the end."""
        work = min(self.spent, self.work_left) / self.workers / _ORDERS_EACH
        busy = min(self.workers, len(self._open) + 1)
        return int(min(max(work, _SHORTEST * busy), _LONGEST_PROVED if self._spool else _LONGEST))

    def _sum(self) -> None:
        """Afresh, since terms differ by many powers of ten; but not often where they are many."""
        if self._changes > len(self._open) // 256:
            pieces, self._changes = self.pieces(), 0
            self._left = sum(piece.work for piece in pieces)
            self._unrefuted = sum(piece.share for piece in pieces)
