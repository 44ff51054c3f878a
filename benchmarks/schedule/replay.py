"""The real loop of turns, on engines that only repeat what they once did."""

import bisect
import math
from array import array
from types import SimpleNamespace
from typing import Any
from unittest import mock

from portfolio._study.records import Row
from pysat_dmm._engines import SECOND, Answer, Call, Engine, Hint, Options, Report, backends
from pysat_dmm._formula import Literals, Shape
from pysat_dmm._schedule import Entry, Settings, Worker, lineup, pace, shares, worker

START, WORKER_START, TIMEOUT = 0.2, 0.3, 20  # seconds; the first two as processes take them
_FIRST_SLICE = 0.008  # seconds for an engine's import and machine code, which no recording has


class Replayed(Engine):
    """Past the end of its recording it works on, and never answers."""

    def __init__(self, name: str) -> None:
        self.name, self.work, self.seconds = name, 0, 0.0

    def load(self, row: Row) -> None:
        run = row["runs"].get(self.name, {"points": [], "end": shares.row(self.name).certifies})
        self._points = run["points"] or [[1, 1 / SECOND, math.inf, math.inf, 0]]
        self._end, self._ticks = run["end"], [point[0] for point in self._points]

    def begin(self, call: Call) -> None:
        self.active, self.hints, self.best, self._began = True, 0, None, self.work
        self.evidence = None

    def run(self, work: int) -> Answer | None:
        done = self.work - self._began
        now = max(done + work, self._ticks[0])
        if ends := self._end and now >= self._ticks[-1]:
            now, self.active = max(self._ticks[-1], done + 1), False
        point = self._points[max(bisect.bisect(self._ticks, now) - 1, 0)]
        _, _, fewest, self.outlook, self.hints, *more = point
        self.evidence = more[0] if more else None
        self.best = Hint(fewest, None, self.name) if fewest < math.inf else None  # type: ignore[arg-type]
        each = self._points[-1][1] / max(self._ticks[-1], 1)
        self.seconds += (now - done) * each + _FIRST_SLICE * (not self.work)
        self.work = self._began + now
        return Answer(True, None, self.name) if ends and self._end == "answer" else None

    def prefer(self, phases: Literals) -> None: ...

    def report(self) -> Report:
        return {}


def replay(rows: list[Row], jobs: int) -> list[float]:
    """The seconds of each formula, as calls of one solver. A second core counts as Kissat."""
    plan = lineup("race", Settings(Options(), jobs), jobs, Shape(*rows[0]["shape"]))
    accounts = [worker.Account(Replayed(_label(entry)), entry.weight) for entry in plan.here]
    store: Any = SimpleNamespace()
    loop, times = Worker(store, accounts), []
    for row in rows:
        store.size = (shape := Shape(*row["shape"])).literals
        for account in accounts:
            account.engine.load(row)  # type: ignore[attr-defined]
            account.engine.seconds = 0  # type: ignore[attr-defined]
        has_one_shot = any(len(team) == 1 for team in plan.away)
        one_shot = row.get("one_shot", math.inf) if has_one_shot else math.inf
        with mock.patch.object(worker, "shape_of", lambda *_, shape=shape: shape):
            times.append(_call(loop, plan.here, one_shot))
    return times


def _label(entry: Entry) -> str:
    """Only one CDCL solver was recorded, and not what hints do to its search."""
    if entry.hinted:
        return "hinted"
    return backends.DEFAULT if entry.is_cdcl else entry.name


def _call(loop: Worker, team: list[Entry], one_shot: float) -> float:
    begun = math.inf

    def now() -> float:
        return sum(account.engine.seconds for account in loop.accounts)  # type: ignore[attr-defined]

    def stop() -> bool:
        nonlocal begun
        if begun == math.inf and loop.spent >= pace.TO_START:
            begun = now() + WORKER_START
        for entry, account in zip(team, loop.accounts, strict=True):
            account.second = entry.second and now() > begun
        return now() > min(begun + one_shot, TIMEOUT)

    loop.longest_slice = pace.HUB_SLICE if any(x.second for x in team) else shares.LONGEST_SLICE
    loop.begin(Call(array("i")))
    answer = loop.next_answer(stop)
    loop.end(answer is not None)
    seconds = min(now() if answer else math.inf, begun + one_shot)
    return seconds if seconds < TIMEOUT else 2 * TIMEOUT
