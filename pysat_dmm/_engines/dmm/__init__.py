"""The memcomputing machine (Bearden, Pei and Di Ventra 2020). It suits planted formulas."""

from typing import TYPE_CHECKING

from pysat_dmm._engines.incomplete import LocalEngine, LocalSearch, freshness
from pysat_dmm._engines.protocol import Engine, Options, Standing
from pysat_dmm._formula import Store

if TYPE_CHECKING:
    from numpy.random import Generator


def create(store: Store, options: Options, refutes: bool) -> Engine:
    report = {"steps": 0, "replicas": 0, "restarts": 0, "adaptations": 0, "start": None}
    return LocalEngine("dmm", store, options, refutes, build, report)


def promise(standing: Standing) -> float:
    return freshness(standing)


def build(options: Options, rng: "Generator") -> LocalSearch:
    from pysat_dmm._engines.dmm.search import Search, Strategy

    paper = options.preset == "paper"
    beliefs = not paper if options.beliefs is None else bool(options.beliefs)
    return Search(Strategy(paper=paper, beliefs=beliefs, threads=options.threads), rng)
