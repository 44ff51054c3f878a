"""The memcomputing machine (Bearden, Pei and Di Ventra 2020). It suits planted formulas."""

from typing import TYPE_CHECKING

from pysat_dmm._engines.incomplete import LocalEngine, LocalSearch, freshness
from pysat_dmm._engines.protocol import Engine, Options, Standing
from pysat_dmm._formula import Store

if TYPE_CHECKING:
    from numpy.random import Generator


def create(store: Store, options: Options, refutes: bool) -> Engine:
    """Return the engine. Its search is built in its first slice."""
    report = {"steps": 0, "replicas": 0, "restarts": 0, "adaptations": 0, "start": None}
    return LocalEngine("dmm", store, options, refutes, build, report)


def promise(standing: Standing) -> float:
    """Return 1, or on a random formula less, once most of that size would have been solved."""
    return freshness(standing)


def build(options: Options, rng: "Generator") -> LocalSearch:
    """Return the search that these options ask for."""
    from pysat_dmm._engines.dmm.search import Search, Strategy

    paper = options.preset == "paper"
    beliefs = not paper if options.beliefs is None else bool(options.beliefs)
    return Search(Strategy(paper, beliefs, options.threads, options.parameters or {}), rng)
