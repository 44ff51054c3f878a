"""What the caller and a worker process say to each other."""

import pickle
from typing import NamedTuple

from pysat_dmm._engines import Answer, Call, Hint, Options, Report, Team
from pysat_dmm._formula import Formula, Literals


class Setup(NamedTuple):
    """Forget any earlier formula."""

    team: Team
    options: Options
    refutes: bool
    longest_slice: int


class Phases(NamedTuple):
    literals: Literals


class Solve(NamedTuple):
    number: int
    call: Call
    top: int


class Stop(NamedTuple):
    pass


class Ready(NamedTuple):
    """The process has started."""


class Progress(NamedTuple):
    number: int  # of the call
    reports: list[Report]
    hint: Hint | None = None
    done: bool = False
    answer: Answer | None = None


class Died(NamedTuple):
    """Sent on behalf of a worker that is gone."""

    reason: str


ToWorker = Setup | Formula | Phases | Solve | Hint | Stop
FromWorker = Ready | Progress | Died


def encode(message: ToWorker | FromWorker) -> bytes:
    return pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
