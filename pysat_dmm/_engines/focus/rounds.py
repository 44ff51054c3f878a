"""Finds the parts of a formula that stall CDCL and that the DMM can solve, and solves them.

A round asks a MiniSat where it is stuck, tries the DMM there, and asks again without that part:
the solver might never get as far as a second one. Each round has twice the budgets of the last.
The methods are generators, which yield the work of each slice.
"""

import contextlib
import dataclasses
import itertools
from array import array
from collections.abc import Generator, Iterator

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines import dmm
from pysat_dmm._engines.cdcl import CDCLEngine, backends
from pysat_dmm._engines.focus.parts import Part, frozen, stuck_variables
from pysat_dmm._engines.protocol import MILLISECOND, Answer, Call, Options
from pysat_dmm._engines.reduction.reduced import Reduced
from pysat_dmm._engines.reduction.simplify import as_fixed, cleaned
from pysat_dmm._formula import Formula, Literals, Store, Values, shape_of
from pysat_dmm._formula.clauses import Clauses

KERNELS = (Part.__module__, "pysat_dmm._engines.dmm.search", Reduced.__module__)

_PROBE = "minisat22"  # it tells its activities
_CONFLICTS = 1500  # it has settled where it is stuck by then
_PARTS = 5  # in one round
_WHOLE = 0.995  # of the clauses; a part this large is the plain DMM's business
_SLICE = 20 * MILLISECOND
_WORK, _WORK_PER_LITERAL = 200 * MILLISECOND, 20_000  # for the DMM on a part of random clauses
_PATIENCE = 15 * MILLISECOND  # on any other, which it solves at once or not at all
_TICKS_PER_LITERAL, _TICKS_PER_ACTIVITY, _TICKS_PER_SEARCH = 60, 200, 10**6


class Rounds:
    def __init__(self, options: Options) -> None:
        # For each part that is yet to be fetched: its call, its model, and what is frozen in that.
        self.solved: list[tuple[Call, Literals, Literals]] = []
        self.number = self.parts = self.steps = 0
        self._options = options
        self._rng = np.random.default_rng(options.seed)
        self._reduced = Reduced(preprocess=True)

    def run(self, call: Call, new: Formula) -> Generator[int, None, Answer | None]:
        """Take new clauses, and run a call. There is an answer only if a probe finds a model."""
        reduced = self._reduced
        self._call, self.number = call, 0
        assumptions = reduced.numbering.inward(np.frombuffer(call.assumptions, np.int32))
        reduced.extend(new, assumptions)
        held = reduced.held(assumptions)
        if held is None:
            return None
        clauses = cleaned(reduced.clauses, as_fixed(held, reduced.clauses.variables))
        if clauses is None or not backends.suits_minisat(clauses.starts):
            return None
        yield _TICKS_PER_LITERAL * len(reduced.clauses.literals)
        whole = Part.whole(clauses)
        answer = yield from self._run_rounds(whole)
        if answer is None or not answer.satisfiable:
            return None
        found = np.array(answer.literals or [], np.int32)
        model = np.concatenate((held, whole.names[np.abs(found)] * np.sign(found)))
        return answer._replace(literals=reduced.numbering.outward(model))

    def _run_rounds(self, whole: Part) -> Generator[int, None, Answer | None]:
        """Go on until a probe answers the whole formula, or that turns out to be one part."""
        for self.number in itertools.count():
            rest = whole
            for _ in range(_PARTS):
                outcome = yield from self._probe(rest.clauses, self.number)
                if isinstance(outcome, Answer):
                    if rest is whole:
                        return outcome
                    break
                work = _TICKS_PER_LITERAL * len(rest.clauses.literals)
                is_stuck = stuck_variables(rest.clauses, outcome)
                part, rest = rest.within(is_stuck), rest.within(~is_stuck)
                yield work
                if part.clauses.size > _WHOLE * whole.clauses.size:
                    return None
                yield from self._solve_part(part)
        return None

    def _solve_part(self, part: Part) -> Iterator[int]:
        self.parts += 1
        values = (yield from self._integrate(part.clauses)) if part.clauses.size else None
        # Phases bind CaDiCaL for good, so a part that CDCL solves by itself gets none.
        if values is None or isinstance((yield from self._probe(part.clauses, 0)), Answer):
            return
        model = self._reduced.numbering.outward(part.literals(values))
        is_random = shape_of(_stored(part.clauses)).is_random
        units = model[frozen(part.clauses, values)[1:]] if is_random else model[:0]
        self.solved.append((self._call, model, units))
        yield 0

    def _probe(
        self, clauses: Clauses, doublings: int
    ) -> Generator[int, None, NDArray[np.float64] | Answer]:
        """Return a MiniSat's answer, or if it is stuck, its activities by variable."""
        options = dataclasses.replace(self._options, seed=self.number, proof=False)
        with contextlib.closing(CDCLEngine(_PROBE, _stored(clauses), options)) as probe:
            probe.begin(Call(array("i"), conflicts=_CONFLICTS << doublings))
            while probe.active:
                before = probe.work
                answer = probe.run(_SLICE)
                yield probe.work - before
            if answer:
                return answer
            scores = probe.backend("get_activities")(range(1, clauses.variables + 1))
            yield _TICKS_PER_ACTIVITY * clauses.variables
            return np.array([0.0, *scores.values()])

    def _integrate(self, clauses: Clauses) -> Generator[int, None, Values | None]:
        """Run the DMM, and return its model if it finds one."""
        search, shape = dmm.build(self._options, self._rng), shape_of(_stored(clauses))
        search.update(clauses, clauses, np.zeros(0, np.int32))
        yield _TICKS_PER_SEARCH + _TICKS_PER_LITERAL * len(clauses.literals)
        left = _WORK + _WORK_PER_LITERAL * shape.literals if shape.is_random else _PATIENCE
        left <<= self.number
        while search.fewest and left > 0:
            steps, fewest = search.steps, search.fewest
            work = search.run(_SLICE, 2**60)
            self.steps += search.steps - steps
            if 2 * search.fewest > fewest:  # a slice that halves them is free
                left -= work
            yield work
        return None if search.fewest else search.best


def _stored(clauses: Clauses) -> Store:
    store = Store()
    store.extend(Formula(clauses.literals, clauses.starts))
    return store
