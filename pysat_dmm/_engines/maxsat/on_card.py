"""The DMM as an optimiser, with its steps on a GPU."""

import math

from pysat_dmm._dmm.backends.cuda import card, compiling
from pysat_dmm._engines.maxsat import dmm
from pysat_dmm._engines.protocol import CARD


class Engine(dmm.Engine):
    name = CARD
    _most_waiting = math.inf  # it has no rests, and its thread sleeps while the card works

    def _new_runs(self) -> dmm.Runs:
        compiling.await_kernels(self.pause)
        from pysat_dmm._dmm.backends.cuda.optimiser import CudaOptimiser  # it imports numba

        runs = dmm.Runs(self._dense, self._seed, CudaOptimiser)
        if card.the_card() is card.SIMULATOR:
            runs.steps_at_once = 1
        else:  # A step takes some microseconds however small it is.
            runs.steps_at_once = min(runs.steps_at_once * card.the_card().processors // 8 + 1, 1000)
        return runs
