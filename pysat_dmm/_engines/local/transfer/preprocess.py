"""A walk that, once a call proves hard, also walks on the formula as `pysat.process` leaves it.

Variable elimination shortens the chains of flips that lead out of a local minimum. It is done for
one call at a time, after the held literals are taken out, so later clauses and other assumptions
never meet an eliminated variable.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pysat_dmm._engines.cdcl import backends
from pysat_dmm._engines.local.transfer.search import Transfer
from pysat_dmm._engines.protocol import MILLISECOND, Report
from pysat_dmm._engines.reduction.simplify import cleaned
from pysat_dmm._formula import Formula, Literals, Values, arrays, as_literals, checked_formula
from pysat_dmm._formula.clauses import Clauses

TICKS, TICKS_PER_LITERAL = 5 * MILLISECOND, 1500  # its cost; the walk first gets as much

_FEW_RESOLVENTS, _LEAST_CANDIDATES = 16, 0.2  # it looks easy if so many variables have so few
_MOST_VARIABLES, _MOST_GROWTH = 0.85, 1.1  # in what it leaves; with more literals a walk is slower
_MOST_LITERALS = 100_000  # it holds the GIL, for a quarter of a second at this size
_LONG_SHOT = 10  # times as much work first, where few variables look easy to eliminate
_PLAIN_SHARE = 1 / 6  # afterwards; that walk supplies `best`, and is sometimes the faster
_BACKEND = "cadical153"
_NEVER = 2**62
_NONE = np.zeros(0, np.int32)


class Elimination:
    """`clauses` has a model if the given ones do. It is None if they have none."""

    def __init__(self, given: Clauses) -> None:
        from pysat.process import Processor

        self._processor: Any = Processor.__new__(Processor)  # its own solver might be patched
        self._processor.cadical, self._processor.status = backends.create(_BACKEND, False), True
        formula = Formula(given.literals, given.starts)
        self._top = formula.nv
        for clause in formula:
            self._processor.add_clause(clause)
        # The other techniques double the time, and leave the walk no better off.
        rest = self._processor.process(probe=False, probehbr=False, vivify=False)
        self.clauses = None
        if rest.status:
            literals, starts = arrays(checked_formula(rest.clauses)[0])
            self.clauses = cleaned(Clauses(literals, starts, given.variables))

    def restore(self, values: Values) -> Values:
        """Only once: PySAT keeps the first values. It would write past its arrays if it were
        given a variable that it has not seen."""
        model = np.array(self._processor.restore(as_literals(values, 1, self._top).tolist()))
        self._processor.delete()
        restored = values.copy()
        restored[1 : len(model) + 1] = model > 0
        return restored


class Preprocessed:
    """A `LocalSearch`. Until it has a model, `best` comes from the walk on the plain formula."""

    def __init__(self, new_walk: Callable[[], Transfer]) -> None:
        self._plain, self._second = new_walk(), new_walk()
        self._fixed = np.zeros(0, np.int8)
        self._eliminated = 0

    @property
    def fewest(self) -> int:
        return self._plain.fewest

    @property
    def best(self) -> Values:
        return self._plain.best

    @property
    def steps(self) -> int:
        return self._plain.steps + self._second.steps

    @property
    def exhausted(self) -> bool:
        return self._plain.exhausted

    def update(self, clauses: Clauses, added: Clauses, held: Literals) -> None:
        self._plain.update(clauses, added, held)
        if self._plain.fixed is self._fixed:
            return  # the same question
        self._clauses, self._fixed = clauses, self._plain.fixed
        self._elimination: Elimination | None = None
        self._cost = TICKS + TICKS_PER_LITERAL * len(clauses.literals)
        self._plain_work = self._second_work = 0
        possible = len(clauses.literals) <= _MOST_LITERALS and _BACKEND in backends.SLICED
        if possible and np.diff(clauses.starts).max(initial=0) > backends.LONG_CLAUSE:
            possible = False
        self._due = self._cost if possible else _NEVER

    def prefer(self, phases: Literals) -> None:
        self._plain.prefer(phases)

    def run(self, work: int, steps: int) -> int:
        if self._plain_work >= self._due and self.fewest:
            return self._eliminate()
        plain_is_due = self._plain_work < _PLAIN_SHARE * (self._plain_work + self._second_work)
        if self._elimination is None or plain_is_due:
            done = self._plain.run(min(work, self._due - self._plain_work + 1), steps)
            self._plain_work += done
            return done
        done = self._second.run(work, steps)
        self._second_work += done
        if not self._second.fewest:
            # The plain walk counts what this leaves unsatisfied, so nothing is taken on trust.
            model, self._elimination = self._elimination.restore(self._second.best), None
            self._plain.prefer(as_literals(model, 1, self._clauses.variables))
            done += self._plain.run(0, steps)
        return done

    def report(self) -> Report:
        flips = sum(walk.report()["flips"] for walk in (self._plain, self._second))
        return {"flips": flips} | ({"eliminated": self._eliminated} if self._eliminated else {})

    def _eliminate(self) -> int:
        given, self._due = cleaned(self._clauses, self._fixed), _NEVER
        if given is None:
            return 0
        plain, negated = _occurrences(given)
        resolvents = (plain * negated)[plain + negated > 0]
        easy = np.mean(resolvents <= _FEW_RESOLVENTS) >= _LEAST_CANDIDATES
        if not easy and self._plain_work < _LONG_SHOT * self._cost:
            self._due = _LONG_SHOT * self._cost
            return 0
        elimination = Elimination(given)
        if (rest := elimination.clauses) is not None:
            variables = int(np.count_nonzero(np.add(*_occurrences(rest))))
            lean = len(rest.literals) <= _MOST_GROWTH * len(given.literals)
            if lean and variables <= _MOST_VARIABLES * len(resolvents):
                self._elimination, self._eliminated = elimination, len(resolvents) - variables
                self._second.update(rest, self._clauses, _NONE)
                self._second.prefer(as_literals(self.best, 1, rest.variables))
        return self._cost


def _occurrences(clauses: Clauses) -> tuple[np.ndarray, np.ndarray]:
    """Of each variable, plain and negated."""
    top = clauses.variables
    counts = np.bincount(clauses.literals + top, minlength=2 * top + 1)
    return counts[top + 1 :], counts[:top][::-1]
