"""The helpers' copies of the script's formulas, each with its race."""

import time
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from pysat_dmm import _system
from pysat_dmm._engines import MILLISECOND, Call, Options
from pysat_dmm._files import describe
from pysat_dmm._formula import (
    Formula,
    Store,
    as_literals,
    check_size,
)
from pysat_dmm._schedule import Settings

from .._race.plan import plan
from .._race.race import Race
from .._workers.link import Pool
from .experience import Experience

Order = dict[str, Any]
Answer = tuple[bool, list[int], str]  # as `helpers.Offer`

_YEAR = 3e7  # seconds. With no timeout, a line-up that cannot refute would set itself a budget.
_AGE = 1100 * MILLISECOND  # a call counts as so old, since no first look delays the script here


class _Copy:
    def __init__(self) -> None:
        self.store = Store()
        self.race: Race | None = None
        self.wanted: tuple[Any, ...] = ()  # what the race was set up for
        self.broken = False

    def close(self) -> None:
        race, self.race = self.race, None
        if race:
            race.close()


class Formulas:
    def __init__(self) -> None:
        self._copies: dict[int, _Copy] = {}
        self._experience = Experience()
        self._faults: list[str] = []  # that the script has yet to hear of
        self._cores = _system.usable_cores()
        self._affinity = _system.cores()

    def solve(self, order: Order, over: Callable[[], bool]) -> tuple[Answer | None, list[str]]:
        """The answer, if there is one before the call is over, and any new faults."""
        for key in self._copies.keys() - order["keep"]:
            self._copies.pop(key).close()
        copy = self._copies.setdefault(order["key"], _Copy())
        if copy.broken:
            return None, []
        try:
            for chunk in order.pop("chunks", ()):
                copy.store.extend(_clauses(chunk))
            if over() or not (race := self._race(copy, order)):
                return None, []
            known = len(race.faults)
            if answer := _answer(race, order, over):
                self._experience.note_win(order["own"], answer[2])
            faults, self._faults = self._faults + race.faults[known:], []
            return answer, faults
        except Exception as error:
            copy.close()
            copy.store, copy.broken = Store(), True
            return None, [describe(error)]

    def conclude(
        self, order: Order, over: Callable[[], bool], refuted: bool, seconds: float, linger: float
    ) -> None:
        """The script's solver has answered. What ours learn meanwhile may serve its next call."""
        self._experience.note_loss(order["own"], refuted, seconds)
        if linger:
            end = time.monotonic() + linger
            self._faults = self.solve(order, lambda: over() or time.monotonic() > end)[1]

    def _race(self, copy: _Copy, order: Order) -> Race | None:
        _system.keep_to(self._affinity if order["core"] is None else {order["core"]})
        rival = self._experience.rival_of(order["own"])
        wanted = rival, *(order[name] for name in ("jobs", "solvers", "seed", "refute_only"))
        if wanted != copy.wanted:
            copy.close()
            options = Options(order["seed"])
            cores = max((order["jobs"] or self._cores) - 1, 1)
            settings = Settings(options, order["solvers"] and cores, order["solvers"], cdcl=rival)
            lineup = plan("helper", settings, cores, copy.store)
            if order["refute_only"]:
                here, *away = (
                    [entry for entry in team if entry.refutes(options) or entry.certifies]
                    for team in (lineup.here, *lineup.away)
                )
                lineup = lineup._replace(here=here, away=list(filter(None, away)))
            if lineup.entries:
                records = self._experience.records
                copy.race = Race(copy.store, lineup, options, Pool(), True, records=records)
            copy.wanted = wanted
        return copy.race


def _answer(race: Race, order: Order, over: Callable[[], bool]) -> Answer | None:
    store, assumptions = race.store, order["assumptions"]
    store.top = max(store.top, *map(abs, assumptions), 0)
    check_size(store.top, 0, 0)
    call = Call(array("i", assumptions), needs_core=order["needs_core"], age=_AGE)
    if not (verdict := race.solve(call, _YEAR, over)):
        return None
    answer = verdict.answer
    if verdict.values is not None:
        return True, as_literals(verdict.values, 1, store.top).tolist(), answer.engine
    core = [] if answer.literals is None else [*map(int, answer.literals)]
    if not set(core) <= set(assumptions):
        raise RuntimeError(f"{answer.engine} gave a core that is not among the assumptions")
    return False, core, answer.engine


def _clauses(chunk: bytes) -> Formula:
    """Threads that share a solver can merge two clauses in its log and leave an empty one.

    Without the empty ones and any unfinished end, the log follows from what the solver has. A
    solver that was really given an empty clause has no hard calls.
    """
    logged = np.frombuffer(chunk, np.int32)
    ends = np.flatnonzero(logged == 0)
    starts = np.concatenate([[0], ends - np.arange(len(ends))])
    starts = starts[np.diff(starts, prepend=-1) > 0]
    return Formula(logged[logged != 0][: starts[-1]], starts)
