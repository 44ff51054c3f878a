"""What the two SIMD back ends have in common, whether they count in floating or in fixed point.

A kernel works on sixteen lanes. They are sixteen replicas of one clause, or sixteen clauses of one
replica: see `layout.py`.
"""

import itertools
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pysat_dmm._dmm.backend import NOT_COUNTED, Backend, Best, Quantity
from pysat_dmm._dmm.backends.layout import Blocks, arrange, joined
from pysat_dmm._dmm.backends.progress import BEST_COUNT, BEST_REPLICA, STEPS, new_progress
from pysat_dmm._dmm.parameters import NAMES, Parameters
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native.lanes import WIDTH, aligned

Index = int | slice | NDArray[np.int32]

_MEMORIES = ("short", "long", "alpha")


class LaneBackend(Backend):
    """One replica or sixteen. Threads share the work of a single one."""

    arrays: Any  # the kernel's, among them `short`, `long`, `alpha` and `clamped`
    _by_literal: bool  # how `arrange` packs the clauses for the kernel

    def __init__(self, clauses: Clauses, parameters: Sequence[Parameters], threads: int) -> None:
        self.parameters = list(parameters)
        self.variables = clauses.variables
        self.blocks, self._order = arrange(clauses, self.count, self._by_literal)
        self._threads = threads if self.count == 1 else 1
        self._real = self._real_places(clauses)
        self._progress = new_progress(self.count, self.variables)
        self._constants = aligned(len(NAMES), WIDTH)
        self._stale = True  # the flows and counts do not follow from the voltages and memories

    @property
    def steps(self) -> int:
        return int(self._progress.totals[STEPS])

    @steps.setter
    def steps(self, steps: int) -> None:
        self._progress.totals[STEPS] = steps

    def start(self, replica: int, voltages: NDArray, remember: bool = False) -> None:
        parameters = self.parameters[replica]
        self.set_parameters(replica, parameters)
        self._set_voltages(slice(1, self.variables + 1), replica, voltages)
        self._set_voltages(self.arrays.clamped, replica, self._levels)
        self._reset_memories(replica, remember)
        self._progress.due[replica] = self._progress.time[replica] + parameters.period
        self._progress.fewest[replica] = NOT_COUNTED

    def set_parameters(self, replica: int, parameters: Parameters) -> None:
        assert parameters.zeta is not None
        self.parameters[replica] = parameters
        with np.errstate(over="ignore"):  # a period beyond float32 becomes infinite
            self._constants[:, replica :: self.count] = [[x] for x in vars(parameters).values()]
        self._stale = True

    def read(self, name: Quantity) -> NDArray:
        if name == "voltages":
            return self._voltages().T
        self._refresh()
        if name not in _MEMORIES:
            return np.array(getattr(self._progress, name))
        values = np.empty((len(self._order), self.count), np.float32)
        values[self._order] = self._by_clause(name)[self._real]
        values /= self._units(name)
        return values.T

    def write(self, name: Quantity, values: NDArray) -> None:
        if name == "voltages":
            self._set_voltages(slice(1, self.variables + 1), slice(None), values.T)
            self._set_voltages(self.arrays.clamped, slice(None), self._levels[:, None])
        elif name in _MEMORIES:
            self._by_clause(name)[self._real] = self._encoded(name, values.T[self._order])
        else:
            getattr(self._progress, name)[:] = values
        self._stale = True

    def best(self) -> Best:
        self._refresh()
        totals = self._progress.totals
        return Best(int(totals[BEST_COUNT]), int(totals[BEST_REPLICA]), self._progress.best)

    def clamp(self, literals: NDArray[np.int32]) -> None:
        # Variable 0 pads short clauses, and is held false.
        clamped = np.concatenate(([0], np.abs(literals))).astype(np.int32)
        self._levels = np.concatenate(([-1], np.sign(literals)))
        self.arrays = self.arrays._replace(clamped=clamped)
        self._set_voltages(clamped, slice(None), self._levels[:, None])
        self._forget_best()

    def extend(self, clauses: Clauses, voltages: NDArray) -> None:
        blocks, order = arrange(clauses, self.count, self._by_literal)
        self.blocks = joined(self.blocks, blocks)
        self._order = np.concatenate((self._order, order + len(self._order)))
        self._real = np.concatenate((self._real, self._real_places(clauses)))
        added = slice(self.variables + 1, clauses.variables + 1)
        self.variables = clauses.variables
        self._grow(blocks)
        self._set_voltages(added, slice(None), voltages.T)
        self._progress = self._progress._replace(best=np.zeros(self.variables + 1, np.bool_))
        self._forget_best()

    @abstractmethod
    def _voltages(self) -> NDArray[np.float32]:
        """Return a copy of the voltages, with a row for each variable from 1 up."""

    @abstractmethod
    def _set_voltages(self, variables: Index, replicas: Index, voltages: NDArray) -> None:
        """Set the voltages at these rows and columns."""

    @abstractmethod
    def _reset_memories(self, replica: int, remember: bool) -> None:
        """Give a replica the memories that a trajectory starts with."""

    @abstractmethod
    def _grow(self, added: Blocks) -> None:
        """Make room in the arrays for these blocks, and for all variables."""

    @abstractmethod
    def _recount(self) -> None:
        """Work the flows and counts out, without taking a step."""

    def _units(self, memory: str) -> NDArray | float:
        """Return the number that stands for 1 in a memory's array, for each replica."""
        return 1

    def _encoded(self, memory: str, values: NDArray) -> NDArray:
        """Return the values of a memory, by clause and replica, as its array keeps them."""
        return values

    def _refresh(self) -> None:
        if self._stale:
            self._recount()
            self._stale = False

    def _forget_best(self) -> None:
        self._progress.totals[BEST_COUNT] = self._progress.fewest[:] = NOT_COUNTED
        self._stale = True

    def _thread_ranges(self) -> list[tuple[int, int]]:
        """Return the first block and the end of each thread's part of a sweep."""
        starts = self.blocks.starts
        cuts = np.searchsorted(starts, np.linspace(0, starts[-1], self._threads + 1)).tolist()
        return list(itertools.pairwise(cuts))

    def _by_variable(self, dtype: DTypeLike, old: NDArray | None = None) -> NDArray:
        """Return zeros by variable and replica, in whole rows of lanes, that begin with `old`."""
        result = aligned((self.variables // WIDTH + 1) * WIDTH, self.count, dtype=dtype)
        if old is not None:
            result[: len(old)] = old
        return result

    def _by_clause(self, memory: str) -> NDArray:
        """Return a view of a memory, with a row for each place in the blocks."""
        return getattr(self.arrays, memory).reshape(-1, self.count)

    def _real_places(self, clauses: Clauses) -> NDArray[np.bool_]:
        """Return a flag for each place in the blocks: false where it only fills up the last."""
        real = np.ones(clauses.size + -clauses.size % (WIDTH // self.count), np.bool_)
        real[clauses.size :] = False
        return real
