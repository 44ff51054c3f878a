"""Replicas in floating point: for the published method, and where sixteen bits would overflow."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm import kernel
from pysat_dmm._dmm.adaptation import adapt
from pysat_dmm._dmm.ensemble import Ensemble
from pysat_dmm._dmm.kernel import Floats, State
from pysat_dmm._dmm.layout import Blocks, stacked
from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native.lanes import WIDTH, aligned
from pysat_dmm._system.background import crew


class Replicas(Ensemble):
    """With `forward`, steps are forward Euler as in the paper.

    Without it, the memories see the new voltages, which is semi-implicit Euler.
    """

    state: State

    def __init__(
        self, clauses: Clauses, parameters: Sequence[Parameters], forward: bool, threads: int = 1
    ) -> None:
        super().__init__(clauses, parameters, threads)
        self._forward = forward
        blocks = len(self._blocks.starts) - 1
        self.state = State(
            voltages=self._by_variable(),
            **self._workspace(),
            short=aligned(blocks, WIDTH),
            long=aligned(blocks, WIDTH),
            alpha=aligned(blocks, WIDTH),
            previous=aligned(blocks if forward else 0, WIDTH),
            clamped=np.zeros(1, np.int32),
            dt=aligned(WIDTH),
            counts=aligned(WIDTH),
            long_bound=1e4 * max(clauses.size, 1),
        )
        self.adaptations = 0
        self.clamp(np.zeros(0, np.int32))

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """A released pickle of a `Machine` may lack the nodes."""
        vars(self).update(attributes)
        self.state = self.state._replace(nodes=self._workspace()["nodes"])

    @property
    def voltages(self) -> Floats:
        return self.state.voltages[1 : self.variables + 1].copy()

    @property
    def ticks_per_step(self) -> int:
        return int((6 if self.count > 1 else 1.2) * (self.literal_count + self.variables)) + 300

    def advance(self, steps: int) -> None:
        self._refresh()
        progress, end = self.progress, self.steps + steps
        while self.steps < end:
            if self.threads > 1:
                self._integrate_in_threads(end - self.steps)
            else:
                kernel.integrate(self._blocks, self.state, self._table, progress, end - self.steps)
            if not progress.unsatisfied.all():
                return
            for replica in np.flatnonzero(progress.clock >= progress.due):
                self._adapt(int(replica))

    def long_memories(self, replica: int) -> Floats:
        return self.by_clause(self.state.long, replica)

    def _set_voltages(self, variables: Any, replicas: Any, voltages: NDArray) -> None:
        self.state.voltages[variables, replicas] = voltages

    def _reset_memories(self, replica: int, remember: bool) -> None:
        self._column(self.state.short, replica)[:] = kernel.UNSET
        if not remember:
            self._column(self.state.long, replica)[:] = 1
            self._column(self.state.alpha, replica)[:] = self.parameters[replica].alpha

    def _grow(self, added: Blocks) -> None:
        state, ones = self.state, np.ones((len(added.starts) - 1, WIDTH), np.float32)
        self.state = state._replace(
            voltages=self._by_variable(state.voltages),
            **self._workspace(),
            short=stacked(state.short, ones * kernel.UNSET),
            long=stacked(state.long, ones),
            alpha=stacked(state.alpha, ones * np.array([p.alpha for p in self.parameters], "f")),
            previous=stacked(state.previous, ones) if self._forward else state.previous,
            long_bound=1e4 * max(len(self._order), 1),
        )

    def _workspace(self) -> dict[str, Any]:
        """The arrays that a sweep fills."""
        flows = self._by_variable()
        return {"flows": flows, "nodes": aligned(2 * flows.size if self.count == 1 else 0)}

    def _adapt(self, replica: int) -> None:
        alpha, long = (self._column(x, replica) for x in (self.state.alpha, self.state.long))
        new_alpha, new_long = alpha[self._real], long[self._real]
        saturated = new_long.max() >= np.float32(self.state.long_bound)
        adapt(new_alpha, new_long, self.state.long_bound)
        alpha[self._real] = new_alpha
        self.progress.due[replica] += self.parameters[replica].period
        self.adaptations += 1
        if saturated:  # the flows were weighed with the old memories
            long[self._real] = new_long
            self._stale = True
            self._refresh()

    def _refresh(self) -> None:
        if self._stale:
            self._stale = False
            self.state.flows[:] = 0
            self.state.dt[:] = 0
            kernel.integrate(self._blocks, self.state, self._table, self.progress, 0)

    def _integrate_in_threads(self, steps: int) -> None:
        """Each thread sweeps its own blocks into its own flows, which are then summed."""
        state, cuts = self.state, self._cuts()
        others = [
            state._replace(counts=aligned(WIDTH), **self._workspace())
            for _ in range(self.threads - 1)
        ]

        def sweep(part: State, first: int, last: int) -> None:
            kernel.sweep(self._blocks, part, self._table, first, last, self.steps)

        shares = zip([state, *others], cuts, cuts[1:], strict=False)
        sweeps = [partial(sweep, *share) for share in shares]
        with crew(self.threads) as do_all:
            for _ in range(steps):
                kernel.move(state, self._table)
                do_all(sweeps)
                for part in others:
                    np.add(state.flows, part.flows, out=state.flows)
                    np.add(state.counts, part.counts, out=state.counts)
                if kernel.tally(state, self.progress, 1):
                    return
