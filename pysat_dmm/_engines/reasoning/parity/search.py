"""Takes a cheap first look for XORs, and hands a formula that may have them to `solving`.

The clauses of an XOR all have the same variables. So it counts the clauses that repeat an earlier
one's variables, in a sample that is chosen by a hash of those, and with no copy of the formula.
"""

import numpy as np

from pysat_dmm._engines.protocol import MILLISECOND, Answer
from pysat_dmm._engines.reasoning.indexed import mix_in_place
from pysat_dmm._engines.reasoning.inquiry import LARGE, MEDIUM, Inquiry, Steps
from pysat_dmm._formula import Formula, arrays

_MANY_REPEATS = 0.5  # In a formula of XORs, 3/4 of the clauses or more are repeats.
_CLAUSES_PER_STEP = _SAMPLE = 10**5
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
    (literals, starts), spacing = arrays(formula), len(formula) // _SAMPLE + 1
    sample = [np.zeros(0, np.uint64)]
    for first in range(0, len(formula), _CLAUSES_PER_STEP):
        batch = starts[first : first + _CLAUSES_PER_STEP + 1]
        hashes = np.abs(literals[batch[0] : batch[-1]]).astype(np.uint64)
        mix_in_place(hashes)
        keys = np.add.reduceat(hashes, batch[:-1][np.diff(batch) > 0] - batch[0])
        sample.append(keys[keys % spacing == 0])
        yield _TICKS_PER_LITERAL * len(hashes)
    keys = np.sort(np.concatenate(sample))
    return int(np.count_nonzero(keys[1:] == keys[:-1])) / max(len(keys), 1)
