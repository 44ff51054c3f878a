"""The engines that share one worker."""

import dataclasses
import importlib
from typing import NamedTuple

from pysat_dmm._engines import policy
from pysat_dmm._engines.cdcl import CDCLEngine
from pysat_dmm._engines.protocol import Engine, Options
from pysat_dmm._engines.worker import Seat, Worker
from pysat_dmm._formula import Store

_SEED_STEP = 2**32  # so that the runs of seed 0 and of seed 1 share no trajectory


class Entry(NamedTuple):
    name: str
    weight: float = 1.0  # times the share that the policy gives it
    hinted: bool = False
    copy: int = 0  # each copy of an engine has its own seed
    threads: int = 1
    scout: bool = False  # it runs in the caller's process only until the workers have begun


Team = list[Entry]


def build_worker(
    team: Team,
    store: Store,
    options: Options,
    refutes: bool,
    longest_slice: int = policy.LONGEST_SLICE,
    fallback: CDCLEngine | None = None,
) -> Worker:
    """`fallback` is an engine that exists already. It takes the first CDCL seat."""
    seats = []
    for entry in team:
        seed = options.seed + entry.copy * _SEED_STEP
        own = dataclasses.replace(options, seed=seed, threads=entry.threads)
        engine: Engine
        if entry.name in policy.ROLES:
            module = importlib.import_module(f"{__package__}.{entry.name}")
            engine = module.create(store, own, refutes)
        elif fallback:
            engine, fallback = fallback, None
        else:
            engine = CDCLEngine(entry.name, store, own)
            if entry.hinted and entry.weight < 1:  # another CDCL solver is there to refute
                engine.seek_models()
        engine.takes_hints = entry.hinted
        seats.append(Seat(engine, entry.weight))
    return Worker(store, seats, longest_slice)
