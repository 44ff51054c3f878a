"""The focused DMM: it solves the parts on which CDCL is stuck, and a CDCL solver does the rest.

That solver, the follower, has the whole formula, and the parts' models as its phases.
"""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from pysat_dmm._engines import backends, policy
from pysat_dmm._engines.cdcl import CDCLEngine
from pysat_dmm._engines.protocol import Answer, Call, Engine, Options, Report
from pysat_dmm._engines.threaded import ThreadedEngine
from pysat_dmm._formula import Formula, Literals, Store

if TYPE_CHECKING:
    from pysat_dmm._engines.reduced import Reduced
    from pysat_dmm._engines.scouting import Scouting

_TICKS_PER_LITERAL = 60  # for setting a call up


def create(store: Store, options: Options, refutes: bool) -> Engine:
    return _Focus("focus", store, options)


class _Focus(ThreadedEngine):
    _follower: CDCLEngine | None = None
    _following: Call | None = None
    _followed = _began = 0  # the follower's work in this call, and all work before it

    def _forget(self) -> None:
        super()._forget()
        self._solved: list[Literals] = []  # from the slices' thread to the caller's
        self._reduced: Reduced | None = None
        self._scouting: Scouting | None = None
        self._prepared: Call | None = None
        self._script: Iterator[int] = iter(())

    def begin(self, call: Call) -> None:
        super().begin(call)
        tells = hasattr(backends.backend_class("minisat22"), "get_activities")
        self.active = tells and not (call.limits_cdcl or call.steps)  # it would escape a budget
        self._followed, self._began = 0, self.work

    def run(self, work: int) -> Answer | None:
        while self._solved:
            self._follower = self._follower or CDCLEngine(policy.HINTED, self._store, self._options)
            self._follower.prefer(self._solved.pop(0))
            self.hints += 1
        scouting = self._prepared is self._call and self._scouting
        rounds = scouting.rounds if scouting else None
        follows = policy.follower_is_due(rounds, self._followed, self.work - self._began)
        if self.busy or not (self._follower and follows):
            return super().run(work)
        return self._follow(self._follower, work)

    def prefer(self, phases: Literals) -> None:
        """They would undo the parts' models."""

    def report(self) -> Report:
        scouting = self._scouting
        parts, steps = (scouting.parts, scouting.steps) if scouting else (0, 0)
        return {"steps": steps, "parts": parts} | (
            self._follower.report() if self._follower else {}
        )

    def close(self) -> None:
        self._script = iter(())  # it refers to this engine
        if self._follower:
            self._follower.close()

    def _follow(self, follower: CDCLEngine, work: int) -> Answer | None:
        if self._following is not self._call:
            follower.begin(self._call)
            self._following = self._call
        before, answer = follower.work, follower.run(work)
        self.work += follower.work - before
        self._followed += follower.work - before
        self.active = follower.active
        if not answer or (self._options.proof and not answer.satisfiable):
            return None
        return answer._replace(engine=self.name, hinted=True)

    def _kernels(self) -> tuple[str, ...]:
        from pysat_dmm._engines.scouting import KERNELS

        return KERNELS

    def _run_slice(
        self, call: Call, new: Formula, phases: list[Literals], work: int
    ) -> Answer | None:
        from pysat_dmm._engines.reduced import Reduced
        from pysat_dmm._engines.scouting import Scouting

        if not (self._reduced and self._scouting):
            self._reduced = Reduced(preprocess=True)
            self._scouting = Scouting(self._options, np.random.default_rng(self._options.seed))
        reduced, scouting = self._reduced, self._scouting
        if call is not self._prepared:
            self._prepared, self._script = call, self._rounds(call, new, reduced, scouting)
        try:
            self.work += next(self._script)
        except StopIteration as end:
            self._retire(call)
            return cast(Answer | None, end.value)
        while scouting.solved:
            self._solved.append(reduced.numbering.outward(scouting.solved.pop(0)))
        return None

    def _rounds(
        self, call: Call, new: Formula, reduced: "Reduced", scouting: "Scouting"
    ) -> Generator[int, None, Answer | None]:
        from pysat_dmm._heuristics.simplify import cleaned

        assumptions = reduced.numbering.inward(np.frombuffer(call.assumptions, np.int32))
        reduced.extend(new, assumptions)
        if reduced.contradictory or (held := reduced.held(assumptions)) is None:
            return None
        fixed = np.zeros(reduced.clauses.variables + 1, np.int8)
        fixed[np.abs(held)] = np.sign(held)
        if not (clauses := cleaned(reduced.clauses, fixed)):
            return None
        scouting.rounds = 0
        yield _TICKS_PER_LITERAL * len(reduced.clauses.literals)
        if not (answer := (yield from scouting.run(clauses))):
            return None
        model = np.concatenate((held, np.asarray(answer.literals, np.int32)))
        return answer._replace(literals=reduced.numbering.outward(model))
