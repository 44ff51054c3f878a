"""Equations hold modulo any number. That refutes what fractions can do, such as pairing off an odd
number of points."""

import math
from collections import Counter

from pysat_dmm._engines.reasoning.elimination import Elimination
from pysat_dmm._engines.reasoning.engine import Steps
from pysat_dmm._formula.certificates import AtLeast

_TICKS_PER_LITERAL = 1000


def remainder(constraints: list[AtLeast]) -> Steps[tuple[list[int], int] | None]:
    """The indices of the two halves of each equation that is needed, and the modulus."""
    known: dict[tuple[frozenset[int], int], int] = {}
    equations = []
    for index, (literals, bound, _) in enumerate(constraints):
        opposite = frozenset(-literal for literal in literals), len(literals) - bound
        if (other := known.pop(opposite, None)) is not None:
            equations.append((index, other) if 2 * bound <= len(literals) else (other, index))
        else:
            known[frozenset(literals), bound] = index
        yield _TICKS_PER_LITERAL * len(literals)
    halves = [constraints[least] for least, _ in equations]
    system = Elimination(
        ([*map(abs, literals)], (bound + sum(x < 0 for x in literals)) % 2 == 1)
        for literals, bound, _ in halves
    )
    if (yield from system.run()) and (absurd := system.contradiction()) is not None:
        return [half for i in system.origins([[absurd]])[0] for half in equations[i]], 2
    # Of other moduli, only that in which each literal is in the same number of equations.
    modulus = math.gcd(*Counter(x for each in halves for x in each.literals).values())
    if modulus > 1 and sum(each.bound for each in halves) % modulus:
        return [half for equation in equations for half in equation], modulus
    return None
