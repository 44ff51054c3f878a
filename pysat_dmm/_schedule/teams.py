"""A team is the engines of one worker, as data that can travel to another process."""

import dataclasses
from typing import NamedTuple

from pysat_dmm._engines import CARD, CDCLEngine, Command, Engine, Options, backends
from pysat_dmm._formula import Store
from pysat_dmm._schedule import shares
from pysat_dmm._schedule.worker import Account, Worker

WITHOUT_CDCL = ("dmm", "walk", "transfer", "surveys")  # for `fallback=None`
SEED_STEP = 2**32  # so that the runs of seed 0 and of seed 1 have no trajectory in common


class Entry(NamedTuple):
    """One engine of a team."""

    name: str
    weight: float = 1.0  # times its share
    hinted: bool = False  # it takes hints
    copy: int = 0  # each copy of an engine has its own seed
    threads: int = 1
    temporary: bool = False  # it runs in the caller's process only until the workers have begun
    trades_lemmas: bool = False  # with the CDCL solvers of other workers
    stable: bool = False  # it then keeps to the mode that finds models, and otherwise to the other
    second: bool = False  # to a CDCL solver that has a core of its own
    is_guest: bool = False  # our choice, in a process of ours: it must never overstay a slice
    command: Command | None = None  # of an outside solver

    @property
    def is_cdcl(self) -> bool:
        return self.name not in shares.ENGINES and not self.is_apart

    @property
    def is_apart(self) -> bool:
        """Whether it works elsewhere than on its worker's core."""
        return self.command is not None or self.name == CARD

    @property
    def certifies(self) -> bool:
        return shares.row(self.name).certifies

    def refutes(self, options: Options) -> bool:
        """Return whether it can refute any formula, with a proof if the options ask for one."""
        if (self.is_cdcl or self.command) and options.proof:
            return self.name in backends.WITH_PROOFS
        return shares.row(self.name).refutes


Team = list[Entry]


def build_worker(
    team: Team,
    store: Store,
    options: Options,
    refutes: bool,
    longest_slice: int = shares.LONGEST_SLICE,
    fallback: CDCLEngine | None = None,
) -> Worker:
    """Build a team's engines, and return the worker that runs them.

    With `refutes`, a local search may answer UNSAT for a contradiction of units. `fallback` is an
    engine that exists already, and stands for the team's first CDCL solver.
    """
    accounts = []
    for entry in team:
        seed = options.seed + entry.copy * SEED_STEP
        own_options = dataclasses.replace(options, seed=seed, threads=entry.threads)
        engine: Engine
        if entry.command:
            from pysat_dmm._engines.cdcl.external import ExternalEngine  # few races have one

            engine = ExternalEngine(entry.command, store, options)
        elif not entry.is_cdcl:
            engine = shares.folder(entry.name).create(store, own_options, refutes)
        elif fallback:
            engine, fallback = fallback, None
        else:
            engine = _cdcl_engine(entry, store, own_options)
        engine.takes_hints = entry.hinted
        accounts.append(Account(engine, entry.weight, second=entry.second))
    return Worker(store, accounts, longest_slice)


def _cdcl_engine(entry: Entry, store: Store, options: Options) -> CDCLEngine:
    engine: CDCLEngine
    if entry.trades_lemmas:
        from pysat_dmm._engines.cdcl.trading import TradingEngine  # it imports kernels

        engine = TradingEngine(entry.name, store, options)
        engine.keep_to_mode(entry.stable)
    else:
        engine = CDCLEngine(entry.name, store, options)
        if entry.weight < 1:  # another CDCL solver is there to refute
            engine.keep_to_mode(stable=True)
    engine.is_strict = entry.is_guest and entry.name.startswith("glucose")
    return engine
