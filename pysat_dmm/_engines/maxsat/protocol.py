"""What every engine that optimises is built on, and what passes between such engines.

An engine's search is plain code in a thread of its own, since RC2 cannot be cut into slices. It
calls `pause` often, which waits there between turns, so only one of a worker's engines runs at a
time. Turns go by the clock, as the deadline does.
"""

import contextlib
import math
import time
from _queue import Empty, SimpleQueue  # gevent replaces those of `queue`
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pysat_dmm import _system
from pysat_dmm._engines.maxsat.dense import Dense
from pysat_dmm._engines.protocol import Report
from pysat_dmm._files import describe
from pysat_dmm._formula import Values, Weighted, WrongModel, check_room
from pysat_dmm._native import ready
from pysat_dmm._system.background import Background
from pysat_dmm._system.stopping import Abandoned, abandoning_when

REFUTED = math.inf  # the lower bound if the hard clauses have no solution
_NAP = 0.01  # seconds between two looks for machine code


class Solution(NamedTuple):
    """An assignment that satisfies the hard clauses. Only `verified` makes one."""

    cost: int
    values: Values
    engine: str


class Bound(NamedTuple):
    """No solution costs less than this, as an engine has shown."""

    cost: float  # an `int`, or `REFUTED`
    engine: str


NO_BOUND = Bound(0, "")


def verified(problem: Weighted, values: Values, engine: str) -> Solution:
    """Check an assignment against the caller's own clauses, and work out its exact cost."""
    return Solution(problem.cost(values), values, engine)


@dataclass
class Board:
    """What one process knows of the race. Engines only read it."""

    best: Solution | None = None
    bound: Bound = NO_BOUND
    started: float = field(default_factory=time.monotonic)
    deadline: float = math.inf

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def is_settled(self) -> bool:
        """Whether the bounds meet, at the optimum or in a refutation."""
        return self.cost == self.bound.cost

    @property
    def age(self) -> float:
        return time.monotonic() - self.started


class Improver(ABC):
    """An engine that finds better solutions, or raises the lower bound."""

    name: str

    def __init__(self, problem: Weighted, board: Board, seed: int) -> None:
        self.best: Solution | None = None  # of its own
        self.bound = Bound(0, self.name)
        self.work: Report = {}
        self.error: str | None = None
        self.has_ended = False
        self._problem, self._board, self._seed = problem, board, seed
        self._turns: SimpleQueue[float] = SimpleQueue()  # the time at which each ends
        self._pauses: SimpleQueue[None] = SimpleQueue()
        self._turn_end = 0.0
        self._thread: Background[None] | None = None
        self._is_closed = False

    @abstractmethod
    def search(self) -> None:
        """Search for as long as there is more to give."""

    # For the search

    def pause(self) -> None:
        """If the turn is over, wait for the next. Raise `Abandoned` once the race is."""
        if time.monotonic() >= self._turn_end and not self._is_closed:
            self._pauses.put(None)
            self._turn_end = self._turns.get()
        if self._is_closed:
            raise Abandoned

    def end_turn(self) -> None:
        self._turn_end = 0
        self.pause()

    def offer(self, values: Values, engine: str | None = None) -> Solution:
        """Hand in an assignment of the caller's variables that satisfies the hard clauses."""
        solution = verified(self._problem, values, engine or self.name)
        if self.best is None or solution.cost < self.best.cost:
            self.best = solution
        if self._board.best is None or solution.cost == self._board.bound.cost:
            self.end_turn()
        return solution

    def await_code(self, module: str) -> None:
        """Give up turns until this module's machine code is there."""
        while not ready(module):
            _system.sleep(_NAP)
            self.end_turn()

    def simplified(self, kernels: str) -> Dense:
        """Return the simplified problem, once this module's machine code is there.

        If simplifying refutes the hard clauses, that is the bound, and the search ends here.
        """
        self.await_code(kernels)
        dense = Dense(self._problem)
        if not dense.simplify():
            self.bound = Bound(REFUTED, self.name)
            raise Abandoned
        self.bound = Bound(dense.constant, self.name)
        self.pause()
        return dense

    # For the worker

    def resume(self, seconds: float) -> None:
        """Begin a turn."""
        self._turns.put(time.monotonic() + seconds)
        if self._thread is None:
            self._thread = Background(self._search_in_thread, daemon=True).start()

    def has_paused(self, seconds: float) -> bool:
        """Return whether the turn has ended, after waiting so long at most."""
        with contextlib.suppress(Empty):
            self._pauses.get(timeout=seconds)
            return True
        return False

    def hurry(self) -> None:  # noqa: B027
        """Cut short whatever keeps the search from its next `pause`."""

    def close(self) -> None:
        """Have the thread end, without waiting for that."""
        self._is_closed = True
        self._turns.put(0)
        self.hurry()

    def _search_in_thread(self) -> None:
        self._turn_end = self._turns.get()
        try:
            with abandoning_when(lambda: self._is_closed), np.errstate(all="ignore"):
                check_room()
                self.search()
        except Abandoned:
            pass
        except WrongModel as fault:
            self.error = f"gave a wrong solution: {fault}"
        except Exception as error:
            self.error = f"failed: {describe(error)}"
        self.has_ended = True
        self._pauses.put(None)
