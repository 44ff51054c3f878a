"""What the DMM and CDCL can tell each other about a satisfiable formula on which the DMM stalls.

    python -m benchmarks.hints FILE... --seeds 3 --cap 2

The DMM gets a short start. If that finds no model, each way of going on runs until it does. Work is
in the engines' ticks, of which 10⁹ are about a second, so a seed fixes every figure. What a hint
cost to make is not counted. A cell is a geometric mean, with twice the cap for an unsolved run.
The last two columns start the DMM anew, at random and from CDCL's longest trail.
"""

import argparse
import statistics
from array import array
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pysat.engines import Propagator
from pysat.solvers import Cadical195

from benchmarks import families
from portfolio._study.records import Records, Row, table
from pysat_dmm._engines.cdcl import CDCLEngine
from pysat_dmm._engines.dmm.search import Search, Strategy
from pysat_dmm._engines.protocol import MILLISECOND, SECOND, Call, Options
from pysat_dmm._engines.reduction.reduced import Reduced
from pysat_dmm._engines.reduction.simplify import satisfied
from pysat_dmm._formula import Formula, Literals, Store, Verifier, as_literals
from pysat_dmm._formula.clauses import Clauses

_NONE = np.zeros(0, np.int32)
_LOOKS, _BETWEEN_LOOKS, _AGREEMENT = 20, 5 * MILLISECOND, 0.9
_SLICE, _TRAIL_CONFLICTS, _AFTER_TRAIL = 100 * MILLISECOND, 1000, 300 * MILLISECOND
_SOLVERS, _WAYS = ("cadical195", "glucose42"), ("alone", "best", "agreed", "neighbourhood")
_COLUMNS = [f"{name}, {way}" for name in _SOLVERS for way in _WAYS]
_STARTS = ["dmm, at random", "dmm, from a trail"]


class _Trail(Propagator):
    """Keeps the longest assignment that CaDiCaL has propagated without a conflict."""

    def __init__(self) -> None:
        super().__init__()
        self.longest: list[int] = []
        self._now: list[int] = []
        self._levels: list[int] = []

    def on_assignment(self, lit: int, fixed: bool = False) -> None:
        self._now.append(lit)

    def on_new_level(self) -> None:
        self._levels.append(len(self._now))
        if len(self._now) > len(self.longest):
            self.longest = self._now.copy()

    def on_backtrack(self, to: int) -> None:
        if to < len(self._levels):
            del self._now[self._levels[to] :], self._levels[to:]

    def check_model(self, model: list[int]) -> bool:
        return True

    def decide(self) -> int:
        return 0

    def propagate(self) -> list[int]:
        return []

    add_clause = propagate


def trail(clauses: Clauses) -> Literals | None:
    """None if CDCL has a model by then."""
    with Cadical195(Formula(clauses.literals, clauses.starts).clauses) as solver:
        solver.connect_propagator(watcher := _Trail())
        for variable in np.unique(np.abs(clauses.literals)).tolist():
            solver.observe(variable)
        solver.conf_budget(_TRAIL_CONFLICTS)
        if solver.solve_limited():
            return None
    return np.array(watcher.longest, np.int32)


def started(clauses: Clauses, seed: int, phases: Literals = _NONE) -> Search:
    search = Search(Strategy(), np.random.default_rng(seed))
    search.update(clauses, clauses, _NONE)
    if len(phases):
        search.prefer(phases)
    return search


def agreed(search: Search) -> Literals:
    """Gives the DMM its start. Returns the literals that hold in most replicas at most times."""
    true = np.zeros(search.replicas.variables)
    for _ in range(_LOOKS):
        search.run(_BETWEEN_LOOKS, 2**60)
        true += (search.replicas.read("voltages") > 0).mean(axis=0) / _LOOKS
    chosen = np.flatnonzero(np.maximum(true, 1 - true) >= _AGREEMENT)
    return np.where(true[chosen] > 0.5, chosen + 1, -chosen - 1).astype(np.int32)


def around(clauses: Clauses, chosen: NDArray[np.bool_]) -> Literals:
    """The variables of these clauses."""
    return np.abs(clauses.literals[np.repeat(chosen, np.diff(clauses.starts))])


