"""XOR constraints as clauses."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

WIDEST = 4  # literals of an XOR that needs no new variable


class Chain(NamedTuple):
    """A long XOR as it was written, and the place of the clauses that `xor_clauses` made of it."""

    variables: NDArray[np.int32]
    odd: bool
    fresh: int  # the first of its new variables, which follow each other
    clauses: range

    def shifted(self, places: int) -> "Chain":
        return self._replace(clauses=range(self.clauses.start + places, self.clauses.stop + places))

    @property
    def inner(self) -> range:
        """Its new variables."""
        return range(self.fresh, self.fresh + links_of(len(self.variables)))

    def inner_literals(self, values: NDArray[np.bool_]) -> NDArray[np.int32]:
        """Return the true literals of its new variables, given the value of each of its own."""
        sums = np.cumsum(values)[WIDEST - 2 :: WIDEST - 2][: len(self.inner)]
        inner = np.arange(self.fresh, self.fresh + len(sums), dtype=np.int32)
        return np.where(sums % 2, inner, -inner)


def links_of(length: int) -> int:
    """Return how many links, and so new variables, stand before the last XOR of a chain."""
    return max(-((WIDEST - length) // (WIDEST - 2)), 0)


def chain_clauses(
    variables: NDArray[np.int32], odd: bool, fresh: int
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Return what `xor_clauses` yields as two tables: the links' clauses, and the last XOR's."""
    links = links_of(len(variables))
    places = np.arange(links)
    sequence = np.insert(variables, WIDEST - 1 + (WIDEST - 2) * places, fresh + places)
    members = sequence[(WIDEST - 1) * places[:, None, None] + np.arange(WIDEST)]
    last = sequence[(WIDEST - 1) * links :]
    in_links = members * np.array(_signs(WIDEST, False), np.int32)
    return in_links.reshape(-1, WIDEST), last * np.array(_signs(len(last), odd), np.int32)


def xor_clauses(literals: Sequence[int], odd: bool, fresh: Iterator[int]) -> Iterator[list[int]]:
    """Yield clauses that say that an odd, or an even, number of the literals is true.

    A long XOR is cut into a chain. Each link's last variable is new, and the sum of its others.
    """
    carried: list[int] = []
    first = 0
    while len(carried) + len(literals) - first > WIDEST:
        last, total = first + WIDEST - 1 - len(carried), next(fresh)
        yield from _direct([*carried, *literals[first:last], total], False)
        carried, first = [total], last
    yield from _direct([*carried, *literals[first:]], odd)


def encoding_size(lengths: NDArray[np.int64]) -> tuple[int, int, int]:
    """Return the new variables, literals and clauses that XORs of these lengths become."""
    links = np.maximum(-((WIDEST - lengths) // (WIDEST - 2)), 0)  # before each chain's last XOR
    last = lengths - links * (WIDEST - 2)  # the length of that XOR
    in_links, in_last = links.sum() * 2 ** (WIDEST - 1), 1 << np.maximum(last - 1, 0)  # clauses
    return links.sum(), in_links * WIDEST + in_last @ last, in_links + in_last.sum()


def _direct(literals: list[int], odd: bool) -> Iterator[list[int]]:
    for signs in _signs(len(literals), odd):
        yield [sign * literal for sign, literal in zip(signs, literals, strict=True)]


@functools.cache
def _signs(count: int, odd: bool) -> list[tuple[int, ...]]:
    """Return the signs of each clause. It rules out that just its negated literals are true."""
    return [x for x in itertools.product((1, -1), repeat=count) if x.count(-1) % 2 != odd]
