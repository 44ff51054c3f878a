"""What a program's earlier calls have shown of each engine."""

from collections import defaultdict
from collections.abc import Iterable

from pysat_dmm._schedule import shares


class WinRecords:
    """A factor from 0 to 1 on each engine's share. Kept by name, it can outlast the engine."""

    def __init__(self) -> None:
        self._records: defaultdict[str, float] = defaultdict(lambda: 1.0)
        self._last_cost = 0

    def of(self, name: str, elapsed: int) -> float:
        """Return an engine's record, which counts ever less in a call far harder than the last."""
        forgotten = min(elapsed / (shares.MEMORY * (self._last_cost + shares.SETUP)), 1) ** 2
        return max(self._records[name], forgotten)

    def note(self, winner: str, losers: Iterable[str], refuted: bool, cost: int) -> None:
        """Learn from a call. A loss halves a record, twice if the engine could never have won."""
        for name in set(losers):
            hopeless = refuted and not (shares.row(name).refutes or shares.row(name).certifies)
            divisor = 4 if hopeless else 2
            self._records[name] = max(self._records[name] / divisor, shares.FLOOR**2)
        self._records[winner] = 1
        self._last_cost = cost
