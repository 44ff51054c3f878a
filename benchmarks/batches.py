"""Batches against single commands, two workers against one, and what more seeds would give."""

import argparse
import math
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from distributed import LocalCluster

from benchmarks.families import as_clauses, generate
from benchmarks.records import table
from benchmarks.timing import best_times, seconds
from pysat_dmm._dimacs.output import write_whole
from pysat_dmm._dimacs.writer import formula_text
from pysat_dmm._engines.protocol import SECOND
from pysat_dmm._heuristics.search import Search, Strategy


def _folder(root: Path, family: str, count: int) -> Path:
    (folder := root / family.replace(":", "-")).mkdir()
    for seed in range(count):
        write_whole(str(folder / f"{seed}.cnf"), formula_text(generate(family, seed)))
    return folder


def _command(*arguments: object) -> None:
    command = [sys.executable, "-m", "portfolio", "--quiet", *map(str, arguments)]
    if subprocess.run(command, stdout=subprocess.DEVNULL).returncode == 1:
        raise AssertionError(f"{command} failed")


def easy(root: Path) -> None:
    folder = _folder(root, "uniform3:100:3.5", 200)
    singly = sum(seconds(partial(_command, path)) for path in folder.iterdir())
    batch = seconds(partial(_command, folder))
    print(f"200 easy files: {singly:.1f} s singly, {batch:.1f} s as a batch: {singly / batch:.1f}×")


def harder(root: Path) -> None:
    folder = _folder(root, "uniform3:200:4.4", 120)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        ways = ("--jobs", 1), ("--jobs", 2), ("--dask", cluster.scheduler_address)
        one, two, dask = best_times(3, *(partial(_command, folder, *way) for way in ways))
    print(f"120 harder files: {one:.1f} s on one worker, {two:.1f} s on two: {one / two:.2f}×")
    print(f"on two Dask workers: {dask:.1f} s: {one / dask:.2f}×")


def seeds(root: Path) -> None:
    """The best of n runs, from the measured steps of single replicas on one formula."""
    clauses, steps = as_clauses(generate("cdc:1000:4.3", 0)), []
    for seed in range(1024):
        search = Search(Strategy(beliefs=False, replicas=1), np.random.default_rng(seed))
        search.update(clauses, clauses, np.zeros(0, np.int32))
        search.run(1000 * SECOND, 5000)
        steps.append(math.inf if search.fewest else search.steps)
    ordered, rows = np.sort(steps), []
    for workers in (1, 8, 64, 512):
        # The median of the least of n draws is this quantile of one draw.
        one, many = (ordered[int((1 - 0.5 ** (1 / (16 * n))) * len(ordered))] for n in (1, workers))
        rows.append([workers, 16 * workers, f"{many:,.0f}", f"{one / many:.1f}×"])
    print(f"{np.isfinite(ordered).sum()} of {len(steps)} runs ended within 5,000 steps")
    print(table(["workers", "replicas", "median steps", "estimated gain"], rows))


def main() -> None:
    parts = {part.__name__: part for part in (easy, harder, seeds)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    names = parser.parse_args().parts
    with tempfile.TemporaryDirectory() as root:
        for name in names:
            parts[name](Path(root))


if __name__ == "__main__":
    main()
