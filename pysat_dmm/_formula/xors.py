"""XOR constraints as clauses."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

WIDEST = 4  # literals of an XOR that needs no new variable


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
