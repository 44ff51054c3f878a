"""What each part of the DMM's search is worth: the default beside the default without that part.

    python -m benchmarks.ablation cdc:1000:4.3 qhid:800 FILE

A cell is the geometric mean of the seconds, with twice the timeout for an unsolved run, and in
brackets the runs solved. Each run on a file renames its variables anew.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import families
from portfolio._study.records import table
from pysat_dmm._engines.dmm.search import Search, Strategy
from pysat_dmm._engines.protocol import MILLISECOND
from pysat_dmm._engines.reduction.reduced import Reduced
from pysat_dmm._formula import Formula


def search(formula: Formula, seed: int, timeout: float, **changes: Any) -> bool:
    deadline = time.perf_counter() + timeout
    reduced, nothing = Reduced(changes.pop("preprocess", True)), np.zeros(0, np.int32)
    reduced.extend(formula, nothing)
    if reduced.contradictory or (held := reduced.held(nothing)) is None:
        return False
    dmm = Search(Strategy(**{"beliefs": False, **changes}), np.random.default_rng(seed))
    dmm.update(reduced.clauses, reduced.take_news(), held)
    while dmm.fewest and time.perf_counter() < deadline:
        dmm.run(10 * MILLISECOND, 10**9)
    return not dmm.fewest


VARIANTS: dict[str, Callable[..., bool]] = {
    "no beliefs": search,
    "and no α adaptation": partial(search, changes={"period": np.inf}),
    "and no restarts": partial(search, restarts=False),
    "and paper lanes": partial(search, mix=False),
    "and no preprocessing": partial(search, preprocess=False),
    "with beliefs, but no guesses": partial(search, beliefs=True, guesses=False),
    "the default": partial(search, beliefs=True),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", help=families.HELP)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--timeout", type=float, default=2)
    options = parser.parse_args()
    for variables in (600, 6000):  # to load the machine code
        search(families.generate(f"cdc:{variables}:4.3", 0), 0, 1, beliefs=True)
    variants, rows = VARIANTS, []
    everything: dict[str, list[float]] = {name: [] for name in variants}
    for source in options.sources:
        for seed in range(options.runs):
            formula = families.formula_of(source, seed)
            for name, variant in variants.items():
                began = time.perf_counter()
                solved = variant(formula, seed, options.timeout)
                everything[name].append(time.perf_counter() - began if solved else np.inf)
        latest = (times[-options.runs :] for times in everything.values())
        rows.append([Path(source).name, *(_cell(times, options.timeout) for times in latest)])
    rows.append(["all", *(_cell(times, options.timeout) for times in everything.values())])
    print(table(["formulas", *variants], rows))


def _cell(times: list[float], timeout: float) -> str:
    mean = statistics.geometric_mean(min(seconds, 2 * timeout) for seconds in times)
    return f"{mean:.3f} ({sum(map(np.isfinite, times))})"


if __name__ == "__main__":
    main()
