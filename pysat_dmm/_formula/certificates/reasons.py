"""What a checked certificate tells a modeller: a sentence, and the clauses concerned."""

from collections import Counter, defaultdict

from pysat_dmm._formula.certificates import AtLeast, Certificate, Remainder, WeightedSum, XorSums


def sentence(certificate: Certificate) -> str:
    """Return in words why the formula has no model."""
    argument = certificate.argument
    if isinstance(argument, WeightedSum):
        return _shortage(argument) or (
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
    if isinstance(argument, Remainder):
        cited = [part.clauses for equation in argument.equations for part in equation]
    elif isinstance(argument, XorSums):
        cited = [xor.clauses for xor in argument.xors]
    else:
        cited = [constraint.clauses for constraint in argument.constraints]
    kept = getattr(argument, "kept", None) or ()
    return sorted({*certificate.units, *kept}.union(*cited))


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
