"""Subclasses as scripts write them. The pickles in old_pickles.json name them."""

from portfolio import PortfolioSolver
from pysat_dmm import DMMSolver


class Labelled(PortfolioSolver):
    label = None


class Logged(DMMSolver):
    """It leaves an attribute out of its pickle, and calls nothing of ours to do so."""

    def __getstate__(self):
        return {name: value for name, value in vars(self).items() if name != "log"}

    def __setstate__(self, state):
        vars(self).update(state, log=[])
