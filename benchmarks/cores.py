"""Simulates the race's CDCL solvers on more cores than the machine has.

    python -m benchmarks.cores FILE... --cores 2 4 8 16

The solvers of the real line-up run by turns, each on a clock of its own processor time. A lemma
reaches another solver once that one's clock has passed its making. Kissat's time is recorded apart.
Left out are start-up, messages, a shared cache, and the engines that are not CDCL.
"""

import argparse
import math
import statistics
import time
from array import array
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks import families
from benchmarks.schedule.recording import in_a_process
from portfolio._study.records import table
from pysat_dmm._engines import Call, Engine, Options, backends
from pysat_dmm._formula import Literals, Store, shape_of
from pysat_dmm._schedule import Entry, Settings, build_worker, lineup, shares


@dataclass
class Core:
    engine: Engine
    clock: float = 0.0
    mail: list[tuple[float, Literals]] = field(default_factory=list)


def by_turns(store: Store, entries: list[Entry], limit: float) -> float:
    """The seconds to the first answer, or the limit."""
    worker = build_worker(entries, store, Options(), False)
    cores = [Core(account.engine) for account in worker.accounts]
    for core in cores:
        core.engine.begin(Call(array("i")))
    while (core := min(cores, key=lambda core: core.clock)).clock < limit:
        engine, began = core.engine, time.process_time()
        for made, lemmas in core.mail:
            if made <= core.clock:
                engine.take(lemmas)
        core.mail = [letter for letter in core.mail if letter[0] > core.clock]
        answer = engine.run(shares.LONGEST_SLICE)
        core.clock += time.process_time() - began
        if answer:
            limit = min(limit, core.clock)
        for other in cores:
            if other is not core and engine.learnt is not None:
                other.mail.append((core.clock, engine.learnt))
        engine.learnt = None
    worker.close()
    return limit


def simulate(store: Store, cores: int, sharing: bool, one_shot: float, limit: float) -> float:
    plan = lineup("race", Settings(Options(), cores), cores, shape_of(store))
    entries = [entry for entry in plan.entries if entry.is_cdcl and not entry.hinted]
    sliced = [e._replace(trades_lemmas=sharing) for e in entries if e.name in backends.SLICED]
    return by_turns(store, sliced, min(one_shot if len(sliced) < len(entries) else math.inf, limit))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sources", nargs="+", help=families.HELP)
    parser.add_argument("--cores", type=int, nargs="+", default=[2, 4, 8, 16])
    parser.add_argument("--apart", type=int, nargs="*", default=[2, 4], help="without sharing too")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--timeout", type=float, default=20)
    options = parser.parse_args()
    runs = [(n, True) for n in options.cores] + [(n, False) for n in options.apart]
    times = {}
    for source in families.listed(options.sources):
        (store := Store()).extend(families.formula_of(source, options.seed))
        one_shot = min(in_a_process(store, "kissat404", options.timeout), options.timeout)
        simulated = [simulate(store, *run, one_shot, options.timeout) for run in runs]
        times[Path(source).name] = [one_shot, *simulated]
    times["geometric mean"] = [*map(statistics.geometric_mean, zip(*times.values(), strict=True))]
    head = ["simulated", "Kissat", *(f"{n} cores" + ", no sharing" * (not on) for n, on in runs)]
    print(table(head, ([name, *(f"{x:.2f}" for x in row)] for name, row in times.items())), end="")


if __name__ == "__main__":
    main()
