"""An engine that looks for structure, and refutes by an argument that the gate can check.

Its method is a generator, which yields the work of each step. It starts afresh whenever the clauses
or the assumptions change, so nothing that it has added or concluded reaches another call.
"""

import importlib
from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pysat_dmm._engines.protocol import MILLISECOND, Answer, Call, Options, Report, Standing
from pysat_dmm._engines.threaded import ThreadedEngine
from pysat_dmm._formula import Formula, Literals, Store, arrays

Found = TypeVar("Found")
Steps = Generator[int, None, Found]

LOOKS_A_STEP = 10**6  # at literals or edges, after which a kernel returns
SLIGHT = 1 / 256  # the evidence where a first look has shown little,
CHEAP = 1 / 16  # or this, on a formula that is SMALL
WORTH_A_SOLVER = 1 / 64  # with less, a further CDCL solver would only repeat the others' search
SMALL, MEDIUM, LARGE = 30_000, 300_000, 2 * 10**6  # literals. A copy of more needs more evidence.
# A call must be this old before the first look, which then adds a few per cent to it at most.
_WAIT, _WAIT_PER_LITERAL = 150 * MILLISECOND, 1000
_SELDOM = 8  # times as long, where it would seldom find anything
_PAIRWISE = 2.6  # literals a clause
_LONG, _SOME_LONG, _FEW_TERNARY = 8, 1 / 500, 1 / 50  # literals; shares of literals and of clauses


def faded(standing: Standing, patience: float, least: float) -> float:
    """A promise: its evidence, which counts for a quarter once it has spent its patience."""
    assert standing.evidence is not None
    return min(standing.evidence * max((1 + standing.spent / patience) ** -2, least), 1)


def is_due(standing: Standing, cost: float, growth: float = 1) -> bool:
    """Whether it is time for the first look. Unless the formula is telling, the wait is `cost`
    times as long. It is telling if its variables occur alike, or it is pairs but no circuit."""
    shape = standing.shape
    by_size = growth * _WAIT_PER_LITERAL * shape.literals
    if shape.is_regular or (shape.length < _PAIRWISE and not shape.has_gates):
        return standing.age >= _WAIT + by_size / 2
    if shape.is_random:
        return shape.literals <= MEDIUM and standing.age >= _SELDOM * cost * (_WAIT + by_size)
    return standing.age >= cost * (_WAIT + by_size)


def is_worth_a_copy(formula: Formula) -> bool:
    """A circuit has many clauses of three literals, and few long ones that could be demands."""
    literals, starts = arrays(formula)
    if not MEDIUM < len(literals) <= LARGE:
        return len(literals) <= MEDIUM
    lengths = np.diff(starts)
    has_demands = lengths[lengths >= _LONG].sum() > _SOME_LONG * len(literals)
    return bool(has_demands or np.count_nonzero(lengths == 3) < _FEW_TERNARY * len(lengths))


@dataclass
class Inquiry:
    """What a method is given, and where it leaves word."""

    name: str
    store: Store
    formula: Formula  # the store's clauses as the call began
    call: Call
    options: Options
    report: Report
    alone: bool = False  # no complete solver runs beside it, so even a poor chance is worth taking
    evidence: float | None = None  # from 0 to 1; infinite once an answer is only a matter of time
    wanted: str | None = None  # a module whose machine code the next step needs
    slice: int = 0  # the work that it has been given this time

    @property
    def size(self) -> int:
        return len(arrays(self.formula)[0])

    @property
    def little(self) -> float:
        """The evidence where nothing has shown yet."""
        return CHEAP if self.size <= SMALL else SLIGHT

    @property
    def is_promising(self) -> bool:
        return self.alone or (self.evidence or 0) >= WORTH_A_SOLVER

    def withhold(self, refutation: str) -> None:
        self.report["note"] = f"{refutation}, but it has no proof of that, so it does not answer"


class ReasoningEngine(ThreadedEngine):
    def __init__(
        self, name: str, store: Store, options: Options, alone: bool, report: Report
    ) -> None:
        """The method is `inquire`, in the module `search` of the engine's folder."""
        super().__init__(name, store, options)
        self._alone, self._report = alone, report

    def _forget(self) -> None:
        super()._forget()
        self._problem: tuple[object, ...] = ()
        self._running: tuple[Inquiry, Steps[Answer | None]] | None = None
        self._answer: Answer | None = None

    def begin(self, call: Call) -> None:
        super().begin(call)
        self.active = not call.steps  # it has none to count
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

    def _problem_of(self, call: Call, clauses: int) -> tuple[object, ...]:
        return clauses, call.assumptions.tobytes(), call.needs_core

    def _run_slice(
        self, call: Call, new: Formula, phases: list[Literals], work: int
    ) -> Answer | None:
        if self._problem != (problem := self._problem_of(call, self._clauses)):
            self._report.pop("note", None)
            formula = self._store.part(0, self._clauses)
            inquiry = Inquiry(
                self.name, self._store, formula, call, self._options, self._report, self._alone
            )
            steps = importlib.import_module(*self._kernels()).inquire(inquiry)
            self._problem, self._running, self._answer = problem, (inquiry, steps), None
        if self._running:
            (inquiry, steps), end = self._running, self.work + work
            try:
                inquiry.slice, self.evidence = work, inquiry.evidence
                while self.work < end and self.evidence == inquiry.evidence:
                    if call is self._over or call is not self._call:
                        break
                    if inquiry.wanted and not self._has_code(inquiry.wanted):
                        break
                    inquiry.wanted = None
                    self.work += next(steps)
                self.evidence = inquiry.evidence
                return None
            except StopIteration as finished:
                self._running, self._answer = None, finished.value
        self._retire(call)
        return self._answer
