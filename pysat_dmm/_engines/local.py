"""An engine around a search that finds models, and never proves that there is none.

Its slices run in a thread. Arranging ten million clauses or one step on them may take seconds, and
the caller must still heed a timeout. No signal handler ever runs inside a slice either.
"""

import math
import os
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Protocol

import numpy as np

from pysat_dmm._dimacs import describe
from pysat_dmm._engines import policy
from pysat_dmm._engines.background import Background
from pysat_dmm._engines.protocol import Answer, Call, Engine, EngineFailure, Hint, Options, Report
from pysat_dmm._formula import Formula, Literals, Store, Values, arrays, part
from pysat_dmm._native import ready

if TYPE_CHECKING:
    from pysat_dmm._dynamics.layout import Clauses
    from pysat_dmm._engines.reduced import Reduced

_TICKS_PER_SLICE, _TICKS_PER_NEW_LITERAL = 300_000, 40
_TICKS_PER_CALL, _TICKS_PER_KEPT_LITERAL = 500_000, 15  # for setting the search up
_POLL, _GRACE = 0.05, 0.4  # seconds


class LocalSearch(Protocol):
    """Over dense variables. `best` leaves `fewest` clauses unsatisfied.

    It may also have `exhausted`, true once it has no more to give in this call, and `outlook`.
    """

    @property
    def fewest(self) -> int: ...
    @property
    def best(self) -> Values: ...
    @property
    def steps(self) -> int: ...
    def update(self, clauses: "Clauses", added: "Clauses", held: Literals) -> None: ...
    def prefer(self, phases: Literals) -> None: ...
    def run(self, work: int, steps: int) -> int: ...
    def report(self) -> Report: ...


Builder = Callable[[Options, np.random.Generator], tuple["Reduced", LocalSearch]]


class LocalEngine(Engine):
    def __init__(
        self,
        name: str,
        store: Store,
        options: Options,
        refutes: bool,
        build: Builder,
        report: Report,
    ) -> None:
        """`build` runs in the first slice, and `report` stands until then.

        With `refutes`, it answers UNSAT when unit clauses contradict each other.
        """
        super().__init__(name, store, options)
        self._refutes, self._build, self._report = refutes, build, report
        self._phases: list[Literals] = []
        self._forget()

    def _forget(self) -> None:
        self._process = os.getpid()
        self._slice: Background[Answer | None] | None = None
        self._sliced_call: Call | None = None
        self._turn = threading.Lock()  # an exception in the caller may leave a slice untracked
        # Only the slice's thread touches these.
        self._search: LocalSearch | None = None
        self._reduced: Reduced | None = None
        self._prepared: Call | None = None
        self._clauses = 0
        self._last_step = 0
        self._next_look = 0.0  # at whether its machine code is there

    @property
    def busy(self) -> bool:  # type: ignore[override]
        return self._slice is not None

    @property
    def waiting(self) -> bool:  # type: ignore[override]
        return time.monotonic() < self._next_look

    def begin(self, call: Call) -> None:
        super().begin(call)
        self.best, self.outlook = None, math.inf
        if self._process != os.getpid() and (self._slice or self._turn.locked()):
            self._forget()  # a fork left the slice's thread behind, halfway through a change
        self._process = os.getpid()

    def run(self, work: int) -> Answer | None:
        if self._slice is None:
            phases, self._phases, self._sliced_call = self._phases, [], self._call
            clauses = self._store.literals, self._store.starts[: self._store.count + 1]
            self._slice = Background(partial(self._guarded, self._call, clauses, phases, work))
        if not self._slice.wait(_POLL):
            return None
        finished, self._slice = self._slice, None
        answer = finished.result()
        return answer if self._sliced_call is self._call else None

    def pause(self) -> None:
        if self._slice:
            self._slice.wait(_GRACE)

    def prefer(self, phases: Literals) -> None:
        self._phases.append(phases)

    def hint(self, hint: Hint) -> None:
        super().hint(hint)
        self._phases = [hint.literals]

    def report(self) -> Report:
        return self._report

    def _guarded(
        self, call: Call, clauses: tuple[Literals, np.ndarray], phases: list[Literals], work: int
    ) -> Answer | None:
        with self._turn:
            if call is not self._call:
                return None
            try:
                new = part(clauses[0], clauses[1][self._clauses :])
                return self._run_slice(call, new, phases, work)
            except Exception as error:
                raise EngineFailure(describe(error)) from error

    def _run_slice(
        self, call: Call, new: Formula, phases: list[Literals], work: int
    ) -> Answer | None:
        if self._reduced is None or self._search is None:
            rng = np.random.default_rng(self._options.seed)
            self._reduced, self._search = self._build(self._options, rng)
        reduced, search = self._reduced, self._search
        if not self._prepared and not ready(type(reduced).__module__, type(search).__module__):
            self._phases, self._next_look = phases + self._phases, time.monotonic() + _POLL
            return None
        self.work += _TICKS_PER_SLICE + _TICKS_PER_NEW_LITERAL * len(arrays(new)[0])
        self._clauses += len(new)
        preferred = [reduced.numbering.inward(literals) for literals in phases]
        if call is not self._prepared and not self._prepare(reduced, search, call, new, preferred):
            self._retire(call)
            core = None if reduced.contradictory else list(dict.fromkeys(call.assumptions)) or None
            return Answer(False, core, self.name) if self._refutes else None
        for literals in preferred:
            search.prefer(literals)
        work = min(work, policy.LONGEST_SEARCH_SLICE)
        self.work += search.run(work, self._last_step - search.steps)
        fewest, self.outlook = search.fewest, getattr(search, "outlook", math.inf)
        self._report = search.report() | {"fewest_unsatisfied": fewest}
        if not fewest or search.steps >= self._last_step or getattr(search, "exhausted", False):
            self._retire(call)
        if not fewest:
            return Answer(True, reduced.restore(search.best), self.name)
        if call is self._call and (self.best is None or fewest < self.best.unsatisfied):
            self.best = Hint(fewest, reduced.restore(search.best), self.name)
        return None

    def _prepare(
        self,
        reduced: "Reduced",
        search: LocalSearch,
        call: Call,
        new: Formula,
        preferred: list[Literals],
    ) -> bool:
        """Set the search up for a call. False if that shows a contradiction."""
        self._prepared = call
        self.work += _TICKS_PER_CALL + _TICKS_PER_KEPT_LITERAL * len(reduced.clauses.literals)
        assumptions = reduced.numbering.inward(np.frombuffer(call.assumptions, np.int32))
        reduced.extend(new, np.concatenate((assumptions, *preferred)))
        if reduced.contradictory or (held := reduced.held(assumptions)) is None:
            return False
        search.update(reduced.clauses, reduced.take_news(), held)
        self._last_step = search.steps + self._steps_in(call, reduced.clauses.variables)
        return True

    def _steps_in(self, call: Call, variables: int) -> int:
        if call.steps:
            return call.steps
        return policy.steps_without_cdcl(variables) if call.finite else 2**60

    def _retire(self, call: Call) -> None:
        if call is self._call:
            self.active = False
