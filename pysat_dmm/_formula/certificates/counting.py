"""Checks that cardinality constraints follow from their clauses, and add up to a contradiction.

Take a variable x as 0 or 1, and its negation as 1 − x. Then "at least b of these literals" is a
linear inequality, and a sum of such with positive weights is one too: Σ aₓ·x ≥ c.
"""

import itertools
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Sequence

from pysat_dmm._formula import notes
from pysat_dmm._formula.certificates.forms import AtLeast, Remainder, Source, WeightedSum
from pysat_dmm._formula.certificates.premises import Premises, require
from pysat_dmm._formula.certificates.refutation import NewSolver, Question, in_batches
from pysat_dmm._formula.input import AtMost

_MISSING = "a clause of a noted encoding is not in the formula"


def check_sum(premises: Premises, argument: WeightedSum, new_solver: NewSolver) -> Iterator[object]:
    """Check that Σ aₓ·x ≥ c follows, though even the positive aₓ add up to less than c."""
    constraints, weights = argument
    require(len(weights) == len(constraints), "a constraint has no weight")
    require(all(weight > 0 for weight in weights), "a weight is no positive integer")
    for constraint in constraints:
        yield from check_constraint(premises, constraint, new_solver)
    coefficients, constant = yield from added(zip(constraints, weights, strict=True))
    maximum = sum(a for a in coefficients.values() if a > 0)
    require(maximum < constant, "the constraints add up to no contradiction")


def check_remainder(
    premises: Premises, argument: Remainder, new_solver: NewSolver
) -> Iterator[object]:
    """Check that Σ aₓ·x = c follows, though the modulus divides every aₓ and not c."""
    equations, modulus = argument
    require(not any(half.weights for half in argument.constraints), "it has weights")
    coefficients, constant = yield from added((lower, 1) for lower, _ in equations)
    divides_all = modulus > 1 and all(a % modulus == 0 for a in coefficients.values())
    require(divides_all and constant % modulus != 0, "the equations leave no remainder")
    for lower, upper in equations:
        # Exactly b of n literals are true if at least b are, and at least n − b are false.
        opposite = sorted(lower.literals) == sorted(-literal for literal in upper.literals)
        tight = lower.bound + upper.bound == len(lower.literals)
        require(opposite and tight, "two constraints make no equation")
        yield from check_constraint(premises, lower, new_solver)
        yield from check_constraint(premises, upper, new_solver)


def check_constraint(
    premises: Premises, constraint: AtLeast, new_solver: NewSolver
) -> Iterator[object]:
    """Check that the constraint follows from the clauses that it names."""
    literals, bound, indices, weights, source = constraint
    if source:
        yield from _check_stated(premises, constraint, source)
        return
    require(not weights, "a constraint has weights, and no source")
    premises.require_distinct(literals)
    require(0 < bound <= len(literals), "a bound is out of range")
    is_clause = bound == 1 and len(indices) == 1
    if not (is_clause and set(premises.clause(indices[0])) <= set(literals)):
        holds = yield from follows(map(premises.clause, indices), literals, bound, new_solver)
        require(holds, f"at least {bound} of {len(literals)} does not follow from its clauses")
    yield None


def _check_stated(premises: Premises, constraint: AtLeast, source: Source) -> Iterator[None]:
    """Check that the caller has stated just this. It trusts PySAT's encoders, and not the note."""
    guards, number, note = source
    require(all(map(premises.is_false, guards)), "a constraint is not switched on")
    if number is None:
        stated = AtMost(list(guards), 0, [1] * len(guards))
    elif note is None:
        stated = premises.atmost(number)
    else:
        encoded = notes.encode(note)
        require(encoded and 0 <= number < len(encoded.constraints), "a note has no such constraint")
        assert encoded
        is_bounded = not encoded.outputs or premises.is_false(encoded.outputs[number])
        require(is_bounded, "a totalizer's output is not false")
        require(len(encoded.clauses) == len(constraint.clauses), _MISSING)
        cited = map(premises.clause, constraint.clauses)
        for batch in in_batches(encoded.clauses):
            require(all(map(set.issuperset, map(set, batch), cited)), _MISSING)
            yield None
        stated = encoded.constraints[number]
    claimed = list(constraint.literals), constraint.bound, list(constraint.weights)
    require(claimed == notes.as_at_least(stated), "a constraint is not the one that was stated")
    yield None


def follows(
    clauses: Iterable[list[int]],
    literals: Sequence[int],
    bound: int,
    new_solver: NewSolver,
    rounds: int | None = None,
) -> Generator[int, None, bool]:
    """Return whether every model of the clauses makes at least `bound` of the literals true.

    That is quick to show if the literals come in the order in which the clauses count them.
    `rounds` and what it yields are as for `Question.refute`.
    """
    names, question = Names(literals), Question(f"at least {bound} of {len(literals)}")
    for batch in in_batches(clauses):
        question.add(names.renamed(batch))
        yield 0
    # Fewer than b of n literals are true if at least n − b + 1 of their negations are.
    negations = range(-1, -len(literals) - 1, -1)
    too_few = counter(negations, len(literals) - bound + 1, itertools.count(names.variables + 1))
    return (yield from question.refute(new_solver, rounds, too_few))


class Names:
    """Numbers these literals 1, 2 and so on, and then the variables of clauses as they appear.

    Copies of one encoding thus become the same clauses, which need to be refuted only once.
    """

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
    """Yield a sequential counter that says "at least `bound`", from 1 to all of the literals."""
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


def added(terms: Iterable[tuple[AtLeast, int]]) -> Generator[int, None, tuple[Counter[int], int]]:
    """Return the aₓ and the c of the constraints' sum with these factors. Pauses yield 0."""
    coefficients: Counter[int] = Counter()
    constant = 0
    for constraint, factor in terms:
        constant += factor * constraint.bound
        for literal, weight in constraint.terms():
            if literal > 0:
                coefficients[literal] += factor * weight
            else:
                coefficients[-literal] -= factor * weight
                constant -= factor * weight
        yield 0
    return coefficients, constant
