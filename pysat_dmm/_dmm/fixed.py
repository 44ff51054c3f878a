"""Replicas in 16-bit fixed point, which the default search runs."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm import fixed_kernel as kernel
from pysat_dmm._dmm.ensemble import Ensemble
from pysat_dmm._dmm.fixed_kernel import ALPHA_UNIT, LARGEST_UNIT, State
from pysat_dmm._dmm.layout import Blocks, stacked
from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native.lanes import WIDTH, aligned
from pysat_dmm._native.shorts import ONE
from pysat_dmm._system.background import crew

_MOST_OCCURRENCES, _SAMPLE = 4096, 2**14


class FixedReplicas(Ensemble):
    """Steps are semi-implicit, and short memories start at 0. Δt stops at 1, and α at 511."""

    state: State
    _BY_LITERAL = True

    def __init__(
        self, clauses: Clauses, parameters: Sequence[Parameters], threads: int = 1
    ) -> None:
        super().__init__(clauses, parameters, threads)
        blocks = len(self._blocks.starts) - 1
        self.state = State(
            distances=self._by_variable(dtype=np.int16),
            short=aligned(blocks, WIDTH, dtype=np.int16),
            long=aligned(blocks, WIDTH, dtype=np.int16),
            alpha=aligned(blocks, WIDTH, dtype=np.int16),
            signs=self._split_signs(np.zeros(0, np.uint16)),
            clamped=np.zeros(1, np.int32),
            constants=self._table,
            unit=np.full(WIDTH, LARGEST_UNIT, np.int16),
            pace=aligned(WIDTH),
            dt=aligned(WIDTH),
            counts=np.zeros(WIDTH, np.int64),
            table=aligned(kernel.TABLE_ROWS, WIDTH, dtype=np.int16),
            adaptations=np.zeros(1, np.int64),
            **self._workspace(),
        )
        self.clamp(np.zeros(0, np.int32))

    @property
    def adaptations(self) -> int:  # type: ignore[override]
        return int(self.state.adaptations[0])

    @property
    def voltages(self) -> NDArray[np.float32]:
        return 1 - self.state.distances[1 : self.variables + 1] * np.float32(2 / ONE)

    @property
    def ticks_per_step(self) -> int:
        return int((2.4 if self.count > 1 else 0.85) * (self.literal_count + self.variables)) + 500

    def advance(self, steps: int) -> None:
        self._refresh()
        if steps and self.threads > 1:
            self._integrate_in_threads(steps)
        elif steps:
            kernel.integrate(self._blocks, self.state, self.progress, steps)

    def long_memories(self, replica: int) -> NDArray[np.float32]:
        return self.by_clause(self.state.long, replica) / np.float32(self.state.unit[replica])

    def _set_voltages(self, variables: Any, replicas: Any, voltages: NDArray) -> None:
        self.state.distances[variables, replicas] = (1 - voltages) * (ONE / 2) + 0.5

    def _reset_memories(self, replica: int, remember: bool) -> None:
        state = self.state
        self._column(state.short, replica)[:] = 0
        state.pace[replica :: self.count] = 0
        if not remember:
            state.unit[replica :: self.count] = LARGEST_UNIT
            self._column(state.long, replica)[:] = LARGEST_UNIT
            self._column(state.alpha, replica)[:] = _alpha(self.parameters[replica])

    def _grow(self, added: Blocks) -> None:
        state, ones = self.state, np.ones((len(added.starts) - 1, WIDTH), np.int16)
        self.state = state._replace(
            distances=self._by_variable(state.distances, np.int16),
            signs=self._split_signs(state.signs),
            short=stacked(state.short, 0 * ones),
            long=stacked(state.long, state.unit * ones),
            alpha=stacked(state.alpha, np.array([*map(_alpha, self.parameters)], np.int16) * ones),
            **self._workspace(),
        )

    def _split_signs(self, known: NDArray[np.uint16]) -> NDArray[np.uint16]:
        """The signs of all rows of literals, taken out of those that are new."""
        if self.count > 1:
            return known
        new = self._blocks.literals[len(known) :]
        kernel.split_signs(new, signs := np.empty(len(new), np.uint16))
        return np.concatenate((known, signs))

    def _workspace(self) -> dict[str, Any]:
        """The arrays that a refresh fills."""
        flows, starts = self._by_variable(dtype=np.int16), self._blocks.starts
        longest = int(np.diff(starts).max(initial=0)) if self.count == 1 else 0
        return {
            "flows": flows,
            "nodes": aligned((2 if self.count == 1 else 4) * flows.size, dtype=np.int16),
            "scratch": aligned(kernel.CHUNK * longest * WIDTH, dtype=np.int16),
        }

    def _refresh(self) -> None:
        if self._stale:
            self._stale = False
            kernel.integrate(self._blocks, self.state, self.progress, 0)

    def _integrate_in_threads(self, steps: int) -> None:
        """Each thread sweeps its own blocks with its own nodes. Sums of integers have no order,
        so the trajectory is that of one thread."""
        state, cuts = self.state, self._cuts()
        private = ("nodes", "scratch", "table", "counts")
        others = [
            state._replace(**{name: getattr(state, name).copy() for name in private})
            for _ in range(self.threads - 1)
        ]
        shares = zip([state, *others], cuts, cuts[1:], strict=False)
        sweeps = [partial(kernel.sweep, self._blocks, *share) for share in shares]
        with crew(self.threads) as do_all:
            for _ in range(steps):
                kernel.move(state, self.steps + 1)
                for part in others:
                    part.nodes[:], part.table[:] = state.nodes, state.table
                do_all(sweeps)
                for part in others:
                    # This spoils the nodes' distances, which the next move writes anew.
                    np.add(state.nodes, part.nodes, out=state.nodes)
                    np.add(state.counts, part.counts, out=state.counts)
                    np.maximum(state.table, part.table, out=state.table)
                if kernel.tally(state, self.progress, 1):
                    return


def suits(clauses: Clauses) -> bool:
    """False if some variable is in so many clauses that their forces might not fit in its sum."""
    spacing = min(len(clauses.literals) // _SAMPLE, _MOST_OCCURRENCES // 16) | 1
    sample = np.sort(np.abs(clauses.literals[::spacing]))
    most = _MOST_OCCURRENCES // spacing
    return not (sample[most:] == sample[:-most]).any()


def _alpha(parameters: Parameters) -> int:
    return min(round(parameters.alpha * ALPHA_UNIT), ONE)
