"""What every engine offers, and what passes between engines.

Work is counted in ticks. Each engine works them out from its steps, flips or conflicts, so that a
tick is about a nanosecond and yet a seed fixes the run. All literals are in the caller's numbering.
"""

import math
from abc import ABC, abstractmethod
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from pysat_dmm._formula import Literals, Shape, Store, check_count

if TYPE_CHECKING:
    from pysat_dmm._formula.certificates import Certificate

MILLISECOND = 10**6
SECOND = 10**9
PRESETS = ("default", "paper")
CARD = "dmm-cuda"  # the name of the DMM on a GPU

Report = dict[str, Any]


@dataclass(frozen=True)
class Options:
    """The user's choices that engines need. A bad one raises an error that names it."""

    seed: int = 0
    preset: str = "default"
    beliefs: bool | None = None  # None: as the preset has it
    proof: bool = False
    threads: int = 1
    parameters: Any = None  # the DMM's, as the user gave them; then a dict of those to change
    device: str = "cpu"

    def __post_init__(self) -> None:
        check_count("seed", self.seed, 0)
        if self.preset not in PRESETS:
            raise ValueError(f'preset must be "default" or "paper", not {self.preset!r}')
        if self.device not in ("cpu", "cuda"):
            raise ValueError(f'device must be "cpu" or "cuda", not {self.device!r}')
        if self.parameters is not None:
            from pysat_dmm._dmm.parameters import checked_changes

            object.__setattr__(self, "parameters", checked_changes(self.parameters))

    def check_device(self, variables: int = 0, clauses: int = 0, literals: int = 0) -> None:
        """Raise an error if a GPU is chosen that is missing, or too small for such a formula."""
        if self.device == "cuda":
            from pysat_dmm._dmm.backends.cuda.card import check_fits

            check_fits(min(variables, literals), clauses, literals)


class Call(NamedTuple):
    """One solve call. A budget of 0 is no limit."""

    assumptions: "array[int]"
    steps: int = 0
    conflicts: int = 0
    propagations: int = 0
    decisions: int = 0
    finite: bool = False  # nothing else would end the call, so local search sets itself a budget
    needs_core: bool = False  # all the assumptions together would not do as one
    age: int = 0  # how long another solver has been at it already

    @property
    def limits_cdcl(self) -> bool:
        return bool(self.conflicts or self.propagations or self.decisions)


class Answer(NamedTuple):
    """What an engine claims, before the gate has checked it."""

    satisfiable: bool
    literals: Sequence[int] | Literals | None  # the model, or the core
    engine: str
    proof: bytes | None = None
    hinted: bool = False  # the engine had taken a hint
    certificate: "Certificate | None" = None  # of a refutation, from an engine that is not trusted
    start: str | None = None  # where the DMM's run began: "beliefs", "phases" or "random"


class Hint(NamedTuple):
    """An assignment, and how many clauses it leaves unsatisfied."""

    unsatisfied: int
    literals: Literals
    source: str = ""  # the engine that found it


class Standing(NamedTuple):
    """One engine in one call: what its `promise`, from 0 to 1, is worked out from."""

    shape: Shape
    spent: int = 0  # with what setting it up costs
    elapsed: int = 0  # the work of all engines in this worker
    fewest: float = math.inf  # unsatisfied clauses; this and the rest are the engine's attributes
    outlook: float = math.inf
    hints: int = 0
    evidence: float | None = None
    age: int = 0  # the call's: `elapsed`, and its time before this worker
    has_won: bool = False  # an earlier call
    has_company: bool = False  # a CDCL solver has another core to itself


class EngineFailure(Exception):
    """The engine cannot go on. Any other exception is the caller's, as from a signal handler."""


class Engine(ABC):
    """A method that works on a call in slices. It reads clauses from the store as it needs."""

    complete = False  # it can show UNSAT
    takes_hints = False
    takes_turns = True  # with the others on a core. If not, it is attended to before them.
    # Its last slice's lemmas, until they are fetched. They follow from the store; a 0 ends each.
    learnt: Literals | None = None
    best: Hint | None = None  # in this call
    outlook = math.inf  # the work that it expects still to need, if it can tell
    evidence: float | None = None  # for the structure that it needs, once it has looked
    busy = False  # its last slice has not ended
    waiting = False  # for something other than a turn, such as its machine code

    def __init__(self, name: str, store: Store, options: Options) -> None:
        self.name = name
        self.work = 0
        self.active = False  # it has more to give in this call
        self.hints = 0
        self._store = store
        self._options = options

    def begin(self, call: Call) -> None:
        """Enter a new call. The work that this takes belongs in `run`."""
        self._call = call
        self.active = True

    @abstractmethod
    def run(self, work: int) -> Answer | None:
        """Do about this much work, add it to `work`, and return an answer if there is one."""

    def pause(self) -> None:  # noqa: B027
        """The call is over: let a slice that is still running end."""

    @abstractmethod
    def prefer(self, phases: Literals) -> None:
        """Take the caller's phases."""

    def hint(self, hint: Hint) -> None:
        """Take another engine's best assignment."""
        self.hints += 1

    def take(self, lemmas: Literals) -> None:  # noqa: B027
        """Take another engine's lemmas."""

    @abstractmethod
    def report(self) -> Report:
        """Return what it has done, in all calls."""

    def proof(self) -> bytes:
        """Return text DRAT, from a complete engine that was asked to keep it."""
        raise NotImplementedError(f"{self.name} gives no proofs")

    def close(self) -> None:  # noqa: B027
        """Free what the garbage collector should not be waited for."""
