"""What the helpers learn about a program, across all its solver objects."""

from collections import Counter

from pysat_dmm._engines import SECOND, backends
from pysat_dmm._schedule import Records, shares

from . import pace


class Experience:
    def __init__(self) -> None:
        self.records = Records()
        self._losses: Counter[str] = Counter()  # by the script's solver

    def rival_of(self, own: str) -> str:
        """The CDCL solver for the first spare core. The best two take turns while they lose."""
        rivals = backends.unlike(own)[:2]
        return rivals[self._losses[own] // pace.LOSSES_TO_CHANGE % len(rivals)]

    def note_win(self, own: str, engine: str) -> None:
        if engine == self.rival_of(own):
            self._losses[own] -= self._losses[own] % pace.LOSSES_TO_CHANGE

    def note_loss(self, own: str, refuted: bool, seconds: float) -> None:
        """The script's solver has answered, so this program's calls are of CDCL's kind."""
        self.records.note(self.rival_of(own), shares.ENGINES, refuted, int(seconds * SECOND))
        self._losses[own] += seconds >= pace.FAIR_CHANCE
