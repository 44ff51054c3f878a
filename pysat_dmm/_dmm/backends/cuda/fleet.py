"""Replicas on the card, each with its own formula, parameters and count of steps."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.backend import NOT_COUNTED
from pysat_dmm._dmm.backends.cuda import kernels, launching, tables
from pysat_dmm._dmm.backends.cuda.card import SIMULATOR, the_card
from pysat_dmm._dmm.backends.cuda.tables import Formulas, Order, State
from pysat_dmm._dmm.parameters import Parameters
from pysat_dmm._formula.clauses import Clauses

_LAUNCH = 20 * 10**6  # ticks. A stop waits for a launch, even on a card that is ten times as slow.
_TICKS_PER_STEP, _TICKS_PER_SIMULATED_LITERAL = 10_000, 100_000
_BY_VARIABLE = ("voltages", "best")


class Fleet:
    """The replicas. Those that are given the same object as their formula share its copy.

    `counts` and `clocks` are the host's, and go to the card and back with each launch. With more
    sets of parameters than replicas, each restart takes the next set that is left.
    """

    def __init__(
        self,
        formulas: Sequence[Clauses],
        sets: Sequence[Parameters],
        forward: bool,
        seed: int = 0,
        whole_grid: bool = False,
    ) -> None:
        self._forward, self._seed = forward, seed
        read, state = host_arrays(formulas, sets)
        self._places, self.counts, self.clocks = read.places, state.counts, state.clocks
        self._formulas, self._state = launching.on_card(read), launching.on_card(state)
        self._is_large = whole_grid or (len(formulas) == 1 and formulas[0].size >= tables.LARGE)
        self.ticks_per_step = _ticks_per_step(formulas, self._is_large)
        self.steps_at_once = math.ceil(_LAUNCH / self.ticks_per_step)

    def launch(self, last_step: int, rests: bool = True) -> None:
        """Step each replica up to this count, or until it is solved, and update all counts.

        Without `rests`, one that is solved already takes a step too.
        """
        state = self._state
        state.counts.copy_to_device(self.counts)
        state.clocks.copy_to_device(self.clocks)
        order = Order(int(last_step), bool(self._forward), rests, self._seed)
        ticks = self.ticks_per_step * (last_step - int(self.counts[:, tables.STEPS].min()))
        arguments = self._formulas, state, order
        if self._is_large:
            clauses = int(self._places[0, tables.CLAUSES])
            launching.as_one_grid(kernels.one_large, clauses, arguments, ticks)
        else:
            launching.in_blocks(kernels.side_by_side, len(self._places), arguments, ticks)
        self.counts, self.clocks = state.counts.copy_to_host(), state.clocks.copy_to_host()

    def read(self, name: str, replica: int | None = None) -> NDArray:
        """Return one of the `State`'s flat arrays, or one replica's part of it."""
        first, size = self._part(name, replica)
        return getattr(self._state, name)[first : first + max(size, 1)].copy_to_host()[:size]

    def write(self, name: str, values: NDArray | float, replica: int | None = None) -> None:
        """Set what `read` returns."""
        first, size = self._part(name, replica)
        if size:
            flat = np.empty(size, np.float32)
            flat[:] = np.ravel(values)
            getattr(self._state, name)[first : first + size].copy_to_device(flat)

    def hold(self, variables: NDArray[np.int32]) -> None:
        """Keep these variables from moving, and free all others."""
        held = np.zeros(self._formulas.held.shape, np.uint8)
        held[variables - 1] = True
        self._formulas.held.copy_to_device(held)

    def set_parameters(self, sets: Sequence[Parameters]) -> None:
        self._formulas.constants.copy_to_device(_constants(sets))

    def save(self) -> tuple[State, NDArray, NDArray]:
        """Return a copy of the state, which stays on the card."""
        return launching.copied(self._state), self.counts.copy(), self.clocks.copy()

    def restore(self, saved: tuple[State, NDArray, NDArray]) -> None:
        self._state, self.counts, self.clocks = saved

    def _part(self, name: str, replica: int | None) -> tuple[int, int]:
        """Return where a replica's part of an array begins, and its size."""
        is_by_variable = name in _BY_VARIABLE
        firsts = self._places[:, tables.FIRST_VARIABLE if is_by_variable else tables.FIRST_CLAUSE]
        sizes = self._places[:, tables.VARIABLES if is_by_variable else tables.CLAUSES]
        if replica is None:
            return 0, int(sizes.sum())
        return int(firsts[replica]), int(sizes[replica])


def host_arrays(formulas: Sequence[Clauses], sets: Sequence[Parameters]) -> tuple[Formulas, State]:
    """Return the arrays of replicas that begin at 0 V. None is empty, which CUDA would refuse."""
    literals, starts, known = [], [], dict[int, tuple[int, int]]()
    places, ends = np.zeros((len(formulas), 6), np.int64), np.zeros(4, np.int64)
    for place, clauses in zip(places, formulas, strict=True):
        if id(clauses) not in known:
            known[id(clauses)] = ends[0], ends[1]
            literals.append(clauses.literals)
            starts.append(clauses.starts)
            ends[:2] += len(clauses.literals), len(clauses.starts)
        place[:] = *known[id(clauses)], *ends[2:], clauses.variables, clauses.size
        ends[2:] += clauses.variables, clauses.size
    read = Formulas(
        np.concatenate([*literals, [0]], dtype=np.int32),
        np.concatenate(starts, dtype=np.int32),
        places,
        _constants(sets),
        np.zeros(places[:, tables.VARIABLES].max() + 1, np.uint8),
    )
    firsts, variables, size = sets[: len(formulas)], ends[2] + 1, ends[3] + 1
    alpha = np.repeat(np.array([x.alpha for x in firsts], np.float32), places[:, tables.CLAUSES])
    counts, clocks = np.zeros((len(formulas), 9), np.int64), np.zeros((len(formulas), 3))
    counts[:, [tables.FEWEST, tables.CLOSEST]] = NOT_COUNTED
    counts[:, tables.SET] = range(len(formulas))
    clocks[:, tables.DUE] = [each.period for each in firsts]
    return read, State(
        voltages=np.zeros(variables, np.float32),
        flows=np.zeros(variables, np.int64),
        best=np.zeros(variables, np.uint8),
        short=np.full(size, tables.UNSET, np.float32),
        long=np.ones(size, np.float32),
        alpha=np.append(alpha, np.float32(0)),
        previous=np.zeros(size, np.float32),
        counts=counts,
        clocks=clocks,
    )


def _constants(sets: Sequence[Parameters]) -> NDArray[np.float32]:
    with np.errstate(over="ignore"):  # a period beyond float32 becomes infinite
        return np.array([[*vars(each).values()] for each in sets], np.float32)


def _ticks_per_step(formulas: Sequence[Clauses], is_large: bool) -> int:
    """Return a guess: a tick for each literal on one processor, all of which work at once."""
    card, sizes = the_card(), [len(clauses.literals) for clauses in formulas]
    if card is SIMULATOR:
        return _TICKS_PER_SIMULATED_LITERAL * (sum(sizes) + 1)
    return _TICKS_PER_STEP + max(sum(sizes) // card.processors, 0 if is_large else max(sizes))
