"""Times the sweep, which is nearly all of a step, beside hand-written C. It needs cc and AVX2.

    python -m benchmarks.kernel cdc:300:4.3 cdc:3000:5 cdc:1000000:7

Both run on the same state, and must leave the same bits. A cell has the nanoseconds for one
literal: the median of the rounds, and their range.
"""

import argparse
import ctypes
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import families
from portfolio._study.records import table
from pysat_dmm._dmm import tuned
from pysat_dmm._dmm.backends import fixed_kernel
from pysat_dmm._dmm.backends.fixed import FixedLanes

_ROUNDS, _LITERALS_A_ROUND = 7, 5 * 10**7


def row(source: str, library: ctypes.CDLL) -> list[object]:
    clauses, rng = families.as_clauses(families.generate(source, 0)), np.random.default_rng(0)
    if (np.diff(clauses.starts) != 3).any():
        raise SystemExit(f"{source}: the C code is for clauses of three literals")
    replicas = FixedLanes(clauses, tuned.mix(clauses, rng)[: tuned.replica_count(clauses)])
    for replica in range(replicas.count):
        replicas.start(replica, rng.uniform(-1, 1, clauses.variables))
    replicas.advance(20)
    blocks, state = replicas.blocks, replicas.arrays
    count, changed = (len(blocks.starts) - 1) & ~1, (state.nodes, state.short, state.long)
    arrays = blocks.literals, state.signs, *changed, state.alpha, state.table
    arguments = ctypes.c_long(count), *(ctypes.c_void_p(array.ctypes.data) for array in arrays)
    by_hand = library.one_replica if replicas.count == 1 else library.sixteen_replicas
    sweeps: list[Callable[[], object]] = [
        lambda: fixed_kernel.sweep(blocks, state, 0, count),
        lambda: by_hand(*arguments),
        lambda: fixed_kernel.move(state, replicas.steps),
    ]
    before, results = [array.copy() for array in changed], []
    for sweep in sweeps[:2]:
        for array, saved in zip(changed, before, strict=True):
            array[:] = saved
        sweep()
        results.append(b"".join(array.tobytes() for array in changed))
    if results[0] != results[1]:
        raise AssertionError(f"{source}: the two sweeps differ")
    sweeps += [lambda: library.stream(*arguments)] * (replicas.count == 1)
    repeats, literals = _LITERALS_A_ROUND // len(clauses.literals) + 1, len(clauses.literals)
    rounds = [[_seconds(x, repeats) * 1e9 / literals for x in sweeps] for _ in range(_ROUNDS)]
    cells = [
        f"{statistics.median(x):.2f} ({min(x):.2f} to {max(x):.2f})"
        for x in zip(*rounds, strict=True)
    ]
    return [source, replicas.count, *cells, *[""] * (4 - len(cells))]


def _seconds(sweep: Callable[[], object], repeats: int) -> float:
    began = time.perf_counter()
    for _ in range(repeats):
        sweep()
    return (time.perf_counter() - began) / repeats


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="+", help=families.HELP)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("sweep.c"), f"{folder}/sweep.so"
        flags = ["-O3", "-march=native", "-shared", "-fPIC", "-o", built]
        subprocess.run(["cc", *flags, source], check=True)
        rows = [row(family, ctypes.CDLL(built)) for family in options.families]
    header = ["formula", "replicas", "our sweep", "in C", "moving the voltages", "streaming alone"]
    print(table(header, rows), end="")


if __name__ == "__main__":
    main()
