"""What the caller and a worker process say to each other."""

import pickle
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from pysat_dmm._engines import Answer, Call, Hint, Options, Report
from pysat_dmm._formula import AtMost, Chain, Formula, Literals, Weighted
from pysat_dmm._schedule import Entry, Team

if TYPE_CHECKING:
    from pysat_dmm._engines.cubes import Order, Outcome
    from pysat_dmm._schedule.maxsat import Bound, Solution


class Setup(NamedTuple):
    """Forget any earlier formula, and make these engines for the next."""

    team: Team
    options: Options
    refutes: bool  # a search may answer UNSAT for a plain contradiction
    longest_slice: int
    workers: int = 1  # in the race; the more they are, the more rarely each reports
    goes_by_clock: bool = False  # as for `Worker`


class Stated(NamedTuple):
    """All that the caller's store holds besides its clauses."""

    atmosts: list[AtMost]
    chains: Sequence[Chain]
    notes: Sequence[bytes]


class Solve(NamedTuple):
    number: int  # of the call
    call: Call
    top: int  # the highest variable
    phases: list[Literals]  # that were set since the worker's last call


class Lemmas(NamedTuple):
    """Clauses that follow from the formula, with a 0 after each."""

    literals: Literals


class Enlist(NamedTuple):
    """Add this engine to the team, in a call that is so many ticks old."""

    entry: Entry
    elapsed: int


class Dealt(NamedTuple):
    order: "Order"  # for the cubes


class Stop:
    """End the current call."""


class Ready:
    """The process has started."""


class Progress(NamedTuple):
    number: int  # of the call
    reports: list[Report]
    hint: Hint | None = None
    done: bool = False  # this is its last word on the call
    answer: Answer | None = None


class Searched(NamedTuple):
    number: int  # of the call
    outcome: "Outcome"  # of an order for the cubes


class Optimise(NamedTuple):
    """Run this team on the MaxSAT problem that came last."""

    team: Team
    seed: int
    workers: int  # as for `Setup`


class Situation(NamedTuple):
    """How the race for the best solution stands."""

    best: "Solution | None"  # None if the worker has it
    bound: "Bound"
    has_company: bool  # another worker process is at work
    age: float  # seconds
    left: float


class Found(NamedTuple):
    """A worker's progress in that race."""

    best: "Solution | None"  # None if the caller has it
    bound: "Bound"
    reports: list[Report]
    done: bool


class Died(NamedTuple):
    """Sent on behalf of a worker that is gone."""

    reason: str
    out_of_time: bool = False  # it reached the limit on processor time, which is a timeout


_ForSAT = Setup | Formula | Stated | Solve | Hint | Lemmas | Enlist | Dealt
ToWorker = _ForSAT | Weighted | Optimise | Situation | Stop
FromWorker = Ready | Progress | Lemmas | Searched | Found | Died


def encode(message: ToWorker | FromWorker) -> bytes:
    return pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
