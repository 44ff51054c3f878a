"""Finds the parts of a formula that stall CDCL and that the DMM can solve, and solves them."""

import contextlib
import dataclasses
import itertools
from array import array
from collections.abc import Generator, Iterator

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines import dmm
from pysat_dmm._engines.cdcl import CDCLEngine
from pysat_dmm._engines.focus.parts import Part, frozen, stuck_variables
from pysat_dmm._engines.protocol import MILLISECOND, Answer, Call, Options
from pysat_dmm._formula import Formula, Literals, Store, Values, shape_of
from pysat_dmm._formula.clauses import Clauses

KERNELS = (Part.__module__, "pysat_dmm._engines.dmm.search", "pysat_dmm._engines.reduction.reduced")

_PROBE = "minisat22"  # it tells its activities
_CONFLICTS = 1500  # it has settled where it is stuck by then
_PARTS = 5  # in one round
_WHOLE = 0.995  # of the clauses; a part this large is the plain DMM's business
_SLICE = 20 * MILLISECOND
_WORK, _WORK_PER_LITERAL = 200 * MILLISECOND, 20_000  # for the DMM on a part of random clauses
_PATIENCE = 15 * MILLISECOND  # on any other, which it solves at once or not at all
_TICKS_PER_CUT_LITERAL, _TICKS_PER_ACTIVITY, _TICKS_PER_SEARCH = 60, 200, 10**6
_NOTHING = np.zeros(0, np.int32)


class Rounds:
    """A round asks a MiniSat where it is stuck, tries the DMM there, and asks again without that
    part: the solver might never get as far as a second one. Each round has twice the budgets."""

    def __init__(self, options: Options, rng: np.random.Generator) -> None:
        self.solved: list[tuple[Literals, Literals]] = []  # a part's model, and what is frozen
        self.number = self.parts = self.steps = 0
        self._options, self._rng = options, rng

    def run(self, clauses: Clauses) -> Generator[int, None, Answer | None]:
        """Yields the work of each slice.

        It ends if the whole formula is one part, or with the answer if a probe finds a model.
        """
        whole = Part.whole(clauses)
        for self.number in itertools.count():
            rest = whole
            for _ in range(_PARTS):
                outcome = yield from self._probe(rest.clauses, self.number)
                if isinstance(outcome, Answer):
                    if rest is not whole:
                        break
                    model = np.array(outcome.literals or [], np.int32)
                    literals = whole.names[np.abs(model)] * np.sign(model)
                    return outcome._replace(literals=literals) if outcome.satisfiable else None
                hot = stuck_variables(rest.clauses, outcome)
                part, before, rest = rest.within(hot).trimmed(), rest, rest.within(~hot)
                yield _TICKS_PER_CUT_LITERAL * len(before.clauses.literals)
                if part.clauses.size > _WHOLE * whole.clauses.size:
                    return None
                yield from self._try(part)
        return None

    def _try(self, part: Part) -> Iterator[int]:
        """Phases bind CaDiCaL for good, so a part that CDCL solves by itself gets none."""
        self.parts += 1
        values = (yield from self._integrate(part.clauses)) if part.clauses.size else None
        if values is not None and not isinstance((yield from self._probe(part.clauses, 0)), Answer):
            model = part.literals(values)
            random = shape_of(_stored(part.clauses)).is_random
            self.solved.append((model, model[frozen(part.clauses, values)[1:] & random]))
            yield 0

    def _probe(
        self, clauses: Clauses, doublings: int
    ) -> Generator[int, None, NDArray[np.float64] | Answer]:
        """The activities, by variable, unless the solver was not stuck."""
        options = dataclasses.replace(self._options, seed=self.number, proof=False)
        with contextlib.closing(CDCLEngine(_PROBE, _stored(clauses), options)) as probe:
            probe.begin(Call(array("i"), conflicts=_CONFLICTS << doublings))
            while probe.active:
                before, answer = probe.work, probe.run(_SLICE)
                yield probe.work - before
            if answer:
                return answer
            scores = probe.backend("get_activities")(range(1, clauses.variables + 1))
            yield _TICKS_PER_ACTIVITY * clauses.variables
            return np.array([0.0, *scores.values()])

    def _integrate(self, clauses: Clauses) -> Generator[int, None, Values | None]:
        search, shape = dmm.build(self._options, self._rng), shape_of(_stored(clauses))
        search.update(clauses, clauses, _NOTHING)
        yield _TICKS_PER_SEARCH + _TICKS_PER_CUT_LITERAL * len(clauses.literals)
        left = _WORK + _WORK_PER_LITERAL * shape.literals if shape.is_random else _PATIENCE
        left <<= self.number
        while search.fewest and left > 0:
            steps, fewest, work = search.steps, search.fewest, search.run(_SLICE, 2**60)
            self.steps += search.steps - steps
            left -= work * (2 * search.fewest > fewest)  # a slice that halves them is free
            yield work
        return None if search.fewest else search.best


def _stored(clauses: Clauses) -> Store:
    store = Store()
    store.extend(Formula(clauses.literals, clauses.starts))
    return store
