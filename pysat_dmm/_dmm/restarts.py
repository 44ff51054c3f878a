"""When a replica starts again, from where, and with which parameters."""

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.ensemble import Ensemble
from pysat_dmm._dmm.parameters import Parameters

LONG_RUNNERS = 3  # the first lanes never restart, since large formulas need long runs
_EARLY_RUNS = 3
_NOISE = 0.1  # the share of variables that a start near the best assignment draws afresh
_NEAR, _PHASES = 0.25, 0.25  # the shares of restarts of these kinds
_PATIENCE, _PATIENCE_PER_VARIABLE = 500, 2  # steps without a new best, in a replica's first run
# A planted solution draws a run in early or not at all, and until then many clauses stay false.
_FAR, _PATIENCE_WHEN_FAR = 0.05, 10  # false clauses a variable; steps for each √N


class Restarts:
    """Also the record of where each replica's run began: "random", "phases" or "beliefs"."""

    def __init__(
        self,
        replicas: Ensemble,
        mix: list[Parameters],
        rng: np.random.Generator,
        remember: bool,
        later: list[Parameters] | None = None,
    ) -> None:
        """With `remember`, a restart near the best assignment keeps the long memories and α.

        A lane that has had a few runs takes its parameters from `later`.
        """
        self._remember, self._later = remember, later
        self.origins = ["random"] * replicas.count
        self.best_origin = "random"
        self.count = 0
        self.phases = np.zeros(1, np.int8)
        self._replicas, self._mix, self._rng = replicas, mix, rng
        self._runs = np.ones(replicas.count, np.int64)
        self._patience = np.ones(replicas.count)
        if replicas.count > 1:
            self._patience[:LONG_RUNNERS] = np.inf

    def from_phases(self, replica: int) -> None:
        """Variables without a phase, or all if there is none, start at random."""
        voltages = self._random()
        signs = self.phases[1 : len(voltages) + 1]
        known = np.flatnonzero(signs)
        voltages[known] = signs[known] * (0.75 + voltages[known] / 4)
        self.start(replica, voltages, "phases" if len(known) else "random")

    def start(self, replica: int, voltages: NDArray, origin: str, remember: bool = False) -> None:
        self._replicas.start(replica, voltages, remember=remember)
        self.origins[replica] = origin

    def weakest(self) -> int:
        """The replica that it costs least to start again."""
        first = min(LONG_RUNNERS, self._replicas.count - 1)
        return first + int(self._replicas.progress.fewest[first:].argmax())

    def restart_stalled(self) -> None:
        replicas = self._replicas
        waited = replicas.steps - replicas.progress.improved
        unit = _PATIENCE + _PATIENCE_PER_VARIABLE * replicas.variables
        if replicas.count == 1 and replicas.progress.fewest[0] > _FAR * replicas.variables:
            unit = min(unit, _PATIENCE + int(_PATIENCE_WHEN_FAR * replicas.variables**0.5))
        for replica in np.flatnonzero(waited > unit * self._patience).tolist():
            self._restart(replica)

    def _restart(self, replica: int) -> None:
        replicas = self._replicas
        self.count += 1
        self._runs[replica] += 1
        self._patience[replica] = _luby(int(self._runs[replica]))
        if replicas.count == 1:  # it has to try the whole mix itself, in ever longer runs
            self._patience[replica] = self._runs[replica]
            replicas.parameters[replica] = self._mix[self.count % len(self._mix)]
        elif self._later and self._runs[replica] > _EARLY_RUNS:
            replicas.parameters[replica] = self._later[replica]
        draw = self._rng.random()
        if draw < _NEAR:
            voltages = self._random()
            kept = self._rng.random(len(voltages)) > _NOISE
            voltages[kept] = np.where(replicas.progress.best[1:][kept], 1, -1)
            self.start(replica, voltages, self.best_origin, self._remember)
        elif draw < _NEAR + _PHASES:
            self.from_phases(replica)
        else:
            self.start(replica, self._random(), "random")

    def _random(self) -> NDArray[np.float32]:
        return 2 * self._rng.random(self._replicas.variables, np.float32) - 1


def _luby(index: int) -> int:
    """1, 1, 2, 1, 1, 2, 4, ...: near the best schedule for any run times (Luby et al. 1993)."""
    while (index + 1) & index:
        index -= (1 << index.bit_length() - 1) - 1
    return (index + 1) // 2
