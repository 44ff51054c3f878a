"""The DMM as a search that can be resumed: replicas, their restarts, and beliefs beside them."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm import backends, tuned
from pysat_dmm._dmm.backend import Backend
from pysat_dmm._dmm.parameters import Changes, Parameters, changed
from pysat_dmm._engines.dmm import messages
from pysat_dmm._engines.dmm.beliefs import Beliefs
from pysat_dmm._engines.dmm.guesses import Guesses
from pysat_dmm._engines.dmm.restarts import Restarts
from pysat_dmm._formula.clauses import Clauses, is_random_like

_TICKS_BETWEEN_LOOKS, _MOST_STEPS_BETWEEN_LOOKS = 10**6, 256  # at stalled replicas and at beliefs
_STEPS_BEFORE_BELIEFS = 100  # easy formulas never pay for them
# Beliefs that are right may leave more clauses false than a replica that is far from any model.
_SLACK = 5  # clauses, where there is a replica to spare
_LITERALS_FOR_THREADS = 10**6

_Source = Beliefs | Guesses  # of starting points


@dataclass(frozen=True)
class Strategy:
    """How to search. Only the ablation and the tests turn off `restarts`, `mix` or `guesses`."""

    paper: bool = False  # the published method, in place of the tuned one
    beliefs: bool = True
    threads: int = 1
    changes: Changes = field(default_factory=dict)  # to the parameters of every replica
    restarts: bool = True
    mix: bool = True
    guesses: bool = True


class Search:
    """A `LocalSearch`. Call `update` before the first `run`."""

    replicas: Backend
    _restarts: Restarts

    def __init__(self, strategy: Strategy, rng: np.random.Generator) -> None:
        self._strategy, self._rng = strategy, rng
        self._built_for: int | None = None  # the clauses for which the replicas were chosen
        self._earlier_steps = self._earlier_restarts = 0

    @property
    def fewest(self) -> int:
        return self.replicas.best().unsatisfied

    @property
    def best(self) -> NDArray[np.bool_]:
        return self.replicas.best().values

    @property
    def steps(self) -> int:
        return self._earlier_steps + self.replicas.steps

    def update(self, clauses: Clauses, added: Clauses, held: NDArray[np.int32]) -> None:
        """Begin a call on `clauses`, which end with `added`, with these literals held true."""
        if self._built_for is None or clauses.size > 2 * self._built_for + 100:
            self._build(clauses)
        elif added.size or clauses.variables > self.replicas.variables:
            shape = clauses.variables - self.replicas.variables, self.replicas.count
            self.replicas.extend(added, self._rng.uniform(-1, 1, shape).T)
        self.replicas.clamp(held)
        if self.replicas.steps:
            self._shake()
        self._clauses, self._held = clauses, held
        self._sources: dict[_Source, int] = {}  # and the work of each
        self._untried: list[type[_Source]] = []
        if self._strategy.beliefs:
            self._untried = [Beliefs, Guesses] if self._strategy.guesses else [Beliefs]
        self._work = 0
        self._best_seen = math.inf

    def prefer(self, phases: NDArray[np.int32]) -> None:
        """Start all replicas again, from these literals and those that were preferred before."""
        restarts = self._restarts
        missing = self.replicas.variables + 1 - len(restarts.phases)
        restarts.phases = np.pad(restarts.phases, (0, missing))
        restarts.phases[np.abs(phases)] = np.sign(phases)
        for replica in range(self.replicas.count):
            restarts.start_from_phases(replica)

    def run(self, work: int, steps: int) -> int:
        """Search until it is solved, or for about these ticks or steps. Return the ticks spent."""
        replicas, began = self.replicas, self._work
        last_step = replicas.steps + steps
        ticks_per_step = replicas.ticks_per_step
        at_once = min(max(_TICKS_BETWEEN_LOOKS // ticks_per_step, 1), _MOST_STEPS_BETWEEN_LOOKS)
        while self._note_best() and self._work - began < work and replicas.steps < last_step:
            source = self._source_due(ticks_per_step)
            if source:
                self._consult(source)
                continue
            before = replicas.steps
            replicas.advance(min(at_once, last_step - before))
            self._work += (replicas.steps - before) * ticks_per_step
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
        """Choose the replicas for this formula and start them, in place of any earlier ones."""
        strategy, phases = self._strategy, np.zeros(1, np.int8)
        if self._built_for is not None:
            self._earlier_steps = self.steps
            self._earlier_restarts += self._restarts.count
            phases = self._restarts.phases
        self._built_for = clauses.size
        count = tuned.replica_count(clauses)
        mix, later = self._choose_parameters(clauses)
        threads = strategy.threads if len(clauses.literals) >= _LITERALS_FOR_THREADS else 1
        if not strategy.paper and backends.fits_fixed_point(clauses, strategy.changes):
            self.replicas = backends.fixed_point(clauses, mix[:count], threads)
        else:
            self.replicas = backends.floating_point(clauses, mix[:count], strategy.paper, threads)
        remember = is_random_like(clauses) and count > 1
        self._restarts = Restarts(self.replicas, mix, later, remember, self._rng)
        self._restarts.phases = phases
        for replica in range(count):
            self._restarts.start_from_phases(replica)

    def _choose_parameters(self, clauses: Clauses) -> tuple[list[Parameters], list[Parameters]]:
        """Return the sets that the replicas start with, and any that they turn to later."""
        strategy, ratio = self._strategy, tuned.ratio_of(clauses)

        def with_changes(sets: list[Parameters]) -> list[Parameters]:
            if not strategy.changes:
                return sets
            return [changed(each, strategy.changes).for_ratio(ratio) for each in sets]

        if strategy.paper or not strategy.mix:
            return with_changes([Parameters().for_ratio(ratio)] * tuned.REPLICAS), []
        mix = tuned.mix(clauses, self._rng)
        return with_changes(mix), with_changes(tuned.later_mix(clauses, self._rng))

    def _shake(self) -> None:
        """Pull the voltages off the rails a little, since two equal ones may stay so for ever."""
        shape = self.replicas.variables, self.replicas.count
        factors = 1 - self._rng.random(shape, np.float32).T / 64
        self.replicas.write("voltages", self.replicas.read("voltages") * factors)

    def _note_best(self) -> int:
        """Keep track of the best assignment, and return how many clauses it leaves unsatisfied."""
        best = self.replicas.best()
        if best.unsatisfied < self._best_seen:
            self._best_seen = best.unsatisfied
            self._restarts.best_origin = self._restarts.origins[best.replica]
        return best.unsatisfied

    def _source_due(self, ticks_per_step: int) -> _Source | None:
        """Return the source of starting points whose turn it is, if it is not the replicas'.

        Each source begins once those before it have had a round.
        """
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
        """Give a source one look, and start the weakest replica from what it suggests."""
        work = messages.ticks_per_look(self._clauses)
        self._work += work
        self._sources[source] += work
        slack = _SLACK if self.replicas.count > 1 else 0
        suggestion = source.advance(self.fewest + slack)
        if suggestion is not None:
            self._restarts.count += 1
            self._restarts.start(self._restarts.weakest(), suggestion, "beliefs")
