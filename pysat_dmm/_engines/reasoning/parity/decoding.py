"""A search over the free variables of a few long XORs: information-set decoding (Prange 1962).

It suits formulas whose other clauses keep the XORs' variables near one assignment, as a bound on
the errors of a code does. The free variables take that assignment's values, the XORs give the rest,
and the other clauses judge the result. Then a free variable trades places with a bound one.
"""

import random

import numpy as np

from pysat_dmm._engines.cdcl import backends
from pysat_dmm._engines.reasoning.elimination import Elimination
from pysat_dmm._engines.reasoning.engine import Inquiry, Steps
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._formula import Values
from pysat_dmm._formula.certificates import Xor
from pysat_dmm._formula.xors import WIDEST, xor_clauses

_MOST_VARIABLES, _MOST_CLAUSES = 256, 50_000
_SWEEPS = 12  # over the variables, by a walk among the models of the other clauses
_MOST_SPREAD = 0.25  # the part of the variables in which such a model differs from their centre
_TRADES = 20_000
_CONFLICTS, _FIRST_CONFLICTS = 50, 5000  # for one question
_TICKS_PER_CLAUSE, _TICKS_PER_VARIABLE = 60, 300


def decode(
    inquiry: Inquiry, residual: Residual, kept: list[int], xors: list[Xor]
) -> Steps[Values | None]:
    """A model of these clauses and XORs, or None if it does not suit them or has found none."""
    long = [xor for xor in xors if len(xor.variables) > WIDEST]
    variables = sorted({variable for xor in long for variable in xor.variables})
    if not long or len(variables) > _MOST_VARIABLES or len(kept) > _MOST_CLAUSES:
        return None
    clauses = residual.listed(kept)
    for members, odd, _ in xors:
        clauses += xor_clauses(members, odd, iter(())) if len(members) <= WIDEST else ()
    rng, question = random.Random(inquiry.options.seed), _TICKS_PER_CLAUSE * len(clauses)
    with backends.Oracle(clauses) as solver:
        if (centre := (yield from _centre(solver, variables, rng, question))) is None:
            return None
        # From here on a variable is true if it differs from the centre.
        system = Elimination((x, (sum(map(centre.get, x)) + odd) % 2 == 1) for x, odd, _ in long)  # type: ignore[arg-type]
        yield from system.run(sparse=False)
        bound = [variable for variable, _ in system.pivots]
        columns = dict.fromkeys({0, *variables}.difference(bound), 0)  # 0 is the right-hand side
        for place, (variable, index) in enumerate(system.pivots):
            members, odd = system.row(index)
            for other in {*members, *[0] * odd} - {variable}:
                columns[other] |= 1 << place
        nearest, tried = len(variables), set()
        for _ in range(_TRADES):
            for free, column in columns.items():  # one free variable may differ (Lee and Brickell)
                errors = column ^ columns[0] if free else column
                if (distance := errors.bit_count() + bool(free)) > nearest + 1:
                    continue
                nearest = min(nearest, distance)
                differing = frozenset([free, *(x for i, x in enumerate(bound) if errors >> i & 1)])
                if differing not in tried:
                    tried.add(differing)
                    literals = (x if centre[x] != (x in differing) else -x for x in centre)
                    if solver.solve(_CONFLICTS, literals):
                        return np.isin(np.arange(residual.variables + 1), solver.model())
                    yield question
            _trade(columns, bound, rng)
            yield _TICKS_PER_VARIABLE * len(variables)
    return None


def _centre(
    solver: backends.Oracle, variables: list[int], rng: random.Random, question: int
) -> Steps[dict[int, bool] | None]:
    """The value that each variable mostly has. None if the models are spread widely."""
    if not solver.solve(_FIRST_CONFLICTS):
        return None
    true = set(solver.model())
    literals, counts = [x if x in true else -x for x in variables], np.zeros(len(variables))
    for _ in range(_SWEEPS):
        for place in rng.sample(range(len(literals)), len(literals)):
            literals[place] *= -1
            stays = rng.random() < 1 / 4  # or it would only alternate
            if stays or not solver.solve(_CONFLICTS, literals):
                literals[place] *= -1
            yield question
        counts += np.array(literals) > 0
    if np.minimum(counts, _SWEEPS - counts).mean() > _MOST_SPREAD * _SWEEPS:
        return None
    return dict(zip(variables, (2 * counts > _SWEEPS).tolist(), strict=True))


def _trade(columns: dict[int, int], bound: list[int], rng: random.Random) -> None:
    """A free variable becomes the pivot of a row that holds it."""
    free, place = rng.choice(list(columns)), rng.randrange(len(bound))
    if free and columns[free] >> place & 1:
        others = columns.pop(free) ^ 1 << place
        columns[bound[place]], bound[place] = 1 << place, free
        for variable, column in columns.items():
            if column >> place & 1:
                columns[variable] = column ^ others
