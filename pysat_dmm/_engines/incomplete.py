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
_LONGEST_SLICE = 40 * MILLISECOND  # a search loses nothing by stopping
# A search's steps where nothing else would end the call: for each variable, and within bounds.
_STEPS_PER_VARIABLE, _MIN_STEPS, _MAX_STEPS = 2000, 10**4, 2 * 10**6
_USUAL_CLAUSES = 50  # a search takes a tick a literal on so many, and grows with their cube


def freshness(standing: Standing) -> float:
    """Return 1 until a search would have solved most random formulas of this size, then less."""
    shape = standing.shape
    usual = (shape.clauses / _USUAL_CLAUSES) ** 3 * shape.literals
    return min((usual + 1) / (standing.spent + 1), 1) if shape.is_random else 1


class LocalSearch(Protocol):
    """A search over dense variables. Its assignment `best` leaves `fewest` clauses unsatisfied.

    It may also have `exhausted`, which is true once it has no more to give in this call.
    """

    @property
    def fewest(self) -> int: ...
    @property
    def best(self) -> Values: ...
    @property
    def steps(self) -> int: ...

    def update(self, clauses: "Clauses", added: "Clauses", held: Literals) -> None:
        """Begin a call on `clauses`, which end with `added`, with these literals held true."""

    def prefer(self, phases: Literals) -> None:
        """Go on from an assignment in which these literals are true."""

    def run(self, work: int, steps: int) -> int:
        """Search for about this much work and at most these steps, and return the work done."""

    def report(self) -> Report:
        """Return what it has done, in all calls."""


Builder = Callable[[Options, "np.random.Generator"], LocalSearch]


class LocalEngine(ThreadedEngine):
    """Runs a `LocalSearch` on the simplified formula.

    It calls `build` in its first slice, and `report` stands for the search's report until then.
    With `refutes`, it answers UNSAT when unit clauses contradict each other.
    """

    def __init__(
        self,
        name: str,
        store: Store,
        options: Options,
        refutes: bool,
        build: Builder,
        report: Report,
    ) -> None:
        super().__init__(name, store, options)
        self._refutes = refutes
        self._build = build
        self._report: Report = report | {"fewest_unsatisfied": None}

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
            is_papers_method = self.name == "dmm" and options.preset == "paper"
            # Pure literals would be the same in the models of all seeds.
            reduced = Reduced(preprocess=not is_papers_method, parks=not options.seed)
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
        if call is not self._prepared and not self._prepare(call, new, preferred):
            self._retire(call)
            core = [] if reduced.contradictory else list(dict.fromkeys(call.assumptions))
            return Answer(False, core or None, self.name) if self._refutes else None
        for literals in preferred:
            search.prefer(literals)
        self.work += search.run(min(work, _LONGEST_SLICE), self._last_step - search.steps)
        fewest = search.fewest
        self._report = search.report() | {"fewest_unsatisfied": fewest}
        if fewest == 0 or search.steps >= self._last_step or getattr(search, "exhausted", False):
            self._retire(call)
        if fewest == 0:
            model = reduced.restore(search.best)
            return Answer(True, model, self.name, start=self._report.get("start"))
        if call is self._call and (self.best is None or fewest < self.best.unsatisfied):
            self.best = Hint(fewest, reduced.restore(search.best), self.name)
        return None

    def _prepare(self, call: Call, new: Formula, preferred: list[Literals]) -> bool:
        """Set the search up for a call, and return False if that shows a contradiction."""
        reduced, search = self._parts()
        self._prepared = call
        self.work += _TICKS_PER_CALL + _TICKS_PER_KEPT_LITERAL * len(reduced.clauses.literals)
        assumptions = reduced.numbering.inward(np.frombuffer(call.assumptions, np.int32))
        reduced.extend(new, np.concatenate((assumptions, *preferred)))
        held = reduced.held(assumptions)
        if held is None:
            return False
        search.update(reduced.clauses, reduced.take_news(), held)
        self._last_step = search.steps + _step_budget(call, reduced.clauses.variables)
        return True


def _step_budget(call: Call, variables: int) -> int:
    if call.steps:
        return call.steps
    if call.finite:
        return min(max(_STEPS_PER_VARIABLE * variables, _MIN_STEPS), _MAX_STEPS)
    return 2**60
