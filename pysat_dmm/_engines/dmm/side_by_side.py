"""One trajectory of the published method on each of many formulas, side by side on a GPU."""

import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pysat_dmm._dmm.backends.cuda import card, compiling, tables
from pysat_dmm._dmm.parameters import Changes, Parameters, changed
from pysat_dmm._dmm.tuned import ratio_of
from pysat_dmm._engines.reduction.as_given import clauses_of, plain_formula, verified_model
from pysat_dmm._formula import Formula
from pysat_dmm._formula.clauses import Clauses

_MOST_BYTES = 2**30  # of a batch, which the host holds too


class Trajectory(NamedTuple):
    """How one run ended."""

    seed: int
    solved: bool  # and verified
    steps: int
    time: float  # the sum of all Δt
    long: float  # the largest long memory
    seconds: float  # its share of the card's time


class _Job(NamedTuple):
    seed: int
    formula: Formula
    clauses: Clauses


def trajectories(
    formulas: Iterable[tuple[int, Any]], changes: Changes, cap: int
) -> Iterator[Trajectory]:
    """Yield each run as it ends. A formula comes with its seed, and starts as a `Machine` would."""
    batch, room = list[_Job](), 0
    for seed, given in formulas:
        formula = plain_formula(given)
        clauses = clauses_of(formula)
        variables, size, literals = clauses.variables, clauses.size, len(clauses.literals)
        card.check_fits(variables, size, literals)
        needed = card.formula_bytes(size, literals) + card.replica_bytes(variables, size)
        if needed > room:
            yield from _run(batch, changes, cap)
            batch, room = [], min(card.the_card().memory // 2, _MOST_BYTES)
        batch.append(_Job(seed, formula, clauses))
        # A block would take too long over one step of a large formula.
        room = room - needed if size < 20 * tables.LARGE else 0
    yield from _run(batch, changes, cap)


def _run(batch: list[_Job], changes: Changes, cap: int) -> Iterator[Trajectory]:
    if not batch:
        return
    compiling.await_kernels()
    from pysat_dmm._dmm.backends.cuda.fleet import Fleet

    sets = [changed(Parameters(), changes).for_ratio(ratio_of(job.clauses)) for job in batch]
    fleet = Fleet([job.clauses for job in batch], sets, forward=True)
    for number, job in enumerate(batch):
        voltages = np.random.default_rng(job.seed).uniform(-1, 1, job.clauses.variables)
        fleet.write("voltages", voltages, number)
    running, seconds, step = np.ones(len(batch), np.bool_), np.zeros(len(batch)), 0
    while running.any():
        step, began = min(step + fleet.steps_at_once, cap), time.perf_counter()
        fleet.launch(step)
        seconds[running] += (time.perf_counter() - began) / running.sum()
        solved = fleet.counts[:, tables.UNSATISFIED] == 0
        for number in np.flatnonzero(running & (solved | (step == cap))).tolist():
            running[number] = False
            if solved[number]:
                verified_model(batch[number].formula, fleet.read("voltages", number))
            yield Trajectory(
                batch[number].seed,
                bool(solved[number]),
                int(fleet.counts[number, tables.STEPS]),
                float(fleet.clocks[number, tables.TIME]),
                float(fleet.read("long", number).max(initial=1)),
                float(seconds[number]),
            )
