"""Seeded random formulas: planted 3-SAT of the kinds in the literature, and uniform k-SAT.

>>> formula, hidden = cdc(100, 4.3, seed=1)
>>> len(formula), all(set(clause) & set(hidden) for clause in formula)
(430, True)
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula import Formula, check_count, check_size, from_rows

__all__ = ["cdc", "planted", "qhid", "sc2016", "uniform"]


def cdc(
    variables: int, ratio: float, *, p0: float = 0.08, seed: int = 0
) -> tuple[Formula, list[int]]:
    """Return a planted 3-SAT formula of Barthel et al. (2002), and its hidden assignment.

    A clause has three true literals with probability `p0`. The other cases are weighed so that a
    literal's sign says nothing about its variable. The other arguments are those of `planted`.

    >>> cdc(100, 5, seed=1)[0]
    <formula of 100 variables and 500 clauses>
    """
    if not 0 <= p0 <= 0.25:
        raise ValueError(f"p0 must lie between 0 and 0.25, not {p0}")
    return planted(variables, ratio, ((1 + 2 * p0) / 6, (1 - 4 * p0) / 6, p0), seed=seed)


def qhid(variables: int, ratio: float = 5.5, *, seed: int = 0) -> tuple[Formula, list[int]]:
    """Return a formula of the SAT Competitions' qhid kind, and its hidden assignment.

    The arguments are those of `planted`.

    >>> qhid(100)[0]
    <formula of 100 variables and 550 clauses>
    """
    return planted(variables, ratio, (0.3, 0.09, 0.027), seed=seed)


def sc2016(variables: int, ratio: float = 4.41, *, seed: int = 0) -> tuple[Formula, list[int]]:
    """Return a formula of the 2016 SAT Competition's planted kind, and its hidden assignment.

    The arguments are those of `planted`.

    >>> sc2016(100)[0]
    <formula of 100 variables and 441 clauses>
    """
    return planted(variables, ratio, (0.414, 0.028, 0.503), seed=seed)


def planted(
    variables: int, ratio: float, acceptance: Sequence[float], *, seed: int = 0
) -> tuple[Formula, list[int]]:
    """Return a formula with `len(acceptance)` literals a clause, and its hidden assignment.

    It has so many `variables`, and `ratio` times as many clauses. It is distributed as if random
    clauses were drawn, and one with t true literals were kept with probability `acceptance[t - 1]`.
    The `seed` fixes it. The assignment is a list with the true literal of each variable.

    >>> formula, hidden = planted(20, 3, [1, 0, 0])
    >>> {len(set(clause) & set(hidden)) for clause in formula}
    {1}
    """
    if not any(acceptance) or not all(0 <= p <= 1 for p in acceptance):
        raise ValueError(
            f"acceptance probabilities must lie between 0 and 1, and not all be 0: {acceptance}"
        )
    k = len(acceptance)
    rng, rows = _choose_variables(variables, ratio, k, seed)
    hidden = np.arange(int(variables) + 1, dtype=np.int32)
    hidden *= _signs(rng, len(hidden))
    weights = np.array([p * (math.comb(k, t) / 2**k) for t, p in enumerate(acceptance, 1)])
    true = rng.choice(np.arange(1, k + 1, dtype=np.int32), len(rows), p=weights / weights.sum())
    for column in range(k):  # spread each clause's true literals evenly over its places
        chosen = rng.integers(0, k - column, len(rows), dtype=np.int32) < true
        true -= chosen
        rows[:, column] = hidden[rows[:, column]] * (2 * chosen.view(np.int8) - 1)
    return from_rows(rows, int(variables)), hidden[1:].tolist()


def uniform(variables: int, ratio: float, *, k: int = 3, seed: int = 0) -> Formula:
    """Return a uniform random formula with `k` literals a clause, which may be unsatisfiable.

    The other arguments are those of `planted`.

    >>> [len(clause) for clause in uniform(10, 0.3, k=5)]
    [5, 5, 5]
    """
    rng, rows = _choose_variables(variables, ratio, k, seed)
    rows *= _signs(rng, rows.shape)
    return from_rows(rows, int(variables))


def _signs(rng: np.random.Generator, shape: int | tuple[int, ...]) -> NDArray[np.int8]:
    return (2 * rng.integers(0, 2, shape, dtype=np.int8) - 1).astype(np.int8)


def _choose_variables(
    variables: int, ratio: float, k: int, seed: int
) -> tuple[np.random.Generator, NDArray[np.int32]]:
    """Return the seeded generator, and a row of k distinct variables for each clause."""
    check_count("k", k, 1)
    check_count("variables", variables, k)
    check_count("seed", seed, 0)
    if not 0 < ratio < math.inf:
        raise ValueError(f"ratio must be a finite number above 0, not {ratio}")
    variables, k = int(variables), int(k)  # numpy's small integers would overflow
    clauses = round(variables * float(ratio))
    check_size(variables, clauses * k, clauses)
    rng = np.random.default_rng(seed)
    # Draw from ever fewer variables, and step over those already taken, in increasing order.
    rows = np.empty((clauses, k), np.int32)
    taken: list[NDArray[np.int32]] = []
    for column in range(k):
        drawn = rng.integers(1, variables - column + 1, clauses, dtype=np.int32)
        for earlier in taken:
            drawn += drawn >= earlier
        rows[:, column] = drawn
        for i, earlier in enumerate(taken):
            taken[i], drawn = np.minimum(earlier, drawn), np.maximum(earlier, drawn)
        taken.append(drawn)
    return rng, rows
