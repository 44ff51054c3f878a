"""The engines that share one worker."""

import dataclasses
from typing import NamedTuple

from pysat_dmm._engines.cdcl import CDCLEngine
from pysat_dmm._engines.local import LocalEngine
from pysat_dmm._engines.protocol import Engine, Options
from pysat_dmm._engines.worker import LONGEST_SLICE, Seat, Worker
from pysat_dmm._formula import Store

LOCAL_SEARCHES = ("dmm", "walk")
_SEED_STEP = 2**32  # so that the runs of seed 0 and of seed 1 share no trajectory


class Entry(NamedTuple):
    name: str
    weight: float = 1.0
    hinted: bool = False
    copy: int = 0  # each copy of an engine has its own seed
    threads: int = 1


Team = list[Entry]


def build_worker(
    team: Team,
    store: Store,
    options: Options,
    refutes: bool,
    longest_slice: int = LONGEST_SLICE,
) -> Worker:
    seats = []
    for entry in team:
        seed = options.seed + entry.copy * _SEED_STEP
        own = dataclasses.replace(options, seed=seed, threads=entry.threads)
        engine: Engine
        if entry.name in LOCAL_SEARCHES:
            engine = LocalEngine(entry.name, store, own, refutes)
        else:
            engine = CDCLEngine(entry.name, store, own)
        engine.takes_hints = entry.hinted
        seats.append(Seat(engine, entry.weight))
    return Worker(seats, longest_slice)
