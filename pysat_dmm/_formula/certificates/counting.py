"""Checks that cardinality constraints follow from their clauses, and add up to a contradiction."""

import itertools
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Sequence

from pysat_dmm._formula.certificates.forms import AtLeast, Remainder, WeightedSum
from pysat_dmm._formula.certificates.premises import Premises, require
from pysat_dmm._formula.certificates.refutation import NewSolver, Question, in_batches


def check_sum(premises: Premises, argument: WeightedSum, new_solver: NewSolver) -> Iterator[object]:
    constraints, weights = argument
    require(len(weights) == len(constraints), "a constraint has no weight")
    require(all(weight > 0 for weight in weights), "a weight is no positive integer")
    coefficients, bound = yield from _added(zip(constraints, weights, strict=True))
    most = sum(x for x in coefficients.values() if x > 0)
    require(most < bound, "the constraints add up to no contradiction")
    for constraint in constraints:
        yield from check_constraint(premises, constraint, new_solver)


def check_remainder(
    premises: Premises, argument: Remainder, new_solver: NewSolver
) -> Iterator[object]:
    equations, modulus = argument
    coefficients, constant = yield from _added((least, 1) for least, _ in equations)
    divides = modulus > 1 and not any(x % modulus for x in coefficients.values())
    require(divides and constant % modulus, "the equations leave no remainder")
    for least, most in equations:
        opposite = sorted(least.literals) == sorted(-literal for literal in most.literals)
        tight = least.bound + most.bound == len(least.literals)
        require(opposite and tight, "two constraints make no equation")
        yield from check_constraint(premises, least, new_solver)
        yield from check_constraint(premises, most, new_solver)


def check_constraint(
    premises: Premises, constraint: AtLeast, new_solver: NewSolver
) -> Iterator[object]:
    literals, bound, indices = constraint
    premises.require_distinct(literals)
    require(0 < bound <= len(literals), "a bound is out of range")
    if not (bound == len(indices) == 1 and set(premises.clause(indices[0])) <= set(literals)):
        holds = yield from follows(map(premises.clause, indices), literals, bound, new_solver)
        require(holds, f"at least {bound} of {len(literals)} does not follow from its clauses")
    yield None


def follows(
    clauses: Iterable[list[int]],
    literals: Sequence[int],
    bound: int,
    new_solver: NewSolver,
    rounds: int | None = None,
) -> Generator[int, None, bool]:
    """Whether the clauses have no model in which fewer than `bound` of the literals are true.

    That is quick to refute if the literals come in the order in which the clauses count them.
    `rounds` and what it yields are as for `Question.refute`.
    """
    names, question = Names(literals), Question(f"at least {bound} of {len(literals)}")
    for batch in in_batches(clauses):
        question.add(names.renamed(batch))
        yield 0
    false, fresh = range(-1, -len(literals) - 1, -1), itertools.count(names.variables + 1)
    too_few = counter(false, len(false) - bound + 1, fresh)
    return (yield from question.refute(new_solver, rounds, too_few))


class Names:
    """Numbers these literals 1, 2 and so on, and then the variables of clauses as they appear."""

    def __init__(self, literals: Sequence[int]) -> None:
        self._numbers: dict[int, int] = {}
        self._meet(literals)

    @property
    def variables(self) -> int:
        return len(self._numbers) // 2

    def renamed(self, clauses: list[list[int]]) -> list[list[int]]:
        self._meet(itertools.chain.from_iterable(clauses))
        number_of = self._numbers.__getitem__
        return sorted([sorted(set(map(number_of, clause))) for clause in clauses])

    def _meet(self, literals: Iterable[int]) -> None:
        numbers = self._numbers
        for literal in literals:
            if literal not in numbers:
                number = len(numbers) // 2 + 1
                numbers[literal], numbers[-literal] = number, -number


def counter(literals: Sequence[int], bound: int, fresh: Iterator[int]) -> Iterator[list[int]]:
    """Clauses that say "at least `bound`", which is from 1 to the number of literals."""
    before: dict[int, int] = {}  # entry j implies that j of the literals so far are true
    for seen, literal in enumerate(literals, 1):
        counts = range(max(bound - (len(literals) - seen), 1), min(seen, bound) + 1)
        now = {j: next(fresh) for j in counts}
        for j, reached in now.items():
            yield [-reached, literal, before[j]] if j < seen else [-reached, literal]
            if j > 1:
                yield [-reached, before[j - 1]]
        before = now
    yield [before[bound]]


def _added(terms: Iterable[tuple[AtLeast, int]]) -> Generator[None, None, tuple[Counter[int], int]]:
    """The coefficient of each variable, and the right-hand side. A negated x is 1 − x."""
    coefficients: Counter[int] = Counter()
    total = 0
    for (literals, bound, _), weight in terms:
        total += weight * (bound - sum(literal < 0 for literal in literals))
        for literal in literals:
            coefficients[abs(literal)] += weight if literal > 0 else -weight
        yield None
    return coefficients, total
