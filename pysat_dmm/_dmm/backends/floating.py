"""Replicas in float32: for the published method, and where sixteen bits would not do."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.adaptation import adapt
from pysat_dmm._dmm.backends import floating_kernel as kernel
from pysat_dmm._dmm.backends.floating_kernel import FloatArrays, Floats
from pysat_dmm._dmm.backends.lanes import Index, LaneBackend
from pysat_dmm._dmm.backends.layout import Blocks, stacked
from pysat_dmm._dmm.parameters import LONG_BOUND, Parameters
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native.lanes import WIDTH, aligned
from pysat_dmm._system.background import crew


class FloatLanes(LaneBackend):
    """One replica or sixteen, by forward or by semi-implicit Euler."""

    arrays: FloatArrays
    _by_literal = False

    def __init__(
        self, clauses: Clauses, parameters: Sequence[Parameters], forward: bool, threads: int = 1
    ) -> None:
        super().__init__(clauses, parameters, threads)
        self._forward = forward
        blocks = len(self.blocks.starts) - 1
        self.arrays = FloatArrays(
            voltages=self._by_variable(np.float32),
            **self._workspace(),
            short=aligned(blocks, WIDTH),
            long=aligned(blocks, WIDTH),
            alpha=aligned(blocks, WIDTH),
            previous=aligned(blocks if forward else 0, WIDTH),
            clamped=np.zeros(1, np.int32),
            constants=self._constants,
            dt=aligned(WIDTH),
            long_bound=LONG_BOUND * max(clauses.size, 1),
        )
        self.adaptations = 0
        self.clamp(np.zeros(0, np.int32))

    @property
    def ticks_per_step(self) -> int:  # type: ignore[override]
        ticks_per_literal = 6 if self.count > 1 else 1.2
        return int(ticks_per_literal * (self.blocks.literals.size + self.variables)) + 300

    def advance(self, steps: int) -> None:
        self._refresh()
        progress, end = self._progress, self.steps + steps
        while self.steps < end:
            if self._threads > 1:
                self._integrate_in_threads(end - self.steps)
            else:
                kernel.integrate(self.blocks, self.arrays, progress, end - self.steps)
            for replica in np.flatnonzero(progress.time >= progress.due).tolist():
                self._adapt(replica)
            if not progress.unsatisfied.all():
                return

    def _voltages(self) -> Floats:
        return self.arrays.voltages[1 : self.variables + 1].copy()

    def _set_voltages(self, variables: Index, replicas: Index, voltages: NDArray) -> None:
        self.arrays.voltages[variables, replicas] = voltages

    def _reset_memories(self, replica: int, remember: bool) -> None:
        self._by_clause("short")[:, replica] = kernel.UNSET
        if not remember:
            self._by_clause("long")[:, replica] = 1
            self._by_clause("alpha")[:, replica] = self.parameters[replica].alpha

    def _grow(self, added: Blocks) -> None:
        old, ones = self.arrays, np.ones((len(added.starts) - 1, WIDTH), np.float32)
        first_alpha = np.array([each.alpha for each in self.parameters], np.float32)
        self.arrays = old._replace(
            voltages=self._by_variable(np.float32, old.voltages),
            **self._workspace(),
            short=stacked(old.short, ones * kernel.UNSET),
            long=stacked(old.long, ones),
            alpha=stacked(old.alpha, ones * first_alpha),
            previous=stacked(old.previous, ones) if self._forward else old.previous,
            long_bound=LONG_BOUND * max(len(self._order), 1),
        )

    def _workspace(self) -> dict[str, Any]:
        """Return new arrays for all that a sweep fills."""
        flows = self._by_variable(np.float32)
        nodes = aligned(2 * flows.size if self.count == 1 else 0)
        return {"flows": flows, "nodes": nodes, "counts": aligned(WIDTH)}

    def _adapt(self, replica: int) -> None:
        alpha = self._by_clause("alpha")[self._real, replica]
        long = self._by_clause("long")[self._real, replica]
        is_saturated = long.max(initial=0) >= self.arrays.long_bound
        adapt(alpha, long, self.arrays.long_bound)
        self._by_clause("alpha")[self._real, replica] = alpha
        self._progress.due[replica] += self.parameters[replica].period
        self.adaptations += 1
        if is_saturated:  # the flows were weighed with the old memories
            self._by_clause("long")[self._real, replica] = long
            self._recount()

    def _recount(self) -> None:
        self.arrays.flows[:] = 0
        self.arrays.dt[:] = 0
        kernel.integrate(self.blocks, self.arrays, self._progress, 0)

    def _integrate_in_threads(self, steps: int) -> None:
        """Let each thread sweep its own blocks into its own flows, and then add those up."""
        arrays = self.arrays
        others = [arrays._replace(**self._workspace()) for _ in range(self._threads - 1)]

        def sweep(own: FloatArrays, first: int, last: int) -> None:
            kernel.sweep(self.blocks, own, first, last, self.steps)

        parts = zip([arrays, *others], self._thread_ranges(), strict=True)
        sweeps = [partial(sweep, own, first, last) for own, (first, last) in parts]
        with crew(self._threads) as do_all:
            for _ in range(steps):
                kernel.move(arrays)
                do_all(sweeps)
                for other in others:
                    np.add(arrays.flows, other.flows, out=arrays.flows)
                    np.add(arrays.counts, other.counts, out=arrays.counts)
                if kernel.tally(arrays, self._progress, 1):
                    return
