"""The focused DMM: it solves the parts on which CDCL is stuck, and CDCL does the rest."""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from pysat_dmm._engines.cdcl import backends
from pysat_dmm._engines.focus.hinted import HintedSolvers
from pysat_dmm._engines.protocol import MILLISECOND, Answer, Call, Options, Report
from pysat_dmm._engines.threaded import ThreadedEngine
from pysat_dmm._formula import Formula, Literals

if TYPE_CHECKING:
    from pysat_dmm._engines.focus.rounds import Rounds
    from pysat_dmm._engines.reduction.reduced import Reduced

_TICKS_PER_LITERAL = 60  # for setting a call up
SEARCH = 400 * MILLISECOND  # in which it finds its first part, most often
_HINTED_SHARE = 0.85  # of its work once it has solved one; the rest looks for further parts


class Focus(ThreadedEngine):
    _solvers: HintedSolvers | None = None
    _hinted_work = _began = 0  # the hinted solvers' work in this call, and all work before it

    def _forget(self) -> None:
        super()._forget()
        # From the slices' thread to the caller's.
        self._solved: list[tuple[Call, Literals, Literals]] = []
        self._reduced: Reduced | None = None
        self._rounds: Rounds | None = None
        self._prepared: Call | None = None
        self._script: Iterator[int] = iter(())

    def begin(self, call: Call) -> None:
        super().begin(call)
        tells = hasattr(backends.backend_class("minisat22"), "get_activities")
        self.active = tells and not (call.limits_cdcl or call.steps)  # it would escape a budget
        self._hinted_work, self._began = 0, self.work

    def run(self, work: int) -> Answer | None:
        if self._solved and not self._solvers:
            self._solvers = HintedSolvers(self._store, Options(self._options.seed))
        if not (solvers := self._solvers):
            return super().run(work)
        solvers.begin(self._call)
        while self._solved:
            call, phases, frozen = self._solved.pop(0)
            solvers.take(phases, frozen if call is self._call else frozen[:0])
            self.hints += 1
        rounds = self._prepared is self._call and self._rounds
        number = rounds.number if rounds else None
        # The first round finds most parts, and a hinted solver would be stuck on any that is left.
        # One from an earlier call has a try before that.
        share = _HINTED_SHARE if number else 1 - _HINTED_SHARE
        due = SEARCH if number is None else share * (self.work - self._began)
        if self.busy or self._hinted_work >= due:
            return super().run(work)
        before, answer = solvers.work, solvers.run(work)
        self.work += solvers.work - before
        self._hinted_work += solvers.work - before
        self.active = not answer
        if not answer or (self._options.proof and not answer.satisfiable):
            return None
        return answer._replace(engine=self.name, hinted=True)

    def prefer(self, phases: Literals) -> None:
        """They would undo the parts' models."""

    def report(self) -> Report:
        rounds = self._rounds
        parts, steps = (rounds.parts, rounds.steps) if rounds else (0, 0)
        following = self._solvers.report() if self._solvers else {}
        return {"steps": steps, "parts": parts} | following

    def close(self) -> None:
        self._script = iter(())  # it refers to this engine
        if self._solvers:
            self._solvers.close()

    def _kernels(self) -> tuple[str, ...]:
        from pysat_dmm._engines.focus.rounds import KERNELS

        return KERNELS

    def _run_slice(
        self, call: Call, new: Formula, phases: list[Literals], work: int
    ) -> Answer | None:
        from pysat_dmm._engines.focus.rounds import Rounds
        from pysat_dmm._engines.reduction.reduced import Reduced

        if not (self._reduced and self._rounds):
            self._reduced = Reduced(preprocess=True)
            self._rounds = Rounds(self._options, np.random.default_rng(self._options.seed))
        reduced, rounds = self._reduced, self._rounds
        if call is not self._prepared:
            self._prepared, self._script = call, self._scripted(call, new, reduced, rounds)
        try:
            self.work += next(self._script)
        except StopIteration as end:
            self._retire(call)
            return cast(Answer | None, end.value)
        while rounds.solved:
            phases_found, frozen = map(reduced.numbering.outward, rounds.solved.pop(0))
            self._solved.append((call, phases_found, frozen))
        return None

    def _scripted(
        self, call: Call, new: Formula, reduced: "Reduced", rounds: "Rounds"
    ) -> Generator[int, None, Answer | None]:
        from pysat_dmm._engines.reduction.simplify import cleaned

        assumptions = reduced.numbering.inward(np.frombuffer(call.assumptions, np.int32))
        reduced.extend(new, assumptions)
        if reduced.contradictory or (held := reduced.held(assumptions)) is None:
            return None
        fixed = np.zeros(reduced.clauses.variables + 1, np.int8)
        fixed[np.abs(held)] = np.sign(held)
        clauses = cleaned(reduced.clauses, fixed)
        if not clauses or not backends.suits_minisat(clauses.starts):
            return None
        rounds.number = 0
        yield _TICKS_PER_LITERAL * len(reduced.clauses.literals)
        if not (answer := (yield from rounds.run(clauses))):
            return None
        model = np.concatenate((held, np.asarray(answer.literals, np.int32)))
        return answer._replace(literals=reduced.numbering.outward(model))
