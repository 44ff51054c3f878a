"""Planted cores hidden in real formulas, with no hints, whole-formula hints and focused hints.

    python -m benchmarks.mixed FOLDER_OR_FILE... [--formulas 10] [--save FOLDER]
    python -m benchmarks.mixed FOLDER_OR_FILE... --unmixed

Each formula is a satisfiable file, one or more planted cores on new variables, and random clauses
that link them and that the known solutions satisfy. Variables, signs and clauses are shuffled.
A run is a whole process on two cores.
"""

import argparse
import itertools
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import portfolio
from benchmarks import families
from benchmarks.records import table
from portfolio._batch.sources import expand
from pysat_dmm import generators, read_dimacs
from pysat_dmm._dimacs import formula_text, write_whole
from pysat_dmm._formula import Formula, arrays, from_rows

Planted = tuple[Formula, list[int]]


class Recipe(NamedTuple):
    cores: tuple[tuple[str, int, float], ...]  # a generator, its variables and its ratio
    links: int  # for each core

    def __str__(self) -> str:
        return " + ".join(f"{k} {n:,}" for k, n, _ in self.cores) + f"; {self.links:,} links"


RECIPES = [
    Recipe((("cdc", 2000, 5),), 200),
    Recipe((("cdc", 1500, 4.5),), 1500),
    Recipe((("qhid", 1500, 5.5),), 200),
    Recipe((("cdc", 10_000, 6),), 500),
    Recipe((("cdc", 1500, 5), ("cdc", 3000, 7)), 200),
    Recipe((("sc2016", 600, 4.41),), 100),
    Recipe((("cdc", 2000, 5), ("qhid", 1000, 5.5), ("sc2016", 500, 4.41)), 600),
]
# The race by command, after one change to the policy.
_RACE = "from pysat_dmm._engines import policy; {}; from portfolio._cli.solve import run; run()"
_UNFOCUSED = "policy.SEARCHES = tuple(name for name in policy.SEARCHES if name != 'focus')"
VARIANTS = {
    "no hints": [_RACE.format("pass"), "--no-hints"],
    "whole-formula hints": [_RACE.format(_UNFOCUSED)],
    "focused hints": [_RACE.format("pass")],
}


def mixed(base: Planted, recipe: Recipe, seed: int) -> Formula:
    rng = np.random.default_rng(seed)
    parts, solution = [base[0]], np.array(base[1], np.int32)
    outside = len(solution)
    for kind, variables, ratio in recipe.cores:
        core, hidden = getattr(generators, kind)(variables, ratio, seed=int(rng.integers(2**32)))
        (literals, starts), offset = arrays(core), len(solution)
        parts.append(Formula((literals + np.sign(literals) * offset).astype(np.int32), starts))
        solution = np.append(solution, hidden + np.sign(hidden) * offset)
        inside = rng.integers(offset, len(solution), (3 * recipe.links, 3))
        chosen = rng.integers(0, outside, inside.shape)
        chosen[:, 0] = inside[:, 0]
        chosen[::2, 1] = inside[::2, 1]
        signs = rng.choice([-1, 1], chosen.shape)
        parts.append(from_rows((solution[chosen] * signs)[(signs > 0).any(axis=1)][: recipe.links]))
    clauses = [clause for part in parts for clause in part]
    clauses = [clauses[i] for i in rng.permutation(len(clauses))]
    flat = np.array([literal for clause in clauses for literal in clause], np.int32)
    return families.shuffled(Formula(flat, np.cumsum([0, *map(len, clauses)])), seed)


def solved(paths: list[str], timeout: float) -> Iterator[tuple[str, Planted]]:
    for path in paths:
        if model := portfolio.solve(formula := read_dimacs(path), timeout=timeout).model:
            yield Path(path).name, (formula, model)


def race(variant: str, path: Path, timeout: float) -> tuple[float, str]:
    """The seconds, or twice the timeout, and the winner."""
    command = [sys.executable, "-c", *VARIANTS[variant], str(path), "--json", "--jobs", "2"]
    began = time.perf_counter()
    answer = json.loads(subprocess.run([*command, "--timeout", str(timeout)], stdout=-1).stdout)
    seconds = time.perf_counter() - began
    if answer["status"] == "UNKNOWN":
        return 2 * timeout, "none"
    return seconds, answer["winner"] + " after a hint" * answer.get("hinted", False)


def formulas(options: argparse.Namespace) -> Iterator[tuple[str, Formula]]:
    paths = [str(path) for path in expand(options.sources)]
    if options.unmixed:
        yield from ((Path(path).name, read_dimacs(path)) for path in paths)
        return
    bases = itertools.cycle(solved(paths, options.timeout))
    seeds = range(options.seed, options.seed + options.formulas)
    for seed, (name, base) in zip(seeds, bases, strict=False):
        recipe = RECIPES[seed % len(RECIPES)]
        yield f"{name}; {recipe}", mixed(base, recipe, seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("sources", nargs="+", help="satisfiable files, or folders; the others are passed over")
    add("--formulas", type=int, default=10)
    add("--seed", type=int, default=0, help="of the first formula")
    add("--timeout", type=float, default=20)
    add("--variants", nargs="*", default=list(VARIANTS), choices=list(VARIANTS))
    add("--unmixed", action="store_true", help="run the files as they are")
    add("--save", type=Path, metavar="FOLDER", help="keep the formulas there")
    options = parser.parse_args()
    rows, times = [], []
    with tempfile.TemporaryDirectory() as scratch:
        for number, (name, formula) in enumerate(formulas(options), options.seed):
            path = Path(options.save or scratch, f"mixed-{number}.cnf")
            write_whole(str(path), formula_text(formula), generated=True)
            runs = [race(variant, path, options.timeout) for variant in options.variants]
            times.append([seconds for seconds, _ in runs])
            rows.append([name, *(f"{seconds:.2f} ({winner})" for seconds, winner in runs)])
            print(*rows[-1], file=sys.stderr)
    summary = (
        f"{statistics.geometric_mean(column):.2f} ({sum(t < 2 * options.timeout for t in column)})"
        for column in zip(*times, strict=True)
    )
    print(table(["formula", *options.variants], [*rows, ["geometric mean (solved)", *summary]]))


if __name__ == "__main__":
    main()
