"""The DMM as an optimiser: which schedule it runs, and for how long.

No feature of a formula tells which schedule suits it, so a tournament of short runs tries them all.
Very short runs mislead, so it is held again with longer ones, as the time allows. A run gives its
best only as it cools, so the last one is stretched to end just before the deadline.
"""

import itertools
import math
import time
from typing import Self

import numpy as np

from pysat_dmm._dmm import schedules
from pysat_dmm._dmm.backend import Optimiser
from pysat_dmm._dmm.backends.weighted_lanes import WeightedLanes
from pysat_dmm._dmm.weighted import Schedule, WeightedClauses
from pysat_dmm._engines.maxsat.dense import Dense
from pysat_dmm._engines.maxsat.flips import new_flips, polish
from pysat_dmm._engines.maxsat.protocol import Improver

_GLANCE = 12  # steps of the very first run, which gives a large formula a solution soon
_FIRST_ROUND = 50  # steps
_LITERALS_AT_ONCE = 2 * 10**6  # between two pauses, which is a few milliseconds
_FOR_A_TOURNAMENT = 0.35  # of the time left, at most
_MOST_GROWTH = 16  # if the next could be longer by more than this, its winner gets long runs first
_MARGIN, _MARGIN_SHARE = 0.08, 0.02  # seconds, and a share of the whole time, for handing it in
_START = 0.1  # the largest voltage at a run's start


class Engine(Improver):
    name = "dmm"
    _most_waiting: float = 8  # work that took longer than so many times its own time has had a rest

    def search(self) -> None:
        self._dense = self.simplified(kernels=__name__)
        self._runs = self._new_runs()
        self.work = {"steps": 0, "restarts": 0}
        self._least = math.inf  # the lowest cost that it has offered, in the weights of its flips
        self._margin = _MARGIN
        table = schedules.WITH_HARD if self._dense.hard.size else schedules.ALL_SOFT
        winner = self._choose(list(table.values()))
        self._run(winner, steps=None)
        for doublings in itertools.count():  # in the last moments
            self._run(winner, _FIRST_ROUND * 2**doublings)

    def _new_runs(self) -> "Runs":
        return Runs(self._dense, self._seed)

    def _choose(self, candidates: list[Schedule]) -> Schedule:
        """Hold ever longer tournaments while the time allows, and return the last one's winner."""
        winner = candidates[0]
        with _Stopwatch(self._most_waiting) as glance:
            self._run(winner, _GLANCE)
        self._margin += glance.seconds  # which is about what the end of a run takes
        # Each round takes as long as the first, in which every candidate has a run.
        rounds = max(math.log2(len(candidates)), 1)
        seconds_a_step = rounds * len(candidates) * glance.seconds / _GLANCE
        steps = int(min(_FOR_A_TOURNAMENT * self._seconds_left() / seconds_a_step, _FIRST_ROUND))
        while steps >= _GLANCE:
            with _Stopwatch(self._most_waiting) as tournament:
                winner = self._tournament(candidates, steps)
            growth = _FOR_A_TOURNAMENT * self._seconds_left() / tournament.seconds
            if growth > _MOST_GROWTH:
                self._run(winner, _MOST_GROWTH * steps)
                self._run(winner, 4 * _MOST_GROWTH * steps)
                growth = _MOST_GROWTH / 2
            if growth < 2:
                break
            steps = int(growth * steps)
        return winner

    def _tournament(self, candidates: list[Schedule], steps: int) -> Schedule:
        """Return the best schedule. Each round doubles the steps, and drops the worse half."""
        while True:
            scores = [self._run(schedule, steps) for schedule in candidates]
            ranks = sorted(range(len(scores)), key=scores.__getitem__)
            candidates = [candidates[rank] for rank in ranks[: (len(ranks) + 1) // 2]]
            if len(candidates) == 1:
                return candidates[0]
            steps *= 2

    def _seconds_left(self) -> float:
        """Return the time until a run must end, if its best is to be handed in before the end."""
        board = self._board
        if board.deadline == math.inf:
            return math.inf
        margin = self._margin + _MARGIN_SHARE * (board.deadline - board.started)
        return board.deadline - margin - time.monotonic()

    def _run(self, schedule: Schedule, steps: int | None) -> tuple[int, int]:
        """Run for so many steps, or up to the deadline. Offer the best, and return its score."""
        runs, started, seconds = self._runs, time.monotonic(), self._seconds_left()
        self.work["restarts"] += bool(self.work["steps"])
        runs.start(schedule)
        taken, phase = 0, 0.0
        while phase < 1:
            count = min(runs.steps_at_once, steps - taken) if steps else runs.steps_at_once
            by_steps = (taken + np.arange(1, count + 1)) / (steps or math.inf)
            by_clock = (time.monotonic() - started) / seconds if seconds > 0 else float(not steps)
            phases = np.clip(by_steps, min(by_clock, 1), 1)
            runs.machine.advance(phases)
            taken, phase = taken + count, phases[-1]
            self.work["steps"] += count
            self.pause()
        false, cost = runs.finish()
        if not false and cost < self._least:
            self._least = cost
            self.offer(self._dense.outward(runs.flips.values))
        return false, cost


class _Stopwatch:
    """Takes the seconds of some work, with the other engines' turns, but without a long rest."""

    def __init__(self, most_waiting: float) -> None:
        self._most_waiting = most_waiting

    def __enter__(self) -> Self:
        self._started, self._worked = time.monotonic(), time.thread_time()
        return self

    def __exit__(self, *_: object) -> None:
        worked = max(time.thread_time() - self._worked, 0.001)
        self.seconds = max(
            min(time.monotonic() - self._started, self._most_waiting * worked), 0.0001
        )


class Runs:
    """The machine on a simplified problem, and the greedy flips that end each of its runs."""

    def __init__(self, problem: Dense, seed: int, kind: type[Optimiser] = WeightedLanes) -> None:
        weights = problem.weights / (problem.weights.mean() if problem.soft.size else 1)
        clauses = WeightedClauses(problem.hard, problem.soft, weights)
        self._rng, self._variables = np.random.default_rng(seed), problem.variables
        self.machine = kind(clauses, self._rng)
        self.flips = new_flips(problem)
        self.steps_at_once = _LITERALS_AT_ONCE // (len(self.flips.literals) + 200) + 1

    def start(self, schedule: Schedule) -> None:
        self.machine.start(schedule, self._rng.uniform(-_START, _START, self._variables))

    def finish(self) -> tuple[int, int]:
        """Leave the run's polished best in `flips`, and return its score."""
        polish(self.flips, self.machine.best())
        return self.flips.score
