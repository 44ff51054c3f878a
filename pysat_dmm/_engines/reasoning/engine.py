"""The engine that runs a reasoning method in slices, and the rules for when it gets them.

The method starts afresh whenever the clauses or the assumptions change, so nothing that it has
added reaches another call.
"""

import importlib

from pysat_dmm._engines.protocol import MILLISECOND, Answer, Call, Options, Report, Standing
from pysat_dmm._engines.reasoning.inquiry import MEDIUM, Inquiry, Steps
from pysat_dmm._engines.threaded import ThreadedEngine
from pysat_dmm._formula import Formula, Literals, Store

# A call must be this old before the first look, which then adds a few per cent to it at most.
_WAIT, _WAIT_PER_LITERAL = 150 * MILLISECOND, 1000
_DELAY_IF_RANDOM = 8  # times as long, since a random formula seldom has anything to find
_HASTE = 8  # times as soon, where there is reason to expect something
_PAIRWISE = 2.6  # literals per clause, below which a formula is mostly pairs


def is_due(standing: Standing, delay: float, growth: float = 1, is_told: bool = False) -> bool:
    """Return whether it is time for an engine's first look.

    `growth` scales the part of the wait that grows with the formula. `delay` scales all of it,
    unless the shape hints at structure: the variables occur alike, or it is pairs but no circuit.
    Size matters little if the caller has told of its constraints, or the engine has won before.
    """
    shape = standing.shape
    by_size = _WAIT_PER_LITERAL * (shape.literals - shape.chained) * growth
    if is_told or standing.has_won:
        least = _WAIT / _HASTE if standing.has_won else delay * _WAIT
        return standing.age >= least + by_size / _HASTE
    if shape.is_regular or (shape.length < _PAIRWISE and not shape.has_gates):
        return standing.age >= _WAIT + by_size / 2
    wait = delay * (_WAIT + by_size)
    if shape.is_random:
        return shape.literals <= MEDIUM and standing.age >= _DELAY_IF_RANDOM * wait
    return standing.age >= wait


def faded_evidence(standing: Standing, patience: float, floor: float) -> float:
    """Return the evidence, scaled to a quarter after `patience` ticks and to `floor` in the end."""
    assert standing.evidence is not None
    return min(standing.evidence * max((1 + standing.spent / patience) ** -2, floor), 1)


class ReasoningEngine(ThreadedEngine):
    """Runs the method `search.inquire` of the folder that has the engine's name."""

    def __init__(
        self, name: str, store: Store, options: Options, alone: bool, report: Report
    ) -> None:
        super().__init__(name, store, options)
        self._alone, self._report = alone, report

    def _forget(self) -> None:
        super()._forget()
        self._problem: tuple[object, ...] = ()  # what `_running` and `_answer` are about
        self._running: tuple[Inquiry, Steps[Answer | None]] | None = None
        self._answer: Answer | None = None

    def begin(self, call: Call) -> None:
        super().begin(call)
        self.active = not call.steps  # It has no steps to count against such a budget.
        if self._problem != self._problem_of(call, self._store.count):
            self.evidence = None

    def prefer(self, phases: Literals) -> None:
        pass

    def report(self) -> Report:
        return dict(self._report)

    def close(self) -> None:
        self._running = None

    def _kernels(self) -> tuple[str, ...]:
        return (f"pysat_dmm._engines.reasoning.{self.name}.search",)

    def _run_slice(
        self, call: Call, new: Formula, phases: list[Literals], work: int
    ) -> Answer | None:
        problem = self._problem_of(call, self._clauses)
        if problem != self._problem:
            self._report.pop("note", None)
            formula = self._store.part(0, self._clauses)
            inquiry = Inquiry(
                self.name, self._store, formula, call, self._options, self._report, self._alone
            )
            self._running = inquiry, importlib.import_module(*self._kernels()).inquire(inquiry)
            self._problem, self._answer = problem, None
        if self._running:
            try:
                self._take_steps(*self._running, call, work)
                return None
            except StopIteration as finished:
                self._running, self._answer = None, finished.value
        self._retire(call)
        return self._answer

    def _take_steps(self, inquiry: Inquiry, steps: Steps[object], call: Call, work: int) -> None:
        """Do this much work. New evidence ends the slice early, since it changes the share."""
        end = self.work + work
        inquiry.slice_ticks = work
        self.evidence = inquiry.evidence
        while self.work < end and self.evidence == inquiry.evidence:
            if call is self._over or call is not self._call:
                break
            if inquiry.needed_module and not self._has_code(inquiry.needed_module):
                break
            inquiry.needed_module = None
            self.work += next(steps)
        self.evidence = inquiry.evidence

    def _problem_of(self, call: Call, clauses: int) -> tuple[object, ...]:
        return clauses, len(self._store.atmosts), call.assumptions.tobytes(), call.needs_core
