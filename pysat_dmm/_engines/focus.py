"""The focused DMM: it solves the parts on which CDCL is stuck, and CDCL does the rest."""

import math
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from pysat_dmm._engines import backends, policy
from pysat_dmm._engines.followers import Followers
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
    _followers: Followers | None = None
    _followed = _began = 0  # the followers' work in this call, and all work before it

    def _forget(self) -> None:
        super()._forget()
        self._solved: list[
            tuple[Call, Literals, Literals]
        ] = []  # from the slices' thread to the caller's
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
        if self._solved and not self._followers:
            self._followers = Followers(self._store, Options(self._options.seed))
        if not (followers := self._followers):
            return super().run(work)
        followers.begin(self._call)
        while self._solved:
            call, phases, frozen = self._solved.pop(0)
            followers.take(phases, frozen if call is self._call else frozen[:0])
            self.hints += 1
        scouting = self._prepared is self._call and self._scouting
        rounds = scouting.rounds if scouting else None
        if self.busy or not policy.follower_is_due(rounds, self._followed, self.work - self._began):
            return super().run(work)
        before, answer = followers.work, followers.run(work)
        self.work += followers.work - before
        self._followed += followers.work - before
        self.active = not answer
        if not answer or (self._options.proof and not answer.satisfiable):
            return None
        return answer._replace(engine=self.name, hinted=True)

    def prefer(self, phases: Literals) -> None:
        """They would undo the parts' models."""

    def report(self) -> Report:
        scouting = self._scouting
        parts, steps = (scouting.parts, scouting.steps) if scouting else (0, 0)
        following = self._followers.report() if self._followers else {}
        return {"steps": steps, "parts": parts} | following

    def close(self) -> None:
        self._script = iter(())  # it refers to this engine
        if self._followers:
            self._followers.close()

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
        self.outlook = math.inf if scouting.rounds else policy.FOCUS_SEARCH
        while scouting.solved:
            phases_found, frozen = map(reduced.numbering.outward, scouting.solved.pop(0))
            self._solved.append((call, phases_found, frozen))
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
