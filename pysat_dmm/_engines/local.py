"""The DMM and the walk as engines: searches that find models and never prove that there is none.

Their slices run in a thread. Compiling, arranging ten million clauses or one step on them may
take seconds, and the caller must still heed a timeout. Ctrl-C never lands inside a slice either.
"""

from functools import partial
from typing import TYPE_CHECKING, Protocol

import numpy as np

from pysat_dmm._engines.background import Background
from pysat_dmm._engines.protocol import MILLISECOND, Answer, Call, Engine, Hint, Options, Report
from pysat_dmm._formula import Formula, Literals, Store, Values

if TYPE_CHECKING:
    from pysat_dmm._dynamics.layout import Clauses
    from pysat_dmm._engines.reduced import Reduced

_LONGEST_SLICE = 40 * MILLISECOND
_TICKS_PER_SLICE, _TICKS_PER_NEW_LITERAL = 500_000, 40
_TICKS_PER_CALL, _TICKS_PER_KEPT_LITERAL = 500_000, 15  # for setting the search up
_POLL, _GRACE = 0.05, 0.4  # seconds


class LocalSearch(Protocol):
    """Over dense variables."""

    @property
    def fewest(self) -> int: ...
    @property
    def best(self) -> Values: ...
    @property
    def steps(self) -> int: ...
    @property
    def promise(self) -> float: ...
    def update(self, clauses: "Clauses", added: "Clauses", held: Literals) -> None: ...
    def prefer(self, phases: Literals) -> None: ...
    def run(self, work: int, steps: int) -> int: ...
    def report(self) -> Report: ...


class LocalEngine(Engine):
    def __init__(self, name: str, store: Store, options: Options, refutes: bool) -> None:
        """With `refutes`, it answers UNSAT when unit clauses contradict each other."""
        super().__init__(name, store, options)
        self._refutes = refutes
        self._phases: list[Literals] = []
        self._slice: Background[Answer | None] | None = None
        self._sliced_call: Call | None = None
        self._report: Report = {"steps": 0, "replicas": 0} if name == "dmm" else {"flips": 0}
        # Only the slice's thread touches these.
        self._search: LocalSearch | None = None
        self._reduced: Reduced | None = None
        self._prepared: Call | None = None
        self._clauses = 0
        self._last_step = 0

    @property
    def opening(self) -> int:  # type: ignore[override]
        return MILLISECOND + 1000 * min(self._store.size, 10**6)

    @property
    def busy(self) -> bool:  # type: ignore[override]
        return self._slice is not None

    def begin(self, call: Call) -> None:
        super().begin(call)
        self.best = None

    def run(self, work: int) -> Answer | None:
        if self._slice is None:
            phases, self._phases, self._sliced_call = self._phases, [], self._call
            new = self._store.part(self._clauses, self._store.count)
            self._slice = Background(partial(self._run_slice, self._call, new, phases, work))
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

    def _run_slice(
        self, call: Call, new: Formula, phases: list[Literals], work: int
    ) -> Answer | None:
        if self._reduced is None or self._search is None:
            self._reduced, self._search = self._create()
        reduced, search = self._reduced, self._search
        self.work += _TICKS_PER_SLICE + _TICKS_PER_NEW_LITERAL * len(new._literals)
        self._clauses += len(new)
        preferred = [reduced.numbering.inward(literals) for literals in phases]
        if call is not self._prepared and not self._prepare(reduced, search, call, new, preferred):
            self._retire(call)
            core = None if reduced.contradictory else list(dict.fromkeys(call.assumptions)) or None
            return Answer(False, core, self.name) if self._refutes else None
        for literals in preferred:
            search.prefer(literals)
        self.work += search.run(min(work, _LONGEST_SLICE), self._last_step - search.steps)
        self.share = search.promise
        self._report = search.report() | {"fewest_unsatisfied": search.fewest}
        if not search.fewest or search.steps >= self._last_step:
            self._retire(call)
        if not search.fewest:
            return Answer(True, reduced.restore(search.best), self.name)
        offers = self.name == "dmm" and call is self._call
        if offers and (self.best is None or search.fewest < self.best.unsatisfied):
            self.best = Hint(search.fewest, reduced.restore(search.best))
        return None

    def _create(self) -> tuple["Reduced", LocalSearch]:
        """Only now is numba imported."""
        from pysat_dmm._engines.reduced import Reduced
        from pysat_dmm._heuristics.search import Search, Strategy
        from pysat_dmm._heuristics.walk import Walk

        options = self._options
        paper = options.preset == "paper"
        rng = np.random.default_rng(options.seed)
        if self.name == "walk":
            return Reduced(preprocess=True), Walk(rng)
        beliefs = not paper if options.beliefs is None else bool(options.beliefs)
        strategy = Strategy(paper=paper, beliefs=beliefs, threads=options.threads)
        return Reduced(preprocess=not paper), Search(strategy, rng)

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
        return min(max(2000 * variables, 10**4), 2 * 10**6) if call.finite else 2**60

    def _retire(self, call: Call) -> None:
        if call is self._call:
            self.active = False
