"""Keeps the helpers' copies of the script's formulas, each with its race.

It runs in the helpers' process, and is the only file here that imports numpy.
"""

from array import array
from collections.abc import Callable

import numpy as np

from pysat_dmm import _system
from pysat_dmm._engines import MILLISECOND, SECOND, Call, Command, Options, backends
from pysat_dmm._files import describe
from pysat_dmm._formula import Formula, Store, as_literals, check_size
from pysat_dmm._schedule import Lineup, Settings, WinRecords, shares

from .._race.plan import plan
from .._race.race import Race
from .._workers.link import Pool
from .line import Offer, Request

_YEAR = 3e7  # seconds. With no timeout, a line-up that cannot refute would set itself a budget.
_AGE = 1100 * MILLISECOND  # a call counts as so old, since no first look delays the script here


class _Copy:
    def __init__(self) -> None:
        self.store = Store()
        self.race: Race | None = None
        self.choices: tuple[object, ...] = ()  # those that the race was set up for
        self.is_broken = False

    def end_race(self) -> None:
        race, self.race = self.race, None
        if race:
            race.close()


class Formulas:
    """The formulas by their keys. The engines' records hold for them all."""

    def __init__(self) -> None:
        self._copies: dict[int, _Copy] = {}
        self._notes: tuple[bytes, ...] = ()  # No note says which solver it was for.
        self._records = WinRecords()
        self._usable_cores = _system.usable_cores()
        self._affinity = _system.affinity()

    def solve(
        self, order: Request, chunks: list[bytearray], is_over: Callable[[], bool]
    ) -> tuple[Offer | None, list[str]]:
        """Return an answer, if there is one before the call is over, and any new faults.

        `chunks` holds the formula's new clauses, and is emptied to free their memory.
        """
        if order.notes is not None:
            self._notes = order.notes
        for key in self._copies.keys() - order.keys:
            self._copies.pop(key).end_race()
        copy = self._copies.setdefault(order.keys[0], _Copy())
        if copy.is_broken:
            return None, []
        copy.store.notes = self._notes
        try:
            while chunks:
                copy.store.extend(_clauses(chunks.pop(0)))
            race = None if is_over() else self._race_for(copy, order)
            if not race:
                return None, []
            known_faults = len(race.faults)
            return _answer(race, order, is_over), race.faults[known_faults:]
        except Exception as error:
            copy.end_race()
            copy.store, copy.is_broken = Store(), True
            return None, [describe(error)]

    def note_loss(self, order: Request, refuted: bool, seconds: float) -> None:
        """Count a call that the script's solver won against all but CDCL, whose kind it was."""
        self._records.note(_rival(order), shares.ENGINES, refuted, int(seconds * SECOND))

    def _race_for(self, copy: _Copy, order: Request) -> Race | None:
        _system.set_affinity(self._affinity if order.processor is None else {order.processor})
        choices = order.jobs, order.solvers, order.seed, order.external, order.refute_only
        if choices != copy.choices:
            copy.end_race()
            options = Options(order.seed)
            spare_cores = max((order.jobs or self._usable_cores) - 1, 1)
            jobs = spare_cores if order.solvers else None
            commands = tuple(Command(*fields) for fields in order.external)
            settings = Settings(options, jobs, order.solvers, cdcl=_rival(order), external=commands)
            lineup = plan("helper", settings, spare_cores, copy.store)
            if order.refute_only:
                lineup = _refuters_of(lineup, options)
            if lineup.entries:
                copy.race = Race(copy.store, lineup, options, Pool(), True, records=self._records)
            copy.choices = choices
        return copy.race


def _rival(order: Request) -> str:
    """Return the CDCL solver for the first spare core, one of another family than the script's."""
    return backends.unlike(order.own_solver)[0]


def _refuters_of(lineup: Lineup, options: Options) -> Lineup:
    here, *away = (
        [entry for entry in team if entry.refutes(options) or entry.certifies]
        for team in (lineup.here, *lineup.away)
    )
    return lineup._replace(here=here, away=[team for team in away if team])


def _answer(race: Race, order: Request, is_over: Callable[[], bool]) -> Offer | None:
    store = race.store
    store.top = max(store.top, *map(abs, order.assumptions), 0)
    check_size(store.top, 0, 0)
    call = Call(array("i", order.assumptions), needs_core=order.needs_core, age=_AGE)
    verdict = race.solve(call, _YEAR, is_over)
    if not verdict:
        return None
    answer = verdict.answer
    if verdict.values is not None:
        return Offer(True, as_literals(verdict.values, 1, store.top).tolist(), answer.engine)
    core = [] if answer.literals is None else [int(literal) for literal in answer.literals]
    if not set(core) <= set(order.assumptions):
        raise RuntimeError(f"{answer.engine} gave a core that is not among the assumptions")
    return Offer(False, core, answer.engine, verdict.reason)


def _clauses(chunk: bytearray) -> Formula:
    """Return the clauses of a chunk of the log, without empty ones or an unfinished end.

    Threads that share a solver can merge two clauses in its log and leave an empty one. The rest
    follows from what the solver has. One that was really given an empty clause has no hard calls.
    """
    logged = np.frombuffer(chunk, np.int32)
    ends = np.flatnonzero(logged == 0)
    starts = np.concatenate([[0], ends - np.arange(len(ends))])
    starts = starts[np.diff(starts, prepend=-1) > 0]
    return Formula(logged[logged != 0][: starts[-1]], starts)
