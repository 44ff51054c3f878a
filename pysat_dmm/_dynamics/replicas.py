"""The state of sixteen replicas, or of one, and the operations that change it."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dynamics import kernel
from pysat_dmm._dynamics.adaptation import adapt
from pysat_dmm._dynamics.kernel import BEST_COUNT, BEST_REPLICA, STEPS, Floats, Progress, State
from pysat_dmm._dynamics.layout import Clauses, arrange, joined, stacked
from pysat_dmm._dynamics.parameters import Parameters
from pysat_dmm._native.lanes import WIDTH, aligned

_NOT_COUNTED = 2**62


class Replicas:
    """Trajectories of the DMM on one formula: one for each of 1 or 16 parameter sets.

    `start` each before the first `advance`. With `forward`, steps are forward Euler as in the
    paper. Without it, the memories see the new voltages, which is semi-implicit Euler.
    """

    def __init__(
        self, clauses: Clauses, parameters: Sequence[Parameters], forward: bool, threads: int = 1
    ) -> None:
        self.parameters = list(parameters)
        self.count = count = len(parameters)
        self.variables = clauses.variables
        self.threads = threads if count == 1 else 1
        self._forward = forward
        self._table = aligned(kernel.MAX_DT + 1, WIDTH)
        self._blocks, self._order = arrange(clauses, count)
        self._real = self._real_places(clauses)
        blocks = len(self._blocks.starts) - 1
        self.state = State(
            voltages=aligned(_rows(self.variables), count),
            flows=aligned(_rows(self.variables), count),
            short=aligned(blocks, WIDTH),
            long=aligned(blocks, WIDTH),
            alpha=aligned(blocks, WIDTH),
            previous=aligned(blocks if forward else 0, WIDTH),
            clamped=np.zeros(1, np.int32),
            dt=aligned(WIDTH),
            counts=aligned(WIDTH),
            long_bound=1e4 * max(clauses.size, 1),
        )
        self.progress = Progress(
            clock=np.zeros(count),
            due=np.zeros(count),
            unsatisfied=np.zeros(count, np.int64),
            fewest=np.zeros(count, np.int64),
            improved=np.zeros(count, np.int64),
            totals=np.zeros(3, np.int64),
            best=np.zeros(self.variables + 1, np.bool_),
        )
        self.adaptations = 0
        self.clamp(np.zeros(0, np.int32))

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
        state, progress = self.state, self.progress
        chosen = self.parameters[replica] = parameters or self.parameters[replica]
        constants = list(vars(chosen).values())[: len(self._table)]
        self._table[:, replica :: self.count] = np.array(constants)[:, None]
        state.voltages[1 : self.variables + 1, replica] = voltages
        state.voltages[state.clamped, replica] = self._levels
        self._column(state.short, replica)[:] = kernel.UNSET
        if not remember:
            self._column(state.long, replica)[:] = 1
            self._column(state.alpha, replica)[:] = chosen.alpha
        progress.due[replica] = progress.clock[replica] + chosen.period
        progress.fewest[replica] = _NOT_COUNTED
        self._stale = True

    def clamp(self, literals: NDArray[np.int32]) -> None:
        """Hold these literals true, free all others, and forget the best assignment."""
        clamped = np.concatenate(([0], np.abs(literals))).astype(np.int32)
        self._levels = np.concatenate(([-1], np.sign(literals)))
        self.state = self.state._replace(clamped=clamped)
        self.state.voltages[clamped] = self._levels[:, None]
        self._forget_best()

    def shake(self, rng: np.random.Generator) -> None:
        """Pull voltages off the rails a little. Two that are equal may stay so for ever."""
        voltages = self.state.voltages
        voltages *= 1 - rng.random(voltages.shape, np.float32) / 64

    def extend(self, clauses: Clauses, rng: np.random.Generator) -> None:
        """Add clauses, and perhaps variables. What the trajectories have learnt stays."""
        state = self.state
        blocks, order = arrange(clauses, self.count)
        self._blocks = joined(self._blocks, blocks)
        self._order = np.concatenate((self._order, order + len(self._order)))
        self._real = np.concatenate((self._real, self._real_places(clauses)))
        voltages = aligned(_rows(clauses.variables), self.count)
        voltages[: self.variables + 1] = state.voltages[: self.variables + 1]
        added = voltages[self.variables + 1 : clauses.variables + 1]
        added[:] = rng.uniform(-1, 1, added.shape)
        self.variables = clauses.variables
        ones = np.ones((len(blocks.starts) - 1, WIDTH), np.float32)
        self.state = state._replace(
            voltages=voltages,
            flows=aligned(*voltages.shape),
            short=stacked(state.short, ones * kernel.UNSET),
            long=stacked(state.long, ones),
            alpha=stacked(state.alpha, ones * np.array([p.alpha for p in self.parameters], "f")),
            previous=stacked(state.previous, ones) if self._forward else state.previous,
            long_bound=1e4 * max(len(self._order), 1),
        )
        self.progress = self.progress._replace(best=np.zeros(self.variables + 1, np.bool_))
        self._forget_best()

    def advance(self, steps: int) -> None:
        """Take this many steps, or stop after one that leaves a replica solved."""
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

    def by_clause(self, memory: Floats, replica: int) -> Floats:
        """A copy of one of the state's memories, in the order in which clauses were given."""
        self._refresh()
        result = np.empty(len(self._order), np.float32)
        result[self._order] = self._column(memory, replica)[self._real]
        return result

    def long_memories(self, replica: int) -> Floats:
        return self.by_clause(self.state.long, replica)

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
        """Make the flows and counts agree with a state that was changed from outside."""
        if self._stale:
            self._stale = False
            self.state.flows[:] = 0
            self.state.dt[:] = 0
            kernel.integrate(self._blocks, self.state, self._table, self.progress, 0)

    def _forget_best(self) -> None:
        self.progress.totals[BEST_COUNT] = self.progress.fewest[:] = _NOT_COUNTED
        self._stale = True

    def _integrate_in_threads(self, steps: int) -> None:
        """Each thread sweeps its own blocks into its own flows, which are then summed."""
        state, starts = self.state, self._blocks.starts
        cuts = np.searchsorted(starts, np.linspace(0, starts[-1], self.threads + 1)).tolist()
        others = [
            state._replace(flows=aligned(*state.flows.shape), counts=aligned(WIDTH))
            for _ in range(self.threads - 1)
        ]

        def sweep(part: State, first: int, last: int) -> None:
            kernel.sweep(self._blocks, part, self._table, first, last, self.steps)

        with ThreadPoolExecutor(len(others)) as pool:
            for _ in range(steps):
                kernel.move(state, self._table)
                running = pool.map(sweep, others, cuts[1:], cuts[2:])
                sweep(state, cuts[0], cuts[1])
                for _, part in zip(running, others, strict=True):
                    np.add(state.flows, part.flows, out=state.flows)
                    np.add(state.counts, part.counts, out=state.counts)
                    part.flows[:] = 0
                if kernel.tally(state, self.progress, 1):
                    return

    def _column(self, memory: Floats, replica: int) -> Floats:
        return memory.reshape(-1, self.count)[:, replica]

    def _real_places(self, clauses: Clauses) -> NDArray[np.bool_]:
        """False for the clauses that only fill up the last block."""
        return np.arange(clauses.size + -clauses.size % (WIDTH // self.count)) < clauses.size


def _rows(variables: int) -> int:
    return (variables // WIDTH + 1) * WIDTH
