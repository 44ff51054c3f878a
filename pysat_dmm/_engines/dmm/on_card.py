"""The DMM on a GPU as an engine. Its replicas restart there, and it needs no core."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm import tuned
from pysat_dmm._dmm.backend import NOT_COUNTED, Best
from pysat_dmm._dmm.backends.cuda import card, compiling, tables
from pysat_dmm._dmm.parameters import Parameters, changed
from pysat_dmm._engines.dmm.restarts import LONG_RUNNERS, first_patience
from pysat_dmm._engines.incomplete import LocalEngine
from pysat_dmm._engines.protocol import CARD, Answer, Call, Options
from pysat_dmm._formula import Formula, Literals, Store
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._system.stopping import leave_if_abandoned

_REPLICAS_PER_PROCESSOR = 2  # as many blocks as its registers hold
_LOOK_EVERY = 0.1  # seconds, at whether the kernels have been compiled


def create(store: Store, options: Options, refutes: bool) -> LocalEngine:
    report = {"steps": 0, "replicas": 0, "restarts": 0, "adaptations": 0, "start": None}
    return CardEngine(CARD, store, options, refutes, CardSearch, report)


class CardEngine(LocalEngine):
    """Its one slice lasts the whole call, in a thread that mostly sleeps."""

    takes_turns = False
    _slice_wait = 0

    @property
    def waiting(self) -> bool:  # type: ignore[override]
        return bool(self._slice and not self._slice.wait(0)) or super().waiting

    def _has_code(self, *modules: str) -> bool:
        if compiling.are_ready():
            return super()._has_code(*modules)
        self._next_look = time.monotonic() + _LOOK_EVERY
        return False

    def _run_slice(
        self, call: Call, new: Formula, phases: list[Literals], work: int
    ) -> Answer | None:
        answer = super()._run_slice(call, new, phases, work)
        nothing = self._store.part(0, 0)
        while not answer and self.active and call is self._call and call is not self._over:
            answer = super()._run_slice(call, nothing, [], work)
        return answer


class CardSearch:
    """A `LocalSearch` with the tuned parameters and plain restarts, but no beliefs."""

    def __init__(self, options: Options, rng: np.random.Generator) -> None:
        self._options, self._rng = options, rng
        self._phases = np.zeros(0, np.int32)
        self._earlier = np.zeros(3, np.int64)  # the steps, restarts and adaptations of past fleets
        self._fleet: Any = None
        self._best = Best(NOT_COUNTED, 0, np.zeros(0, np.bool_))

    @property
    def fewest(self) -> int:
        return self._best.unsatisfied

    @property
    def best(self) -> NDArray[np.bool_]:
        return self._best.values

    @property
    def steps(self) -> int:
        return int(self._totals()[0])

    def update(self, clauses: Clauses, added: Clauses, held: NDArray[np.int32]) -> None:
        """Begin a call with new replicas, which is quick beside a call that needs them."""
        card.check_fits(clauses.variables, clauses.size, len(clauses.literals))
        self._clauses, self._held = clauses, held
        self._start()

    def prefer(self, phases: NDArray[np.int32]) -> None:
        self._phases = np.append(self._phases, phases)
        self._start()

    def run(self, work: int, steps: int) -> int:
        """Make one launch, however little work is asked for."""
        from pysat_dmm._dmm.backends.cuda.backend import best_of

        leave_if_abandoned()
        fleet = self._fleet
        steps = min(steps, fleet.steps_at_once) if self.fewest else 0
        fleet.launch(fleet.counts[:, tables.STEPS].max() + steps)
        if fleet.counts[:, tables.CLOSEST].min() < self.fewest:
            self._best = best_of(fleet)
        return int(steps * fleet.ticks_per_step)

    def report(self) -> dict[str, Any]:
        steps, restarts, adaptations = self._totals().tolist()
        counts, start = self._fleet.counts, None
        if not self.fewest:
            is_first_run = not counts[self._best.replica, tables.RESTARTS]
            start = "phases" if is_first_run and len(self._phases) else "random"
        report = {"steps": steps, "replicas": len(counts), "restarts": restarts}
        return report | {"adaptations": adaptations, "start": start}

    def _totals(self) -> NDArray[np.int64]:
        if self._fleet is None:
            return self._earlier
        counts = self._fleet.counts
        sums = counts[:, [tables.RESTARTS, tables.ADAPTATIONS]].sum(axis=0)
        return self._earlier + np.append(counts[:, tables.STEPS].max(), sums)

    def _start(self) -> None:
        from pysat_dmm._dmm.backends.cuda.fleet import Fleet  # only now, since it imports numba

        clauses, held, rng = self._clauses, self._held, self._rng
        self._earlier, self._fleet = self._totals(), None  # which frees its memory
        self._best = Best(NOT_COUNTED, 0, np.zeros(0, np.bool_))
        count, is_paper = _replica_count(clauses), self._options.preset == "paper"
        fleet = Fleet([clauses] * count, self._sets(count), is_paper, int(rng.integers(2**31)))
        voltages = 2 * rng.random((count, clauses.variables), np.float32) - 1
        phases = self._phases[np.abs(self._phases) <= clauses.variables]
        known = np.abs(phases) - 1
        voltages[:, known] = np.sign(phases) * (0.75 + voltages[:, known] / 4)
        voltages[:, np.abs(held) - 1] = np.sign(held)
        fleet.write("voltages", voltages)
        fleet.hold(np.abs(held))
        if not is_paper:
            restarting = slice(min(LONG_RUNNERS, count - 1), None)
            fleet.counts[restarting, tables.PATIENCE] = first_patience(clauses.variables)
        self._fleet = fleet

    def _sets(self, count: int) -> list[Parameters]:
        """Return a set for each replica, or the whole mix for a single one to go through."""
        clauses, sets = self._clauses, list[Parameters]()
        while len(sets) < count:
            is_paper = self._options.preset == "paper"
            sets += [Parameters()] if is_paper else tuned.mix(clauses, self._rng)
        changes, ratio = self._options.parameters or {}, tuned.ratio_of(clauses)
        chosen = sets if count == 1 else sets[:count]
        return [changed(each, changes).for_ratio(ratio) for each in chosen]


def _replica_count(clauses: Clauses) -> int:
    """Return enough to fill the card or half its memory, or 1 where that gets the whole grid."""
    if clauses.size >= tables.LARGE:
        return 1
    fitting = card.the_card().memory // (
        2 * card.replica_bytes(clauses.variables, clauses.size) + 1
    )
    return max(min(_REPLICAS_PER_PROCESSOR * card.the_card().processors, fitting), 1)
