"""The table of engines, and the one rule by which they share a core.

    share = prior for the formula's kind × the engine's promise × its record in earlier calls

The engine that is furthest behind its share runs next, for as long again as it has run. Work is in
ticks of about a nanosecond. `python -m benchmarks.schedule` takes each number away in turn.
"""

import importlib
from collections import defaultdict
from collections.abc import Iterable
from types import ModuleType
from typing import NamedTuple

from pysat_dmm._engines import CARD, MILLISECOND, Standing
from pysat_dmm._formula import Shape


class Row(NamedTuple):
    """What the schedule knows of an engine."""

    package: str  # in `_engines`
    structured: float  # these two are its priors: its share at full promise, where CDCL's is 1
    random: float
    refutes: bool = False
    holds_the_gil: bool = False  # for whole slices
    certifies: bool = False  # it refutes only some formulas, and the gate checks each argument


CDCL = Row("cdcl", 1, 1, refutes=True, holds_the_gil=True)  # any of PySAT's solvers
ENGINES = {
    "dmm": Row("dmm", 1 / 64, 8),
    "walk": Row("local.walk", 1 / 4, 16),
    "transfer": Row("local.transfer", 2, 64),
    "surveys": Row("local.surveys", 0, 1024),
    "focus": Row("focus", 16, 1, holds_the_gil=True),
    "cubes": Row("cubes", 8, 64, refutes=True),
    "parity": Row("reasoning.parity", 8, 256, holds_the_gil=True, certifies=True),
    "counting": Row("reasoning.counting", 8, 256, holds_the_gil=True, certifies=True),
    "symmetry": Row("reasoning.symmetry", 4, 128, holds_the_gil=True, certifies=True),
}
_ON_CARD = Row("dmm.on_card", 1, 1)  # it joins only on request, and shares no core
READING_ATMOSTS = ("counting",)  # those of our engines that may run beside native constraints
HINTED_WEIGHT = 1 / 32  # for a second CDCL solver, which takes hints
SECOND_WEIGHT = 1 / 16  # see `as_second`
RIVAL_WEIGHT = 4  # times that beside a program's own solver, whose hard calls are over in seconds

FLOOR = 1 / 256  # of the largest share, so that no engine is starved
SETUP_PER_LITERAL = 800  # each engine begins this far in debt,
SETUP = 4 * MILLISECOND  # and ours this much further, for their imports and machine code
MEMORY = 16  # a call that takes this many times as long as the last wipes the records out

SHORTEST_SLICE = 2 * MILLISECOND  # a shorter one would be mostly overhead
LONGEST_SLICE = 150 * MILLISECOND  # a stop must hold within a second on a machine thrice as slow


def row(name: str) -> Row:
    """Return an engine's row. Any name that is not one of ours is a CDCL solver's."""
    return _ON_CARD if name == CARD else ENGINES.get(name, CDCL)


def folder(name: str) -> ModuleType:
    """Import and return an engine's package, which offers `create` and `promise`."""
    return importlib.import_module(f"pysat_dmm._engines.{row(name).package}")


def as_second(shape: Shape) -> float:
    """Return the weight of a CDCL solver while another has a core of its own."""
    if shape.is_random:
        return 0
    return 1 if shape.has_gates else SECOND_WEIGHT


def share(name: str, standing: Standing) -> float:
    """Return the engine's share of its core, before its record in earlier calls scales that.

    At 0, the engine runs only if no other can.
    """
    prior = row(name).random if standing.shape.is_random else row(name).structured
    return prior * float(folder(name).promise(standing)) if prior else 0


class WinRecords:
    """A factor from 0 to 1 on each engine's share. Kept by name, it can outlast the engine."""

    def __init__(self) -> None:
        self._records: defaultdict[str, float] = defaultdict(lambda: 1.0)
        self._last_cost = 0
        self.winners: set[str] = set()

    def of(self, name: str, elapsed: int) -> float:
        """Return an engine's record, which counts ever less in a call far harder than the last."""
        forgotten = min(elapsed / (MEMORY * (self._last_cost + SETUP)), 1) ** 2
        return max(self._records[name], forgotten)

    def note(self, winner: str, losers: Iterable[str], refuted: bool, cost: int) -> None:
        """Learn from a call. A loss halves a record, twice if the engine could never have won."""
        for name in set(losers):
            if row(name).certifies and name in self.winners and not refuted:
                continue  # a search for a minimal core has many models between its refutations
            hopeless = refuted and not (row(name).refutes or row(name).certifies)
            self._records[name] = max(self._records[name] / (4 if hopeless else 2), FLOOR**2)
        self._records[winner] = 1
        self.winners.add(winner)
        self._last_cost = cost
