"""What a certificate holds. Literals are the caller's, and a clause is its index in the store."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pysat_dmm._formula.notes import Note


class Source(NamedTuple):
    """Where the caller has stated a constraint. With no number, it is that the guards are false."""

    guards: Sequence[int]  # literals that must be false for it to hold, such as a selector's
    number: int | None = None  # among the note's constraints, or else among the store's own
    note: Note | None = None


class AtLeast(NamedTuple):
    """The true literals weigh `bound` or more. "At most" is this, said of their negations."""

    literals: Sequence[int]
    bound: int
    clauses: Sequence[int]  # from which it follows; for a note, one for each clause of its encoding
    weights: Sequence[int] = ()  # if they are not all 1, which needs a source
    source: Source | None = None

    def terms(self) -> Iterable[tuple[int, int]]:
        """Return each literal with its weight."""
        return zip(self.literals, self.weights or [1] * len(self.literals), strict=True)


class Xor(NamedTuple):
    """An odd or an even number of the variables is true.

    If its clauses are a `range`, they are the chain that `xor_clauses` makes of it. If it has none,
    it is the value of one variable, which the assumptions and units give.
    """

    variables: Sequence[int]
    odd: bool
    clauses: Sequence[int]  # from which it follows; for a sum, the XORs that add up to it


class WeightedSum(NamedTuple):
    """With these weights, the constraints add up to one that no assignment meets."""

    constraints: list[AtLeast]
    weights: list[int]


class Remainder(NamedTuple):
    """These equations add up to one in which the modulus divides all but the constant."""

    equations: list[tuple[AtLeast, AtLeast]]  # each as its two inequalities
    modulus: int

    @property
    def constraints(self) -> list[AtLeast]:
        return [half for equation in self.equations for half in equation]


class XorSums(NamedTuple):
    """A sum is 0 = 1, or else CDCL refutes the sums together with the `kept` clauses."""

    xors: list[Xor]
    sums: list[Xor]
    kept: Sequence[int] | None = None
    # Pairs of literals. In every XOR the first stands for the AND of both, and no sum holds it.
    gates: Sequence[tuple[int, int]] = ()


class Symmetries(NamedTuple):
    """Each permutation maps the `kept` clauses and the constraints onto themselves, and CDCL
    refutes those among the assignments that no permutation makes greater."""

    kept: Sequence[int]
    constraints: list[AtLeast]
    order: Sequence[int]  # of the literals by which assignments are compared; true is greater
    permutations: list[dict[int, int]]  # the literal that each moved variable becomes


class Certificate(NamedTuple):
    """An argument that the clauses have no model under some assumptions."""

    assumed: Sequence[int]  # the assumptions that it needs, and so the core
    units: Sequence[int]  # clauses that each have one literal left, given those and each other
    argument: WeightedSum | Remainder | XorSums | Symmetries
