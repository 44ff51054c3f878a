"""Steers a solver by a seed, through phases and the clauses' order. Few of PySAT's take one."""

import random
from typing import Any

import numpy as np

from pysat_dmm._engines.cdcl import backends

_MOST_SCATTERED = 100_000  # variables that get a random phase at a time


def scatter_phases(solver: Any, seed: int, known: int, top: int, has_proof: bool) -> None:
    """Give random phases to the variables after `known`, up to `top`.

    `set_phases` would bind CaDiCaL for good. But every solver saves the phases of assumptions, so
    this is a search.
    """
    rng = random.Random(f"{seed} phases {known}")
    variables = range(known + 1, min(top, known + _MOST_SCATTERED) + 1)
    solver.conf_budget(_MOST_SCATTERED)
    assumed = [rng.choice((x, -x)) for x in variables]
    if solver.is_cadical:  # either way, the search ends with the assumptions
        solver.dec_budget(1)
    else:
        assumed.append(-assumed[0])
    solver.solve_limited(assumed)
    if has_proof and solver.is_glucose:
        backends.take_back_empty_clause(solver)


def slices(solver: Any, seed: int, loaded: int, top: int, places: Any) -> tuple[Any, ...]:
    """Return the starts, ends and any steps of slices that give clauses in the seed's order.

    The clauses lie between neighbouring `places`, which begin with 0. The solver has `loaded`
    clauses so far, and variables up to `top`.
    """
    if not seed:
        return places[:-1], places[1:]
    rng = random.Random(f"{seed} {loaded}")
    order = np.frombuffer(rng.randbytes(8 * (len(places) - 1)), np.int64).argsort()
    if solver.name == "ergo" and not loaded:  # its first scores ignore the order
        solver.configure({"jw-mode": "none"})
        solver.set_activities({v: rng.random() for v in range(1, top + 1)})
    starts, ends = places[order], places[order + 1]
    # Every other clause is turned, so that other literals are watched first. Counted from the end,
    # no bound is -1.
    turned, before = np.arange(len(order)) % 2 == 0, places[-1] + 1
    firsts = np.where(turned, ends - before, starts)
    return firsts, np.where(turned, starts - before, ends), np.where(turned, -1, 1)
