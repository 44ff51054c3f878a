"""The focused DMM: it solves the parts on which CDCL is stuck, and CDCL does the rest.

The rounds that look for parts run in the slices' thread, and the hinted solvers in the caller's.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

from pysat_dmm._engines.cdcl import backends
from pysat_dmm._engines.focus.hinted import HintedSolvers
from pysat_dmm._engines.protocol import MILLISECOND, Answer, Call, Options, Report
from pysat_dmm._engines.threaded import ThreadedEngine
from pysat_dmm._formula import Formula, Literals, Store

if TYPE_CHECKING:
    from pysat_dmm._engines.focus.rounds import Rounds

SEARCH = 400 * MILLISECOND  # in which it finds its first part, most often
_HINTED_SHARE = 0.85  # of its work once it has solved one; the rest looks for further parts


class Focus(ThreadedEngine):
    def __init__(self, store: Store, options: Options) -> None:
        super().__init__("focus", store, options)
        self._solvers: HintedSolvers | None = None

    def _forget(self) -> None:
        super()._forget()
        self._rounds: Rounds | None = None
        self._prepared: Call | None = None
        self._slices: Iterator[int] = iter(())

    def begin(self, call: Call) -> None:
        super().begin(call)
        has_activities = hasattr(backends.backend_class("minisat22"), "get_activities")
        has_budget = call.limits_cdcl or call.steps  # which it would escape
        self.active = has_activities and not has_budget
        self._earlier_work = self.work
        self._hinted_work = 0  # in this call

    def run(self, work: int) -> Answer | None:
        rounds = self._rounds  # an abandoned slice may drop it at any time
        solved = rounds.solved if rounds else []
        if solved and not self._solvers:
            self._solvers = HintedSolvers(self._store, Options(self._options.seed))
        solvers = self._solvers
        if not solvers:
            return super().run(work)
        solvers.begin(self._call)
        while solved:
            call, phases, frozen = solved.pop(0)
            solvers.take(phases, frozen if call is self._call else frozen[:0])
            self.hints += 1
        if self.busy or self._hinted_work >= self._hinted_allowance():
            return super().run(work)
        before = solvers.work
        answer = solvers.run(work)
        self.work += solvers.work - before
        self._hinted_work += solvers.work - before
        self.active = not answer
        if not answer or (self._options.proof and not answer.satisfiable):
            return None
        return answer._replace(engine=self.name, hinted=True)

    def prefer(self, phases: Literals) -> None:
        """Ignore the phases, which would undo the parts' models."""

    def report(self) -> Report:
        rounds = self._rounds
        report = {"steps": rounds.steps if rounds else 0, "parts": rounds.parts if rounds else 0}
        return report | self._solvers.report() if self._solvers else report

    def close(self) -> None:
        self._slices = iter(())  # that closes a probe which is still open
        if self._solvers:
            self._solvers.close()

    def _hinted_allowance(self) -> float:
        """Return how much of this call's work so far is due to the hinted solvers."""
        rounds = self._rounds
        if not rounds or self._prepared is not self._call:
            return SEARCH  # those from an earlier call have a try before the first round
        # The first round finds most parts, and a hinted solver would be stuck on any that is left.
        share = _HINTED_SHARE if rounds.number else 1 - _HINTED_SHARE
        return share * (self.work - self._earlier_work)

    def _kernels(self) -> tuple[str, ...]:
        from pysat_dmm._engines.focus.rounds import KERNELS

        return KERNELS

    def _run_slice(
        self, call: Call, new: Formula, phases: list[Literals], work: int
    ) -> Answer | None:
        from pysat_dmm._engines.focus.rounds import Rounds

        self._rounds = self._rounds or Rounds(self._options)
        if call is not self._prepared:
            self._prepared = call
            self._slices = self._rounds.run(call, new)
        try:
            self.work += next(self._slices)
        except StopIteration as end:
            self._retire(call)
            return cast(Answer | None, end.value)
        return None
