"""What a checked certificate tells a modeller: a sentence, and the clauses concerned."""

import re
from collections import Counter, defaultdict

from pysat_dmm._formula.certificates import AtLeast, Certificate, Remainder, WeightedSum, XorSums
from pysat_dmm._formula.notes import Note

_LARGEST_FACTOR, _MOST_PLACES = 1000, 3


def sentence(certificate: Certificate) -> str:
    """Return in words why the formula has no model."""
    argument = certificate.argument
    if isinstance(argument, WeightedSum):
        is_stated = any(
            each.source and each.source.number is not None for each in argument.constraints
        )
        return (_overdraft(argument) if is_stated else _shortage(argument)) or (
            f"{_counted(len(argument.constraints), 'counting constraint')} cannot all hold, "
            "even with fractions for truth values"
        )
    if isinstance(argument, Remainder):
        return (
            f'{_counted(len(argument.equations), "constraint")} of the form "exactly so many" '
            f"add up to a total that must be a multiple of {argument.modulus}, and is not"
        )
    if not isinstance(argument, XorSums):
        symmetries = _counted(len(argument.permutations), "symmetry", "symmetries")
        return f"breaking {symmetries} of the formula leaves CDCL no model"
    xors = _counted(len(argument.xors), "XOR constraint")
    if argument.kept is None:
        return f"the sum of {xors} is 0 = 1"
    return f"what follows from {xors} contradicts the other clauses"


def clauses_concerned(certificate: Certificate) -> list[int]:
    """Return the indices of clauses that, with the core, have no model by themselves."""
    argument = certificate.argument
    if isinstance(argument, XorSums):
        cited = [xor.clauses for xor in argument.xors]
    else:
        cited = [constraint.clauses for constraint in argument.constraints]
    kept = getattr(argument, "kept", None) or ()
    return sorted({*certificate.units, *kept}.union(*cited))


def _overdraft(argument: WeightedSum) -> str | None:
    """Tell what the constraints that ask for true variables need, and what the others allow."""
    demands, limits, need, room = [], [], 0, 0
    unlimited = Counter[int]()  # the weight of each literal in the demands, less that in the limits
    for each, factor in zip(*argument, strict=True):
        total = sum(weight for _, weight in each.terms())
        if 2 * sum(weight for literal, weight in each.terms() if literal > 0) >= total:
            demands.append(each)
            need += factor * each.bound
            unlimited.update({literal: factor * weight for literal, weight in each.terms()})
        else:
            limits.append(each)
            room += factor * (total - each.bound)
            unlimited.subtract({-literal: factor * weight for literal, weight in each.terms()})
    need -= (+unlimited).total()
    # Large factors are fractions that were rounded, and their sums would mean nothing.
    if need <= room or not demands or not limits or min(argument.weights) > _LARGEST_FACTOR:
        return None
    nouns = {re.split(r"[\W\d]", x.noun)[0].rstrip("_") for x in _notes(argument.constraints)}
    nouns.discard("")
    what = f' of "{nouns.pop()}"' if len(nouns) == 1 else ""
    needing, allowing = _doing(demands, "need"), _doing(limits, "allow")
    return f"{needing} {need:,}{what}, and {allowing} {room:,}"


def _doing(constraints: list[AtLeast], verb: str) -> str:
    """Return how many constraints do this, with the lines of the program that made them."""
    counts = Counter(note.place for note in _notes(constraints))
    places = [repr(place)[1:-1] for place, _ in counts.most_common()]  # with no control character
    shown = [*places[:_MOST_PLACES], "..."] if len(places) > _MOST_PLACES else places
    where = f" ({', '.join(shown)})" if shown else ""
    ending = "s" if len(constraints) == 1 else ""
    return f"{_counted(len(constraints), 'constraint')}{where} {verb}{ending}"


def _notes(constraints: list[AtLeast]) -> list[Note]:
    return [each.source.note for each in constraints if each.source and each.source.note]


def _shortage(argument: WeightedSum) -> str | None:
    """Tell of items and slots, if the constraints are demands and capacities."""
    demands, capacities = _sides(argument.constraints)
    wanted = Counter(x for each in demands for x in each.literals)
    limited = Counter(-x for each in capacities for x in each.literals)
    unlimited = (wanted - limited).total()  # these need no slot, and so are no items
    items = sum(each.bound for each in demands) - unlimited
    room = sum(len(each.literals) - each.bound for each in capacities)
    if items <= room or not capacities:
        return None
    if all(len(each.literals) - each.bound == 1 for each in capacities):
        return f"{items:,} items need one of {_counted(room, 'slot')}"
    return f"{items:,} items need one of {room:,} places in {_counted(len(capacities), 'slot')}"


def _sides(constraints: list[AtLeast]) -> tuple[list[AtLeast], list[AtLeast]]:
    """Split the constraints into demands and capacities, which hold opposite literals.

    In each connected group, the one that asks for the smallest part of its literals is a demand.
    """
    holding = defaultdict(list)
    for index, each in enumerate(constraints):
        for literal in each.literals:
            holding[literal].append(index)
    is_demand: dict[int, bool] = {}
    ratios = [each.bound / len(each.literals) for each in constraints]
    for first in sorted(range(len(ratios)), key=ratios.__getitem__):
        if first in is_demand:
            continue
        is_demand[first], reached = True, [first]
        for index in reached:
            for other in (i for x in constraints[index].literals for i in holding.pop(-x, ())):
                if other not in is_demand:
                    is_demand[other] = not is_demand[index]
                    reached.append(other)
    demands = [each for index, each in enumerate(constraints) if is_demand[index]]
    return demands, [each for index, each in enumerate(constraints) if not is_demand[index]]


def _counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"
