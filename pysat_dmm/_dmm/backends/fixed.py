"""Replicas in 16-bit fixed point, which the default search runs.

Beside rounding, they differ from the definition in four ways. The steps are always semi-implicit.
Short memories start at 0. Δt follows a running mean of the largest flow. And each period of α's
adaptation is a tenth longer than the last.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.backends import fixed_kernel as kernel
from pysat_dmm._dmm.backends.fixed_kernel import ALPHA_UNIT, LARGEST_UNIT
from pysat_dmm._dmm.backends.fixed_sweep import CHUNK, TABLE_ROWS, FixedArrays
from pysat_dmm._dmm.backends.lanes import Index, LaneBackend
from pysat_dmm._dmm.backends.layout import Blocks, stacked
from pysat_dmm._dmm.parameters import Changes, Parameters
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native.lanes import WIDTH, aligned
from pysat_dmm._native.shorts import ONE
from pysat_dmm._system.background import crew

_MOST_OCCURRENCES = 4096  # of a variable, or the sum of its forces might overflow
_SAMPLE = 2**14  # literals from which the occurrences are estimated
# The values that sixteen bits keep to within a few percent.
_RANGES = dict.fromkeys(("gamma", "delta", "epsilon", "zeta"), (2**-10, 0.5))
_RANGES |= {"rigidity": (0.2, 16), "alpha": (1, 511), "beta": (0.1, 1000), "max_dt": (2**-5, 1)}


class FixedLanes(LaneBackend):
    """One replica or sixteen. Δt stops at 1, α at 511 and a long memory at 32,767."""

    arrays: FixedArrays
    _by_literal = True

    def __init__(
        self, clauses: Clauses, parameters: Sequence[Parameters], threads: int = 1
    ) -> None:
        super().__init__(clauses, parameters, threads)
        blocks = len(self.blocks.starts) - 1
        self.arrays = FixedArrays(
            distances=self._by_variable(np.int16),
            short=aligned(blocks, WIDTH, dtype=np.int16),
            long=aligned(blocks, WIDTH, dtype=np.int16),
            alpha=aligned(blocks, WIDTH, dtype=np.int16),
            signs=self._split_signs(np.zeros(0, np.uint16)),
            clamped=np.zeros(1, np.int32),
            constants=self._constants,
            unit=np.full(WIDTH, LARGEST_UNIT, np.int16),
            mean_peak=aligned(WIDTH),
            dt=aligned(WIDTH),
            counts=np.zeros(WIDTH, np.int64),
            table=aligned(TABLE_ROWS, WIDTH, dtype=np.int16),
            adaptations=np.zeros(1, np.int64),
            **self._workspace(),
        )
        self.clamp(np.zeros(0, np.int32))

    @property
    def adaptations(self) -> int:  # type: ignore[override]
        return int(self.arrays.adaptations[0])

    @property
    def ticks_per_step(self) -> int:  # type: ignore[override]
        ticks_per_literal = 2.4 if self.count > 1 else 0.85
        return int(ticks_per_literal * (self.blocks.literals.size + self.variables)) + 500

    def advance(self, steps: int) -> None:
        self._refresh()
        if self._threads > 1:
            self._integrate_in_threads(steps)
        elif steps:
            kernel.integrate(self.blocks, self.arrays, self._progress, steps)

    def _voltages(self) -> NDArray[np.float32]:
        return 1 - self.arrays.distances[1 : self.variables + 1] * np.float32(2 / ONE)

    def _set_voltages(self, variables: Index, replicas: Index, voltages: NDArray) -> None:
        self.arrays.distances[variables, replicas] = (1 - voltages) * (ONE / 2) + 0.5

    def _units(self, memory: str) -> NDArray | float:
        if memory == "long":
            return self.arrays.unit[: self.count]
        return ONE if memory == "short" else ALPHA_UNIT

    def _encoded(self, memory: str, values: NDArray) -> NDArray:
        if memory == "long":  # take the largest unit in which they fit
            room = np.clip(ONE / values.max(axis=0, initial=1), 1, LARGEST_UNIT)
            self.arrays.unit[:] = 2 ** np.floor(np.log2(room))
        return np.minimum(np.rint(values * self._units(memory)), ONE).astype(np.int16)

    def _reset_memories(self, replica: int, remember: bool) -> None:
        self._by_clause("short")[:, replica] = 0
        self.arrays.mean_peak[replica :: self.count] = 0
        if not remember:
            self.arrays.unit[replica :: self.count] = LARGEST_UNIT
            self._by_clause("long")[:, replica] = LARGEST_UNIT
            self._by_clause("alpha")[:, replica] = _first_alpha(self.parameters[replica])

    def _grow(self, added: Blocks) -> None:
        old, ones = self.arrays, np.ones((len(added.starts) - 1, WIDTH), np.int16)
        first_alpha = np.array([_first_alpha(each) for each in self.parameters], np.int16)
        self.arrays = old._replace(
            distances=self._by_variable(np.int16, old.distances),
            signs=self._split_signs(old.signs),
            short=stacked(old.short, np.zeros_like(ones)),
            long=stacked(old.long, old.unit * ones),
            alpha=stacked(old.alpha, first_alpha * ones),
            **self._workspace(),
        )

    def _split_signs(self, known: NDArray[np.uint16]) -> NDArray[np.uint16]:
        """Take the signs out of a single replica's new literals, and return those of all."""
        if self.count > 1:
            return known
        new = self.blocks.literals[len(known) :]
        signs = np.empty(len(new), np.uint16)
        kernel.split_signs(new, signs)
        return np.concatenate((known, signs))

    def _workspace(self) -> dict[str, Any]:
        """Return new arrays for all that a recount fills."""
        flows = self._by_variable(np.int16)
        longest = int(np.diff(self.blocks.starts).max(initial=0)) if self.count == 1 else 0
        return {
            "flows": flows,
            "nodes": aligned((2 if self.count == 1 else 4) * flows.size, dtype=np.int16),
            "scratch": aligned(CHUNK * longest * WIDTH, dtype=np.int16),
        }

    def _recount(self) -> None:
        kernel.integrate(self.blocks, self.arrays, self._progress, 0)

    def _integrate_in_threads(self, steps: int) -> None:
        """Let each thread sweep its own blocks with its own nodes, and then add those up.

        Sums of integers have no order, so the trajectory is that of one thread.
        """
        arrays, private = self.arrays, ("nodes", "scratch", "table", "counts")
        others = [
            arrays._replace(**{name: getattr(arrays, name).copy() for name in private})
            for _ in range(self._threads - 1)
        ]
        parts = zip([arrays, *others], self._thread_ranges(), strict=True)
        sweeps = [partial(kernel.sweep, self.blocks, own, *blocks) for own, blocks in parts]
        with crew(self._threads) as do_all:
            for _ in range(steps):
                kernel.move(arrays, self.steps + 1)
                for other in others:
                    other.nodes[:], other.table[:] = arrays.nodes, arrays.table
                do_all(sweeps)
                for other in others:
                    # This spoils the nodes' distances, which the next move writes anew.
                    np.add(arrays.nodes, other.nodes, out=arrays.nodes)
                    np.add(arrays.counts, other.counts, out=arrays.counts)
                    np.maximum(arrays.table, other.table, out=arrays.table)
                if kernel.tally(arrays, self._progress, 1):
                    return


def fits_fixed_point(clauses: Clauses, changes: Changes) -> bool:
    """Return whether sixteen bits suffice for this formula, and for a user's parameters."""
    for name, (low, high) in _RANGES.items():
        if changes.get(name) is not None and not low <= changes[name] <= high:
            return False
    if changes.get("min_dt", 0) > 1:
        return False
    spacing = min(len(clauses.literals) // _SAMPLE, _MOST_OCCURRENCES // 16) | 1
    sample = np.sort(np.abs(clauses.literals[::spacing]))
    too_many = _MOST_OCCURRENCES // spacing
    return not (sample[too_many:] == sample[:-too_many]).any()


def _first_alpha(parameters: Parameters) -> int:
    return min(round(parameters.alpha * ALPHA_UNIT), ONE)
