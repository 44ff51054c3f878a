"""Dense variable numbers for engines, whose memory follows the largest number that they see."""

import numpy as np

from pysat_dmm._formula.flat import Literals, top_variable

_FEW_VARIABLES = 10_000  # so many unused ones cost nothing; so do four for each literal


def harmless_top(literals: int) -> int:
    """Return the largest variable that a formula of this size may have without a `Numbering`."""
    return _FEW_VARIABLES + 4 * literals


class Numbering:
    """A map from the caller's variables to an engine's, and back.

    Variables up to `kept` keep their numbers. Others get the next free one as they appear.
    """

    def __init__(self, kept: int = 0) -> None:
        self.originals = np.arange(kept + 1, dtype=np.int32)
        self._numbers = self.originals.copy()

    @property
    def size(self) -> int:
        return len(self.originals) - 1

    def inward(self, literals: Literals) -> Literals:
        """Return the caller's literals in the engine's numbers."""
        top = top_variable(literals)
        if top >= len(self._numbers):
            numbers = np.zeros(top + 1, np.int32)  # pages that are never written cost nothing
            numbers[self.originals] = np.arange(len(self.originals))
            self._numbers = numbers
        variables = np.abs(literals)
        seen = np.zeros(top + 1, np.bool_)
        seen[variables] = True
        used = np.flatnonzero(seen)
        new = used[self._numbers[used] == 0]
        if len(new):
            first = len(self.originals)
            self.originals = np.concatenate((self.originals, new), dtype=np.int32)
            self._numbers[new] = np.arange(first, first + len(new))
        if np.array_equal(self._numbers[used], used):
            return literals
        return self._numbers[variables] * np.sign(literals)

    def known(self, literals: Literals) -> Literals:
        """Do as `inward`, but return 0 for a literal whose variable has no number yet."""
        variables = np.abs(literals)
        return self._numbers[variables * (variables < len(self._numbers))] * np.sign(literals)

    def outward(self, literals: Literals) -> Literals:
        """Return the engine's literals in the caller's numbers."""
        return self.originals[np.abs(literals)] * np.sign(literals)


class Flipping(Numbering):
    """A numbering that also negates half of the variables, as the seed chooses."""

    def __init__(self, seed: int) -> None:
        super().__init__()
        self._rng, self._signs = np.random.default_rng(seed), np.ones(1, np.int32)

    def inward(self, literals: Literals) -> Literals:
        numbered = super().inward(literals)
        missing = len(self.originals) - len(self._signs)
        if missing:
            bits = self._rng.integers(2, size=missing, dtype=np.int32)
            self._signs = np.append(self._signs, 2 * bits - 1)
        return numbered * self._signs[np.abs(numbered)]

    def outward(self, literals: Literals) -> Literals:
        return super().outward(literals) * self._signs[np.abs(literals)]
