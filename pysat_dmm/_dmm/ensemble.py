"""What replicas have in common, whether they count in floating or in fixed point."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.layout import Blocks, arrange, joined
from pysat_dmm._dmm.parameters import KERNEL_ORDER, Parameters
from pysat_dmm._dmm.progress import BEST_COUNT, BEST_REPLICA, STEPS, Progress
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native.lanes import WIDTH, aligned

_NOT_COUNTED = 2**62


class Ensemble(ABC):
    """Trajectories of the DMM on one formula: one for each of 1 or 16 parameter sets.

    `start` each before the first `advance`.
    """

    state: Any
    adaptations: int
    _BY_LITERAL = False  # how `arrange` packs for its kernel

    def __init__(self, clauses: Clauses, parameters: Sequence[Parameters], threads: int) -> None:
        self.parameters = list(parameters)
        self.count = count = len(parameters)
        self.variables = clauses.variables
        self.threads = threads if count == 1 else 1
        self._table = aligned(len(KERNEL_ORDER), WIDTH)
        self._blocks, self._order = arrange(clauses, count, self._BY_LITERAL)
        self._real = self._real_places(clauses)
        self.progress = Progress(
            clock=np.zeros(count),
            due=np.zeros(count),
            unsatisfied=np.zeros(count, np.int64),
            fewest=np.zeros(count, np.int64),
            improved=np.zeros(count, np.int64),
            totals=np.zeros(3, np.int64),
            best=np.zeros(self.variables + 1, np.bool_),
        )
        self._stale = True

    @property
    def steps(self) -> int:
        return int(self.progress.totals[STEPS])

    @property
    def fewest(self) -> int:
        """How many clauses `progress.best` leaves unsatisfied."""
        self._refresh()
        return int(self.progress.totals[BEST_COUNT])

    @property
    def unsatisfied(self) -> NDArray[np.int64]:
        """By replica, now."""
        self._refresh()
        return self.progress.unsatisfied

    @property
    def best_replica(self) -> int:
        self._refresh()
        return int(self.progress.totals[BEST_REPLICA])

    @property
    def literal_count(self) -> int:
        return self._blocks.literals.size

    def start(
        self,
        replica: int,
        voltages: NDArray,
        parameters: Parameters | None = None,
        remember: bool = False,
    ) -> None:
        """Begin a trajectory from voltages of variables 1 to N. With `remember`, xl and α stay."""
        chosen = self.parameters[replica] = (parameters or self.parameters[replica]).for_ratio(4.3)
        constants = [getattr(chosen, name) for name in KERNEL_ORDER[: len(self._table)]]
        self._table[:, replica :: self.count] = np.array(constants)[:, None]
        self._set_voltages(slice(1, self.variables + 1), replica, voltages)
        self._set_voltages(self.state.clamped, replica, self._levels)
        self._reset_memories(replica, remember)
        self.progress.due[replica] = self.progress.clock[replica] + chosen.period
        self.progress.fewest[replica] = _NOT_COUNTED
        self._stale = True

    def clamp(self, literals: NDArray[np.int32]) -> None:
        """Hold these literals true, free all others, and forget the best assignment."""
        clamped = np.concatenate(([0], np.abs(literals))).astype(np.int32)
        self._levels = np.concatenate(([-1], np.sign(literals)))
        self.state = self.state._replace(clamped=clamped)
        self._set_voltages(clamped, slice(None), self._levels[:, None])
        self._forget_best()

    def shake(self, rng: np.random.Generator) -> None:
        """Pull voltages off the rails a little. Two that are equal may stay so for ever."""
        voltages = self.voltages
        voltages *= 1 - rng.random(voltages.shape, np.float32) / 64
        self._set_voltages(slice(1, self.variables + 1), slice(None), voltages)
        self._stale = True

    def extend(self, clauses: Clauses, rng: np.random.Generator) -> None:
        """Add clauses, and perhaps variables. What the trajectories have learnt stays."""
        blocks, order = arrange(clauses, self.count, self._BY_LITERAL)
        self._blocks = joined(self._blocks, blocks)
        self._order = np.concatenate((self._order, order + len(self._order)))
        self._real = np.concatenate((self._real, self._real_places(clauses)))
        added = slice(self.variables + 1, clauses.variables + 1)
        self.variables = clauses.variables
        self._grow(blocks)
        voltages = rng.uniform(-1, 1, (added.stop - added.start, self.count))
        self._set_voltages(added, slice(None), voltages)
        self.progress = self.progress._replace(best=np.zeros(self.variables + 1, np.bool_))
        self._forget_best()

    def by_clause(self, memory: NDArray, replica: int) -> NDArray[np.float32]:
        """A copy of one of the state's memories, in the order in which clauses were given."""
        self._refresh()
        result = np.empty(len(self._order), np.float32)
        result[self._order] = self._column(memory, replica)[self._real]
        return result

    @property
    @abstractmethod
    def voltages(self) -> NDArray[np.float32]:
        """A copy: variables 1 to N, by replica."""

    @property
    @abstractmethod
    def ticks_per_step(self) -> int: ...

    @abstractmethod
    def advance(self, steps: int) -> None:
        """Take this many steps, or stop after one that leaves a replica solved."""

    @abstractmethod
    def long_memories(self, replica: int) -> NDArray[np.float32]:
        """By clause."""

    @abstractmethod
    def _set_voltages(self, variables: Any, replicas: Any, voltages: NDArray) -> None: ...

    @abstractmethod
    def _reset_memories(self, replica: int, remember: bool) -> None: ...

    @abstractmethod
    def _grow(self, added: Blocks) -> None:
        """Make room in the state for these blocks, and for all variables."""

    @abstractmethod
    def _refresh(self) -> None:
        """Make the flows and counts agree with a state that was changed from outside."""

    def _forget_best(self) -> None:
        self.progress.totals[BEST_COUNT] = self.progress.fewest[:] = _NOT_COUNTED
        self._stale = True

    def _cuts(self) -> list[int]:
        """The blocks at which each thread's share begins, and the end."""
        starts = self._blocks.starts
        return list(np.searchsorted(starts, np.linspace(0, starts[-1], self.threads + 1)).tolist())

    def _by_variable(self, old: NDArray | None = None, dtype: Any = np.float32) -> NDArray:
        """Zeros for each variable and replica, in whole rows of lanes, that begin with `old`."""
        result = aligned((self.variables // WIDTH + 1) * WIDTH, self.count, dtype=dtype)
        if old is not None:
            result[: len(old)] = old
        return result

    def _column(self, memory: NDArray, replica: int) -> NDArray:
        return memory.reshape(-1, self.count)[:, replica]

    def _real_places(self, clauses: Clauses) -> NDArray[np.bool_]:
        """False for the clauses that only fill up the last block."""
        real = np.ones(clauses.size + -clauses.size % (WIDTH // self.count), np.bool_)
        real[clauses.size :] = False
        return real
