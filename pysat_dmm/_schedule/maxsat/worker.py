"""One core's part in a race for the best solution: its engines' turns, and what it knows."""

import importlib
import math
import time
from dataclasses import dataclass

from pysat_dmm._engines import Report
from pysat_dmm._engines.maxsat.protocol import NO_BOUND, Board, Bound, Improver, Solution
from pysat_dmm._files import describe
from pysat_dmm._formula import Weighted
from pysat_dmm._schedule.maxsat.shares import PROVER, module_of, share
from pysat_dmm._schedule.teams import SEED_STEP, Entry, Team
from pysat_dmm._system.handlers import pass_on

_TURN = 0.02  # seconds
_OVERDUE = 0.15  # seconds after which a turn is cut short, if another engine is waiting
_PARTING = 0.1  # seconds for the engine that is running to end


@dataclass(eq=False)
class _Account:
    entry: Entry
    engine: Improver | None = None  # from its first turn
    error: str | None = None
    seconds: float = 0.0
    used: float = 0.0  # its seconds, each divided by its share at the time

    @property
    def is_done(self) -> bool:
        return bool(self.error or (self.engine and self.engine.has_ended))


class Worker:
    """Runs a team by turns, and keeps the best solution and the highest bound on its `board`."""

    def __init__(self, problem: Weighted, team: Team, seed: int, board: Board) -> None:
        self.board = board
        self.faults: list[str] = []
        self.has_company = False  # another worker looks for solutions
        self._problem, self._seed = problem, seed
        self._accounts = [_Account(entry) for entry in team]
        self._has_prover = any(entry.name == PROVER for entry in team)
        self._last_led: dict[str, float] = {}  # by engine: the race's age at that time
        self._distrusted: set[str] = set()  # engines whose bounds were wrong
        self._running: _Account | None = None
        self._turn_start = self._charged = 0.0

    @property
    def is_done(self) -> bool:
        """Whether no engine has more to give."""
        return not self._running and all(account.is_done for account in self._accounts)

    def work(self) -> None:
        """Let an engine work for some hundredths of a second, and take what it has found."""
        account = self._running or self._begin_turn()
        if not account or not account.engine:
            return
        engine = account.engine
        has_paused = engine.has_paused(2 * _TURN)
        now = time.monotonic()
        account.seconds += now - self._charged
        account.used += (now - self._charged) / (self._share(account) or 1)
        self._charged = now
        if has_paused:
            self._running = None
        elif now - self._turn_start > _OVERDUE and self._choose() is not account:
            engine.hurry()
        self.hear(engine.best, engine.bound)
        if has_paused and engine.error:
            self._blame(account, engine.error)

    def hear(self, solution: Solution | None, bound: Bound) -> None:
        """Keep a verified solution if it is better, and a bound if it is higher and not belied."""
        board = self.board
        if solution and solution.cost < board.cost:
            if board.best:
                self._last_led[board.best.engine] = board.age
            board.best = solution
        if bound.cost > board.bound.cost and bound.engine not in self._distrusted:
            board.bound = bound
        if board.bound.cost > board.cost:
            culprit, board.bound = board.bound.engine, NO_BOUND
            self._distrusted.add(culprit)
            reason = f"gave a wrong bound, above a solution that costs {board.cost}"
            own = next((each for each in self._accounts if each.entry.name == culprit), None)
            self._blame(own or _Account(Entry(culprit)), reason)

    def reports(self) -> list[Report]:
        """Return each engine's work, its best cost, and whether it has ended."""
        reports = []
        for account in self._accounts:
            report: Report = {"name": account.entry.name, "seconds": round(account.seconds, 3)}
            if engine := account.engine:
                report |= engine.work | {"cost": engine.best.cost if engine.best else None}
                if 0 < engine.bound.cost < math.inf:
                    report["lower_bound"] = engine.bound.cost
            reports.append(report | {"ended": account.is_done, "hints": 0, "error": account.error})
        return reports

    def close(self) -> None:
        for account in self._accounts:
            if account.engine:
                account.engine.close()
        if self._running and self._running.engine:
            self._running.engine.has_paused(_PARTING)

    def _begin_turn(self) -> _Account | None:
        account = self._choose()
        if account is None:
            return None
        for resting in self._accounts:
            if not self._share(resting):  # it does not get that time back
                resting.used = account.used
        self._turn_start = self._charged = time.monotonic()
        try:
            if account.engine is None:
                module = importlib.import_module(module_of(account.entry.name))
                seed = self._seed + account.entry.copy * SEED_STEP
                account.engine = module.Engine(self._problem, self.board, seed)
            account.engine.resume(_TURN)
        except (RuntimeError, MemoryError) as error:  # no thread is to be had
            pass_on(error)
            self._blame(account, f"could not start: {describe(error)}")
            return None
        self._running = account
        return account

    def _choose(self) -> _Account | None:
        """Return the engine that would be least far ahead of its share after one more turn."""

        def used_then(account: _Account) -> float:
            own = self._share(account)
            return account.used + _TURN / own if own else math.inf

        return min((x for x in self._accounts if not x.is_done), key=used_then, default=None)

    def _share(self, account: _Account) -> float:
        name, board = account.entry.name, self.board
        leads = board.best is not None and board.best.engine == name
        last_led = math.inf if leads else self._last_led.get(name)
        has_company = self._has_prover and self.has_company
        return share(name, self._problem, board, has_company, last_led, account.seconds)

    def _blame(self, account: _Account, reason: str) -> None:
        account.error = reason
        self.faults.append(f"{account.entry.name} {reason}")
        if account.engine:
            account.engine.close()
