"""Refutes equations by adding them up modulo some number.

That catches what fractions can do and whole numbers cannot, such as pairing off an odd number of
points. Modulo 2, elimination finds the sum. For other moduli, it adds up all the equations.
"""

import math
from collections import Counter

from pysat_dmm._engines.reasoning.elimination import Elimination
from pysat_dmm._engines.reasoning.inquiry import Steps
from pysat_dmm._formula.certificates import AtLeast, Remainder

_TICKS_PER_LITERAL = 1000


def find_remainder(constraints: list[AtLeast]) -> Steps[Remainder | None]:
    """Pair the constraints into equations, and return some whose sum leaves a remainder."""
    unpaired: dict[tuple[frozenset[int], int], AtLeast] = {}
    equations = []  # The half with the smaller bound comes first.
    for each in (each for each in constraints if not each.weights):
        literals, bound = each.literals, each.bound
        opposite = unpaired.pop((frozenset(-x for x in literals), len(literals) - bound), None)
        if opposite is None:
            unpaired[frozenset(literals), bound] = each
        else:
            equations.append((each, opposite) if bound <= opposite.bound else (opposite, each))
        yield _TICKS_PER_LITERAL * len(literals)
    halves = [first for first, _ in equations]
    modulo_two = Elimination(
        (list(map(abs, literals)), (bound + sum(x < 0 for x in literals)) % 2 == 1)
        for literals, bound, *_ in halves
    )
    contradiction = modulo_two.contradiction() if (yield from modulo_two.run()) else None
    if contradiction is not None:
        [summands] = modulo_two.origins([[contradiction]])
        return Remainder([equations[index] for index in summands], 2)
    modulus = math.gcd(*Counter(x for each in halves for x in each.literals).values())
    if modulus > 1 and sum(each.bound for each in halves) % modulus:
        return Remainder(equations, modulus)
    return None
