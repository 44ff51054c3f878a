"""When a replica starts again, from where, and with which parameters.

The paper has no restarts. Ours follow Luby, Sinclair and Zuckerman (1993): a replica that has gone
long without a new best starts again, and its patience follows their sequence. They pay most for a
single trajectory, which tries another set of parameters with each.
"""

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.backend import Backend
from pysat_dmm._dmm.parameters import Parameters

LONG_RUNNERS = 3  # the first replicas never restart, since large formulas need long runs
_EARLY_RUNS = 3  # of a replica, before it turns to the later parameters
_REDRAWN = 0.1  # the part of the variables that a start near the best assignment draws afresh
_CHANCE_NEAR_BEST, _CHANCE_FROM_PHASES = 0.25, 0.25  # the other restarts are at random
_PATIENCE, _PATIENCE_PER_VARIABLE = 500, 2  # steps without a new best, in a replica's first run
# A planted solution draws a run in early or not at all, and until then many clauses stay false.
_FAR, _PATIENCE_WHEN_FAR = 0.05, 10  # false clauses a variable; steps for each √N


class Restarts:
    """Starts the replicas, and records each start's origin: "random", "phases" or "beliefs"."""

    def __init__(
        self,
        replicas: Backend,
        mix: list[Parameters],
        later: list[Parameters],
        remember: bool,
        rng: np.random.Generator,
    ) -> None:
        """A single replica goes through `mix`. One of several turns to `later` after a few runs.

        With `remember`, a restart near the best assignment keeps the long memories and α.
        """
        self.origins = ["random"] * replicas.count
        self.best_origin = "random"
        self.count = 0
        self.phases = np.zeros(1, np.int8)  # by variable; 0 where there is none
        self._replicas, self._rng = replicas, rng
        self._mix, self._later, self._remember = mix, later, remember
        self._runs = np.ones(replicas.count, np.int64)
        self._patience = np.ones(replicas.count)  # as a multiple of the first run's
        if replicas.count > 1:
            self._patience[:LONG_RUNNERS] = np.inf

    def start(self, replica: int, voltages: NDArray, origin: str, remember: bool = False) -> None:
        """Start a replica from these voltages."""
        self._replicas.start(replica, voltages, remember=remember)
        self.origins[replica] = origin

    def start_from_phases(self, replica: int) -> None:
        """Start a replica near the caller's phases, and at random where there are none."""
        voltages = self._random_voltages()
        signs = self.phases[1 : len(voltages) + 1]
        known = np.flatnonzero(signs)
        voltages[known] = signs[known] * (0.75 + voltages[known] / 4)
        self.start(replica, voltages, "phases" if len(known) else "random")

    def weakest(self) -> int:
        """Return the replica that it costs least to start again."""
        first = min(LONG_RUNNERS, self._replicas.count - 1)
        return first + int(self._replicas.read("fewest")[first:].argmax())

    def restart_stalled(self) -> None:
        """Restart each replica that has run out of patience."""
        replicas = self._replicas
        waited = replicas.steps - replicas.read("improved")
        steps = first_patience(replicas.variables)
        if replicas.count == 1 and replicas.read("fewest")[0] > _FAR * replicas.variables:
            steps = min(steps, _PATIENCE + int(_PATIENCE_WHEN_FAR * replicas.variables**0.5))
        stalled = np.flatnonzero(waited > steps * self._patience).tolist()
        best = replicas.best().values
        for replica in stalled:
            self._restart(replica, best)

    def _restart(self, replica: int, best: NDArray[np.bool_]) -> None:
        replicas = self._replicas
        self.count += 1
        self._runs[replica] += 1
        self._patience[replica] = _luby(int(self._runs[replica]))
        if replicas.count == 1:  # it has to try the whole mix itself, in ever longer runs
            self._patience[replica] = self._runs[replica]
            replicas.set_parameters(replica, self._mix[self.count % len(self._mix)])
        elif self._later and self._runs[replica] > _EARLY_RUNS:
            replicas.set_parameters(replica, self._later[replica])
        draw = self._rng.random()
        if draw < _CHANCE_NEAR_BEST:
            voltages = self._random_voltages()
            kept = self._rng.random(len(voltages)) > _REDRAWN
            voltages[kept] = np.where(best[1:][kept], 1, -1)
            self.start(replica, voltages, self.best_origin, self._remember)
        elif draw < _CHANCE_NEAR_BEST + _CHANCE_FROM_PHASES:
            self.start_from_phases(replica)
        else:
            self.start(replica, self._random_voltages(), "random")

    def _random_voltages(self) -> NDArray[np.float32]:
        return 2 * self._rng.random(self._replicas.variables, np.float32) - 1


def first_patience(variables: int) -> int:
    """Return the steps without a new best after which a replica's first run ends."""
    return _PATIENCE + _PATIENCE_PER_VARIABLE * variables


def _luby(index: int) -> int:
    """Return this term of 1, 1, 2, 1, 1, 2, 4, ..., counting from 1."""
    while (index + 1) & index:
        index -= (1 << index.bit_length() - 1) - 1
    return (index + 1) // 2
