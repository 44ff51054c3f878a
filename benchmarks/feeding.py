"""Does it help if the DMM and the weight-transfer walk feed each other?

    python -m benchmarks.feeding cdc:500:4.3 FILE

They share one core equally, and exchange something each time that the work has grown by half.
The table has the mean work to a model, in milliseconds of ticks, and the number of models found.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import families
from benchmarks.records import table
from pysat_dmm import read_dimacs
from pysat_dmm._dynamics.layout import Clauses
from pysat_dmm._engines import MILLISECOND, SECOND
from pysat_dmm._formula import as_literals
from pysat_dmm._heuristics.search import Search, Strategy
from pysat_dmm._heuristics.transfer import Transfer
from pysat_dmm._heuristics.transfer_state import BASE

Exchange = Callable[[Search, Transfer], None]


def _assignment_to_walk(dmm: Search, walk: Transfer) -> None:
    walk.prefer(as_literals(dmm.best, 1, len(walk.best) - 1))


def _memories_to_walk(dmm: Search, walk: Transfer) -> None:
    """Weights only ever rise here, since a token that leaves must find its weight."""
    memories = dmm.long_memories()
    walk._state.weights[:] += (BASE * memories / memories.max()).astype(np.int32)
    _assignment_to_walk(dmm, walk)


EXCHANGES: dict[str, Exchange] = {
    "nothing": lambda dmm, walk: None,
    "assignment to the walk": _assignment_to_walk,
    "and long memories": _memories_to_walk,
    "assignment to the DMM": lambda dmm, walk: dmm.restart_from(walk.best, "walk"),
}


def models_within(clauses: Clauses, exchange: Exchange, budget: float) -> int:
    """It starts afresh after each."""
    found = spent = 0
    while spent < budget:
        rng = np.random.default_rng(found)
        dmm, walk = Search(Strategy(), rng), Transfer(rng)
        for search in (dmm, walk):
            search.update(clauses, clauses, np.zeros(0, np.int32))
        work, due = [0, 0], 10.0 * MILLISECOND
        while spent + sum(work) < budget:
            turn = work[1] < work[0]
            search = walk if turn else dmm
            work[turn] += search.run(2 * MILLISECOND, 10**9)
            if not search.fewest:
                found += 1
                break
            if min(work) and sum(work) > due:
                due *= 1.5
                exchange(dmm, walk)
        spent += sum(work)
    return found


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", help=f"satisfiable files, or {families.HELP}")
    parser.add_argument("--seconds", type=float, default=3, help="of ticks, for each cell")
    options = parser.parse_args(arguments)
    rows = []
    for source in options.sources:
        formula = read_dimacs(source) if Path(source).exists() else families.generate(source, 0)
        clauses, budget = families.as_clauses(formula), options.seconds * SECOND
        counts = [models_within(clauses, exchange, budget) for exchange in EXCHANGES.values()]
        cells = [f"{budget / n / MILLISECOND:.0f} ({n})" if n else "none" for n in counts]
        rows.append([Path(source).name, *cells])
    print(table(["formula", *EXCHANGES], rows), end="")


if __name__ == "__main__":
    main()