def cdcl(engine: CDCLEngine, held: Literals, cap: int) -> Any:
    """A model, or None. It assumes `held`, and frees the variables of each core that it meets."""
    while engine.work < cap:
        engine.begin(Call(array("i", held.tolist())))
        while not (answer := engine.run(_SLICE)):
            if engine.work >= cap:
                return None
        if answer.satisfiable:
            return answer.literals
        if answer.literals is None:
            raise ValueError("the formula has no model")
        held = held[~np.isin(held, answer.literals)]
    return None


def measure(source: str, seed: int, cap: int) -> Row:
    """Empty if the DMM does not stall."""
    (reduced := Reduced(preprocess=True)).extend(families.formula_of(source, seed), _NONE)
    clauses = reduced.clauses
    (store := Store()).extend(Formula(clauses.literals, clauses.starts))
    store.top = clauses.variables
    common = agreed(search := started(clauses, seed))
    if not search.fewest:
        return {}
    best = as_literals(search.best, 1, clauses.variables)
    loose = around(clauses, ~satisfied(clauses, np.append(0, np.sign(best)).astype(np.int8)))
    used = np.unique(np.abs(clauses.literals))
    row: Row = {"unsatisfied": search.fewest, "agreed": np.isin(used, np.abs(common)).mean()}
    distances = []
    for name, way in ((name, way) for name in _SOLVERS for way in _WAYS):
        engine = CDCLEngine(name, store, Options())
        if way in ("best", "agreed"):
            engine.prefer(best if way == "best" else common)
        held = best[np.setdiff1d(used, loose) - 1] if way == "neighbourhood" else _NONE
        if (model := cdcl(engine, held, cap)) is not None:
            Verifier(store).check(np.array(model, np.int32), array("i"))
            distances.append(1 - np.isin(best[used - 1], model).mean())
        row[f"{name}, {way}"] = 2 * cap if model is None else engine.work
        engine.close()
    if (longest := trail(clauses)) is not None:
        for start, phases in zip(_STARTS, (_NONE, longest), strict=True):
            (search := started(clauses, seed + 1, phases)).run(_AFTER_TRAIL, 2**60)
            row[start] = search.fewest
    return row | {"distance": min(distances, default=None)}


def _left(fewest: list[int]) -> str:
    if not fewest:
        return ""
    return f"{statistics.median(fewest):g} false; {fewest.count(0)} of {len(fewest)} solved"


def summary(name: str, rows: list[Row]) -> list[object]:
    """The distance is the share of variables in which the nearest model found differs from the
    DMM's best assignment."""
    known = [[row[key] for row in rows if row[key] is not None] for key in ("agreed", "distance")]
    return [
        name,
        len(rows),
        statistics.median(row["unsatisfied"] for row in rows),
        *(f"{statistics.median(shares):.0%}" if shares else "" for shares in known),
        *(f"{statistics.geometric_mean(row[x] for row in rows) / SECOND:.3f}" for x in _COLUMNS),
        *(_left([row[x] for row in rows if x in row]) for x in _STARTS),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", help=families.HELP)
    parser.add_argument("--seeds", type=int, default=3, help="each shuffles the file")
    parser.add_argument("--cap", type=float, default=2, help="in 10⁹ ticks")
    parser.add_argument("--results", type=Path, default=Path("results"), help="a folder")
    options = parser.parse_args()
    records, cap = Records(options.results / "hints.jsonl"), int(options.cap * SECOND)
    stalls: dict[str, list[Row]] = {}
    for source in families.listed(options.sources):
        for key in ((source, seed, cap) for seed in range(options.seeds)):
            if "unsatisfied" in (row := records.get(*key) or records.put(measure(*key), *key)):
                stalls.setdefault(Path(source).name, []).append(row)
    if stalls:
        stalls["all"] = [row for rows in stalls.values() for row in rows]
    header = ["formula", "stalls", "false clauses", "agreed", "distance", *_COLUMNS, *_STARTS]
    print(table(header, [summary(*each) for each in stalls.items()]), end="")


if __name__ == "__main__":
    main()
