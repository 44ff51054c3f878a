"""One worker's part of the proof, from the lookahead's steps."""

from collections.abc import Iterable, Sequence

from pysat_dmm._engines.cubes.lookahead.probes import LEARN, OPEN
from pysat_dmm._engines.cubes.proof import deletion, negation


class ProofLemmas:
    """DRAT text. A lemma holds under the open decisions, and goes when the last is refuted."""

    def __init__(self) -> None:
        self.text: list[bytes] = []  # that is yet to be handed in

    def start(self, cube: Sequence[int]) -> None:
        self._tails = [negation(cube)]  # by open decision: the negation of all so far
        self._lemmas: list[list[bytes]] = [[]]

    def add(self, steps: Iterable[int], names: Sequence[int]) -> None:
        text, tails, lemmas = self.text, self._tails, self._lemmas
        for step in steps:
            kind = step & 3
            if kind == OPEN:
                tails.append(b"%d %b" % (-names[step >> 2], tails[-1]))
                lemmas.append([])
            elif kind == LEARN:
                lemma = b"%d %b" % (names[step >> 2], tails[-1])
                text.append(lemma)
                lemmas[-1].append(lemma)
            else:  # the last decision is refuted
                lemma = tails.pop()
                text += lemma, deletion(lemmas.pop())
                lemmas[-1].append(lemma)

    def finish(self, refuted: Sequence[Sequence[int]]) -> bytes:
        """Return the order's text, after which only the negations of these cubes remain."""
        self.text += map(negation, refuted)
        if all(refuted):  # nothing follows the empty clause
            self.text += map(deletion, self._lemmas)
        text, self.text = b"".join(self.text), []
        return text
