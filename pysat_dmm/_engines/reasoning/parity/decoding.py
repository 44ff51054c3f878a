"""Searches over the free variables of a few long XORs: information-set decoding (Prange 1962).

It suits formulas whose other clauses keep the XORs' variables near one assignment, the centre, as a
bound on the errors of a code does. An error is a variable that differs from the centre. At most one
free variable is taken to be an error (Lee and Brickell 1988), the XORs give the rest, and the other
clauses judge the result. Then a free variable changes places with a pivot, and it tries again.
"""

import random

import numpy as np

from pysat_dmm._engines.cdcl import backends
from pysat_dmm._engines.reasoning.elimination import Elimination
from pysat_dmm._engines.reasoning.inquiry import Inquiry, Steps
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._formula import Values
from pysat_dmm._formula.certificates import Xor
from pysat_dmm._formula.xors import WIDEST, xor_clauses

_MOST_VARIABLES, _MOST_CLAUSES = 256, 50_000
_SWEEPS = 12  # over the variables, by a walk among the models of the other clauses
_MOST_SPREAD = 0.25  # the fraction of the variables in which such a model differs from the centre
_MOST_EXCHANGES = 20_000
_CONFLICTS_PER_QUESTION, _CONFLICTS_FOR_FIRST_MODEL = 50, 5000
_TICKS_PER_CLAUSE, _TICKS_PER_VARIABLE = 60, 300
_RIGHT_SIDE = 0  # the key of that column, which is no variable


def decode(
    inquiry: Inquiry, residual: Residual, kept: list[int], xors: list[Xor]
) -> Steps[Values | None]:
    """Return a model of these clauses and XORs, or None if it does not suit them or finds none."""
    long_xors = [xor for xor in xors if len(xor.variables) > WIDEST]
    variables = sorted({variable for xor in long_xors for variable in xor.variables})
    if not long_xors or len(variables) > _MOST_VARIABLES or len(kept) > _MOST_CLAUSES:
        return None
    clauses = residual.as_lists(kept)
    for xor in xors:
        if len(xor.variables) <= WIDEST:
            clauses += xor_clauses(xor.variables, xor.odd, iter(()))
    rng, ticks_per_question = random.Random(inquiry.options.seed), _TICKS_PER_CLAUSE * len(clauses)
    with backends.Oracle(clauses) as solver:
        centre = yield from _find_centre(solver, variables, rng, ticks_per_question)
        if centre is None:
            return None
        on_errors = Elimination(
            (members, sum(centre[x] for x in members) % 2 != odd) for members, odd, _ in long_xors
        )
        yield from on_errors.run(sparse=False)
        system, tried = _ReducedSystem(on_errors, variables), set()
        for _ in range(_MOST_EXCHANGES):
            for errors in system.light_solutions():
                if errors not in tried:
                    tried.add(errors)
                    literals = (x if centre[x] != (x in errors) else -x for x in variables)
                    if solver.solve(_CONFLICTS_PER_QUESTION, literals):
                        return np.isin(np.arange(residual.variables + 1), solver.model())
                    yield ticks_per_question
            system.exchange(rng)
            yield _TICKS_PER_VARIABLE * len(variables)
    return None


def _find_centre(
    solver: backends.Oracle, variables: list[int], rng: random.Random, ticks_per_question: int
) -> Steps[dict[int, bool] | None]:
    """Return the value that each variable mostly has, or None if the models are spread widely."""
    if not solver.solve(_CONFLICTS_FOR_FIRST_MODEL):
        return None
    model = set(solver.model())
    literals = [x if x in model else -x for x in variables]
    times_true = np.zeros(len(variables))
    for _ in range(_SWEEPS):
        for place in rng.sample(range(len(literals)), len(literals)):
            literals[place] *= -1
            stays = rng.random() < 1 / 4  # Otherwise a free variable would only alternate.
            if stays or not solver.solve(_CONFLICTS_PER_QUESTION, literals):
                literals[place] *= -1
            yield ticks_per_question
        times_true[np.array(literals) > 0] += 1
    if np.minimum(times_true, _SWEEPS - times_true).mean() > _MOST_SPREAD * _SWEEPS:
        return None
    return dict(zip(variables, (2 * times_true > _SWEEPS).tolist(), strict=True))


class _ReducedSystem:
    """The XORs on the errors, by columns. Bit i of a column is its entry in the row of pivot i."""

    def __init__(self, reduced: Elimination, variables: list[int]) -> None:
        self._pivots = list(reduced.pivots.values())
        self._columns = dict.fromkeys({_RIGHT_SIDE, *variables}.difference(self._pivots), 0)
        self._fewest_errors = len(variables)
        for row, (index, pivot) in enumerate(reduced.pivots.items()):
            members, odd = reduced.row(index)
            for free in set(members) - {pivot}:
                self._columns[free] |= 1 << row
            if odd:
                self._columns[_RIGHT_SIDE] |= 1 << row

    def light_solutions(self) -> list[frozenset[int]]:
        """Return the errors of the solutions that have at most one more than the best so far."""
        solutions, right_side = [], self._columns[_RIGHT_SIDE]
        for free, column in self._columns.items():
            if free == _RIGHT_SIDE:  # No free variable is an error.
                wrong_rows, count = column, column.bit_count()
            else:
                wrong_rows = column ^ right_side
                count = wrong_rows.bit_count() + 1
            if count <= self._fewest_errors + 1:
                self._fewest_errors = min(self._fewest_errors, count)
                wrong_pivots = (x for row, x in enumerate(self._pivots) if (wrong_rows >> row) & 1)
                solutions.append(frozenset([free, *wrong_pivots]))
        return solutions

    def exchange(self, rng: random.Random) -> None:
        """Make a random free variable the pivot of a random row, if that row holds it."""
        columns = self._columns
        free, row = rng.choice(list(columns)), rng.randrange(len(self._pivots))
        row_bit = 1 << row
        if free == _RIGHT_SIDE or not columns[free] & row_bit:
            return
        other_rows = columns.pop(free) ^ row_bit
        columns[self._pivots[row]] = row_bit
        self._pivots[row] = free
        for variable, column in columns.items():
            if column & row_bit:
                columns[variable] = column ^ other_rows
