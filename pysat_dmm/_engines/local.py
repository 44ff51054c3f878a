"""An engine around a search that finds models, and never proves that there is none."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

import numpy as np

from pysat_dmm._engines import policy
from pysat_dmm._engines.protocol import Answer, Call, Hint, Options, Report
from pysat_dmm._engines.threaded import ThreadedEngine
from pysat_dmm._formula import Formula, Literals, Store, Values, arrays

if TYPE_CHECKING:
    from pysat_dmm._dynamics.layout import Clauses
    from pysat_dmm._engines.reduced import Reduced

_TICKS_PER_SLICE, _TICKS_PER_NEW_LITERAL = 300_000, 40
_TICKS_PER_CALL, _TICKS_PER_KEPT_LITERAL = 500_000, 15  # for setting the search up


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


class LocalEngine(ThreadedEngine):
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

    def _forget(self) -> None:
        super()._forget()
        self._built: tuple[Reduced, LocalSearch] | None = None
        self._prepared: Call | None = None
        self._last_step = 0

    def begin(self, call: Call) -> None:
        super().begin(call)
        self.best, self.outlook = None, math.inf

    def hint(self, hint: Hint) -> None:
        super().hint(hint)
        self._phases = [hint.literals]

    def report(self) -> Report:
        return self._report

    def _parts(self) -> tuple["Reduced", LocalSearch]:
        if not self._built:
            self._built = self._build(self._options, np.random.default_rng(self._options.seed))
        return self._built

    def _kernels(self) -> tuple[str, ...]:
        return tuple(type(part).__module__ for part in self._parts())

    def _run_slice(
        self, call: Call, new: Formula, phases: list[Literals], work: int
    ) -> Answer | None:
        reduced, search = self._parts()
        self.work += _TICKS_PER_SLICE + _TICKS_PER_NEW_LITERAL * len(arrays(new)[0])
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
