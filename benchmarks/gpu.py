"""The DMM on a GPU beside the CPU of the same machine. It prints one table.

    python -m benchmarks.gpu --bandwidth 3350

Each time is the median of the rounds, in which the two take turns. `--small` shrinks every formula,
to see that the benchmark runs.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.families import as_clauses
from portfolio._study.records import table
from pysat_dmm._dmm import backends, tuned
from pysat_dmm._dmm.backend import Backend
from pysat_dmm._dmm.backends.cuda.card import the_card
from pysat_dmm._files import formula_text
from pysat_dmm.generators import cdc, uniform
from pysat_dmm.machine import Machine

_TICKS = 3 * 10**8  # in a round
_BYTES_PER_CLAUSE, _BYTES_PER_VARIABLE = 36, 32  # that a step of 3-SAT must read and write


def _medians(rounds: int, *measures: Callable[[int], float]) -> list[float]:
    """Return each one's median. A first round, which may compile, does not count."""
    taken = [[measure(number) for measure in measures] for number in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*taken[1:], strict=True)]


def _clause_steps(backend: Backend, clauses: int, _: int) -> float:
    """Return the clause-steps a second, of all replicas."""
    before, began = backend.steps, time.perf_counter()
    backend.advance(_TICKS // backend.ticks_per_step + 1)
    return backend.count * clauses * (backend.steps - before) / (time.perf_counter() - began)


def rates(variables: int, ratio: float, many: bool, rounds: int) -> list[float]:
    """Return the clause-steps a second of one core's tuned kernel, and of the card."""
    rng, clauses = np.random.default_rng(0), as_clauses(uniform(variables, ratio))  # no run ends
    sets = tuned.mix(clauses, rng)
    on_card = sets * (the_card().processors // 8 + 1) if many else sets[:1]
    both = backends.fixed_point(clauses, sets if many else sets[:1])
    measures = []
    for backend in (both, backends.on_card(clauses, on_card, forward=False)):
        for replica in range(backend.count):
            backend.start(replica, rng.uniform(-1, 1, clauses.variables))
        measures.append(partial(_clause_steps, backend, clauses.size))
    return _medians(rounds, *measures)


def _whole_process(variables: int, device: str, seed: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "planted.cnf")
        path.write_bytes(b"".join(formula_text(cdc(variables, 4.3, seed=seed)[0])))
        words = [sys.executable, "-m", "portfolio", str(path), "--jobs", "2", "--device", device]
        began = time.perf_counter()
        status = subprocess.run([*words, "-t", "300"], stdout=subprocess.DEVNULL).returncode
        if status not in (0, 10):
            raise subprocess.CalledProcessError(status, words)
        return time.perf_counter() - began


def repeats(variables: int, steps: int) -> bool:
    machines = [Machine(uniform(variables, 7), seed=1, device="cuda") for _ in range(2)]
    for machine in machines:
        machine.step(steps)
    first, second = machines
    return np.array_equal(first.voltages, second.voltages) and first.time == second.time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--bandwidth", type=float, help="of the card's memory, in GB/s")
    parser.add_argument("--small", action="store_true")
    options = parser.parse_args()
    name, rounds, rows = the_card().name, options.rounds, []
    many, large, planted = ((6,), 8, 10) if options.small else ((1000, 3000, 10_000), 10**6, 2000)
    for variables in many:
        cpu, gpu = rates(variables, 12 if options.small else 6, True, rounds)
        what = f"clause-steps a second, many replicas at N = {variables:,}"
        rows.append([what, f"{cpu:.3g}", f"{gpu:.3g}", f"{gpu / cpu:.3g}"])
    cpu, gpu = rates(large, 7, False, rounds)
    what = f"clause-steps a second, one trajectory at N = {large:,}"
    rows.append([what, f"{cpu:.3g}", f"{gpu:.3g}", f"{gpu / cpu:.3g}"])
    streamed = gpu * (_BYTES_PER_CLAUSE + _BYTES_PER_VARIABLE / 7) / 1e9
    share = f", {streamed / options.bandwidth:.0%} of the bandwidth" if options.bandwidth else ""
    rows.append(["GB/s that it streams", "", f"{streamed:.3g}{share}", ""])
    cpu, gpu = _medians(rounds, *(partial(_whole_process, planted, x) for x in ("cpu", "cuda")))
    what = f"seconds on cdc:{planted}:4.3, two jobs, whole process"
    rows.append([what, f"{cpu:.2f}", f"{gpu:.2f}", f"{cpu / gpu:.3g}"])
    is_same = all(repeats(n, 3 if options.small else 1000) for n in (planted, large // 10 + 5))
    rows.append(["the same seed twice", "", "the same" if is_same else "DIFFERENT", ""])
    print(table(["work", "CPU", name, "times as fast"], rows), end="")


if __name__ == "__main__":
    try:
        main()
    except RuntimeError as error:
        sys.exit(str(error))
