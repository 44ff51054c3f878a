"""An engine around a search that finds models, and never proves that there is none."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

import numpy as np

from pysat_dmm._engines.protocol import MILLISECOND, Answer, Call, Hint, Options, Report, Standing
from pysat_dmm._engines.threaded import ThreadedEngine
from pysat_dmm._formula import Formula, Literals, Store, Values, arrays

if TYPE_CHECKING:
    from pysat_dmm._engines.reduction.reduced import Reduced
    from pysat_dmm._formula.clauses import Clauses

_TICKS_PER_SLICE, _TICKS_PER_NEW_LITERAL = 300_000, 40
_TICKS_PER_CALL, _TICKS_PER_KEPT_LITERAL = 500_000, 15  # for setting the search up
_LONGEST_SLICE = 40 * MILLISECOND  # it loses nothing by stopping
# A search's steps where nothing else would end the call: for each variable, and within bounds.
_STEPS_PER_VARIABLE, _LEAST_STEPS, _MOST_STEPS = 2000, 10**4, 2 * 10**6

_USUAL_CLAUSES = 50  # a search takes a tick a literal on so many, and grows with their cube
_NEAR = 4  # unsatisfied clauses. On a structured formula that a walk solves, it gets there
_GRACE = 256  # within so many ticks a literal.
_PATIENCE = 1000 * MILLISECOND  # halves its promise: many a formula with no model lets it get near
_DENSE = 1 / 20  # past the threshold, for each literal over three
_WHEN_DENSE = 1 / 128  # the promise then
_WITH_GATES = 1 / 16  # a walk gets near on most circuits, and seldom any further


def freshness(standing: Standing) -> float:
    """1 until a local search has answered most random formulas of this size, and then ever less."""
    shape = standing.shape
    usual = (shape.clauses / _USUAL_CLAUSES) ** 3 * shape.literals
    return min((usual + 1) / (standing.spent + 1), 1) if shape.is_random else 1


def walk_promise(standing: Standing) -> float:
    """A dense random formula is planted or has no model, and a walk is the wrong tool for both."""
    shape = standing.shape
    if shape.is_random:
        dense = shape.density > 1 + _DENSE * (shape.length - 3)
        return freshness(standing) * (_WHEN_DENSE if dense else 1)
    near = min(_NEAR / max(standing.fewest, 1), 1) * _PATIENCE / (standing.spent + _PATIENCE)
    young = (_GRACE * shape.literals + 1) / (standing.spent + 1)
    return min(max(near, young), 1) * (_WITH_GATES if shape.has_gates else 1)


class LocalSearch(Protocol):
    """Over dense variables. `best` leaves `fewest` clauses unsatisfied.

    It may also have `exhausted`, true once it has no more to give in this call.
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


Builder = Callable[[Options, "np.random.Generator"], LocalSearch]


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
        self._refutes, self._build = refutes, build
        self._report = report | {"fewest_unsatisfied": None}

    def _forget(self) -> None:
        super()._forget()
        self._built: tuple[Reduced, LocalSearch] | None = None
        self._prepared: Call | None = None
        self._last_step = 0

    def begin(self, call: Call) -> None:
        super().begin(call)
        self.best = None

    def report(self) -> Report:
        return self._report

    def _parts(self) -> tuple["Reduced", LocalSearch]:
        if not self._built:
            from pysat_dmm._engines.reduction.reduced import Reduced

            options = self._options
            preprocess = (self.name, options.preset) != ("dmm", "paper")
            # Pure literals would be the same in the models of all seeds.
            reduced = Reduced(preprocess, parks=not options.seed)
            self._built = reduced, self._build(options, np.random.default_rng(options.seed))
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
        work = min(work, _LONGEST_SLICE)
        self.work += search.run(work, self._last_step - search.steps)
        fewest = search.fewest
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
        steps = min(max(_STEPS_PER_VARIABLE * variables, _LEAST_STEPS), _MOST_STEPS)
        return steps if call.finite else 2**60
