"""Takes a cheap first look for XORs, and hands a formula that may have them to `solving`.

The clauses of an XOR all have the same variables. So it counts the clauses that repeat an earlier
one's variables, with a Bloom filter (Bloom 1970) of two bytes a clause and no copy of the formula.
"""

import numpy as np

from pysat_dmm._engines.protocol import MILLISECOND, Answer
from pysat_dmm._engines.reasoning.indexed import Hashes, Ints, Offsets, hash_variables, span
from pysat_dmm._engines.reasoning.inquiry import LARGE, MEDIUM, Inquiry, Steps
from pysat_dmm._formula import Formula, arrays
from pysat_dmm._native import compiled

_MANY_REPEATS = 0.5  # In a formula of XORs, 3/4 of the clauses or more are repeats.
_CLAUSES_PER_STEP = 10**6
_TICKS_PER_LITERAL = 6
_TICKS_TO_GO_ON = 100 * MILLISECOND  # for the imports, and a second look at a small formula


def inquire(inquiry: Inquiry) -> Steps[Answer | None]:
    repeats = 1.0
    if not inquiry.store.chains:
        repeats = yield from _fraction_of_repeats(inquiry.formula)
    inquiry.evidence = max(min(repeats / _MANY_REPEATS, 1) ** 4, inquiry.base_evidence)
    if inquiry.size > MEDIUM and not inquiry.is_promising:
        return None
    if inquiry.size > LARGE and repeats <= _MANY_REPEATS:
        return None
    inquiry.needed_module = f"{__package__}.solving"
    yield _TICKS_TO_GO_ON if repeats < _MANY_REPEATS else 0  # A poor chance pays in advance.
    from pysat_dmm._engines.reasoning.parity.solving import solve

    return (yield from solve(inquiry))


def _fraction_of_repeats(formula: Formula) -> Steps[float]:
    """Return the fraction of the clauses that are repeats. Chance adds less than a hundredth."""
    literals, starts = arrays(formula)
    seen, repeats = np.zeros(len(formula) // 4 + 1, np.uint64), 0
    for first in range(0, len(formula), _CLAUSES_PER_STEP):
        batch = starts[first : first + _CLAUSES_PER_STEP + 1]
        repeats += _count_repeats(literals, batch, seen)
        yield _TICKS_PER_LITERAL * int(batch[-1] - batch[0])
    return repeats / max(len(formula), 1)


@compiled
def _count_repeats(literals: Ints, starts: Offsets, seen: Hashes) -> int:
    """Count the repeats. A set of variables sets three bits, all in one word of `seen`."""
    repeats = 0
    for clause in range(len(starts) - 1):
        key = hash_variables(literals[span(starts, clause)])
        bits = np.uint64(0)
        for shift in (0, 6, 12):
            bits |= np.uint64(1) << ((key >> np.uint64(shift)) & np.uint64(63))
        word = ((key >> np.uint64(32)) * np.uint64(len(seen))) >> np.uint64(32)
        if (seen[word] & bits) == bits:
            repeats += 1
        seen[word] |= bits
    return repeats
