"""A resumable search: replicas, their restarts, and belief propagation beside them."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm import fixed, mixes
from pysat_dmm._dmm.ensemble import Ensemble
from pysat_dmm._dmm.parameters import paper_parameters
from pysat_dmm._dmm.replicas import Replicas
from pysat_dmm._dmm.restarts import Restarts
from pysat_dmm._engines.dmm import messages
from pysat_dmm._engines.dmm.beliefs import Beliefs
from pysat_dmm._engines.dmm.guesses import Guesses
from pysat_dmm._formula.clauses import Clauses, is_random_like

_TICKS_BETWEEN_LOOKS = 10**6  # at stalled replicas and at the beliefs
_STEPS_BEFORE_BELIEFS = 100  # easy formulas never pay for them
# Beliefs that are right may leave more clauses false than a replica that is far from any model.
_SLACK = 5  # clauses, where there is a lane to spare
_LITERALS_FOR_THREADS = 10**6

_Source = Beliefs | Guesses  # of starting points


@dataclass(frozen=True)
class Strategy:
    paper: bool = False
    beliefs: bool = True
    threads: int = 1
    # Only the ablation and the tests change these.
    adaptation: bool = True
    restarts: bool = True
    fixed_point: bool = True
    mix: bool = True
    guesses: bool = True
    replicas: int | None = None


class Search:
    """Call `update` before the first `run`. Work is in ticks, as the engines count it."""

    replicas: Ensemble
    _restarts: Restarts

    def __init__(self, strategy: Strategy, rng: np.random.Generator) -> None:
        self._strategy, self._rng = strategy, rng
        self._built = -math.inf  # for how many clauses the lanes were chosen
        self._earlier_steps = self._earlier_restarts = 0

    @property
    def fewest(self) -> int:
        return self.replicas.fewest

    @property
    def best(self) -> NDArray[np.bool_]:
        return self.replicas.progress.best

    @property
    def steps(self) -> int:
        return self._earlier_steps + self.replicas.steps

    def update(self, clauses: Clauses, added: Clauses, held: NDArray[np.int32]) -> None:
        """Begin a call on `clauses`, which end with `added`, with these literals held true."""
        if clauses.size > 2 * self._built + 100:
            self._build(clauses)
        elif added.size or clauses.variables > self.replicas.variables:
            self.replicas.extend(added, self._rng)
        if self.replicas.steps:
            self.replicas.shake(self._rng)
        self.replicas.clamp(held)
        self._clauses, self._held = clauses, held
        self._sources: dict[_Source, int] = {}  # and the work of each
        self._untried: list[type[_Source]] = []
        if self._strategy.beliefs:
            self._untried = [Beliefs, Guesses] if self._strategy.guesses else [Beliefs]
        self._work = 0
        self._best_seen = math.inf

    def prefer(self, phases: NDArray[np.int32]) -> None:
        restarts = self._restarts
        restarts.phases = np.pad(
            restarts.phases, (0, self.replicas.variables + 1 - len(restarts.phases))
        )
        restarts.phases[np.abs(phases)] = np.sign(phases)
        for replica in range(self.replicas.count):
            restarts.from_phases(replica)

    def run(self, work: int, steps: int) -> int:
        """Until a replica is solved, or about this much work or at most these steps are done."""
        replicas, began = self.replicas, self._work
        last = replicas.steps + steps
        each = replicas.ticks_per_step
        while self._note_best() and self._work - began < work and replicas.steps < last:
            if due := self._source_due(each):
                self._consult(due)
                continue
            before = replicas.steps
            replicas.advance(min(max(_TICKS_BETWEEN_LOOKS // each, 1), 256, last - before))
            self._work += (replicas.steps - before) * each
            if self._note_best() and self._strategy.restarts and not self._strategy.paper:
                self._restarts.restart_stalled()
        return self._work - began

    def report(self) -> dict[str, Any]:
        return {
            "steps": self.steps,
            "replicas": self.replicas.count,
            "restarts": self._earlier_restarts + self._restarts.count,
            "adaptations": self.replicas.adaptations,
            "start": None if self.fewest else self._restarts.best_origin,
        }

    def _build(self, clauses: Clauses) -> None:
        strategy, phases = self._strategy, None
        if self._built >= 0:
            self._earlier_steps = self.steps
            self._earlier_restarts += self._restarts.count
            phases = self._restarts.phases
        self._built = clauses.size
        count = strategy.replicas or mixes.replica_count(clauses)
        if strategy.paper or not strategy.mix:
            parameters = [paper_parameters(clauses.size / max(clauses.variables, 1))] * count
        else:
            parameters = mixes.mix(clauses, self._rng)
        if not strategy.adaptation:
            parameters = [replace(each, period=math.inf) for each in parameters]
        threads = strategy.threads if len(clauses.literals) >= _LITERALS_FOR_THREADS else 1
        if strategy.fixed_point and not strategy.paper and fixed.suits(clauses):
            self.replicas = fixed.FixedReplicas(clauses, parameters[:count], threads)
        else:
            self.replicas = Replicas(clauses, parameters[:count], strategy.paper, threads)
        remember = is_random_like(clauses) and count > 1
        is_tuned = strategy.mix and strategy.adaptation and not strategy.paper
        later = mixes.later_mix(clauses, self._rng) if is_tuned else None
        self._restarts = Restarts(self.replicas, parameters, self._rng, remember, later)
        if phases is not None:
            self._restarts.phases = phases
        for replica in range(count):
            self._restarts.from_phases(replica)

    def _note_best(self) -> int:
        """Keep track of the best assignment, and return how many clauses it leaves unsatisfied."""
        fewest = self.replicas.fewest
        if fewest < self._best_seen:
            self._best_seen = fewest
            self._restarts.best_origin = self._restarts.origins[self.replicas.best_replica]
        return fewest

    def _source_due(self, ticks_per_step: int) -> _Source | None:
        """Each begins once those before it have had a round."""
        dynamics = self._work - sum(self._sources.values())
        if dynamics < _STEPS_BEFORE_BELIEFS * ticks_per_step:
            return None
        if self._untried and all(source.rounds for source in self._sources):
            kind = self._untried.pop(0)
            if kind.suits(self._clauses):
                self._sources[kind(self._clauses, self._held, self._rng)] = 0
        for source, work in self._sources.items():
            # They work within a few rounds or not at all, so their share falls with each.
            if work <= max(2 / (1 + source.rounds) ** 1.5, 0.04) * dynamics:
                return source
        return None

    def _consult(self, source: _Source) -> None:
        work = messages.ticks_per_look(self._clauses)
        self._work += work
        self._sources[source] += work
        to_beat = self.fewest + _SLACK * (self.replicas.count > 1)
        if (suggestion := source.advance(to_beat)) is not None:
            self._restarts.count += 1
            self._restarts.start(self._restarts.weakest(), suggestion, "beliefs")
