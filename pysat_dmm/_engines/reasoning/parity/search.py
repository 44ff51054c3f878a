"""A first look, in two bytes a clause: XORs are clauses that repeat each other's variables."""

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.protocol import MILLISECOND, Answer
from pysat_dmm._engines.reasoning.engine import LARGE, MEDIUM, Inquiry, Steps
from pysat_dmm._engines.reasoning.hashing import mixed
from pysat_dmm._formula import Formula, arrays
from pysat_dmm._native import compiled

_BATCH, _TICKS_PER_LITERAL = 10**6, 6
_MANY_REPEATS = 0.5  # their share in a formula of XORs is 3/4 or more
_IMPORTS = 100 * MILLISECOND  # and a second look at a small formula, paid first if it is unlikely


def inquire(inquiry: Inquiry) -> Steps[Answer | None]:
    size, share = inquiry.size, (yield from _repeats(inquiry.formula))
    inquiry.evidence = max(min(share / _MANY_REPEATS, 1) ** 4, inquiry.little)
    if size > MEDIUM and not (inquiry.is_promising and (size <= LARGE or share > _MANY_REPEATS)):
        return None
    inquiry.wanted = f"{__package__}.solving"
    yield _IMPORTS * (share < _MANY_REPEATS)
    from pysat_dmm._engines.reasoning.parity.solving import solve

    return (yield from solve(inquiry))


def _repeats(formula: Formula) -> Steps[float]:
    """The share of repeats, of which under a hundredth is chance."""
    (literals, starts), count = arrays(formula), 0
    seen = np.zeros(len(formula) // 4 + 1, np.uint64)
    for first in range(0, len(formula), _BATCH):
        some = starts[first : first + _BATCH + 1]
        count += _count(literals, some, seen)
        yield _TICKS_PER_LITERAL * int(some[-1] - some[0])
    return count / max(len(formula), 1)


@compiled
def _count(literals: NDArray[np.int32], starts: NDArray[np.int64], seen: NDArray[np.uint64]) -> int:
    """`seen` is a Bloom filter, with three bits of one word for each set of variables."""
    count = 0
    for clause in range(len(starts) - 1):
        key = bits = np.uint64(0)
        for i in range(starts[clause], starts[clause + 1]):
            key += mixed(abs(literals[i]))
        for shift in (0, 6, 12):
            bits |= np.uint64(1) << (key >> np.uint64(shift) & np.uint64(63))
        word = (key >> np.uint64(32)) * np.uint64(len(seen)) >> np.uint64(32)
        count += seen[word] & bits == bits
        seen[word] |= bits
    return count
