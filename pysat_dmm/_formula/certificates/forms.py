"""What a certificate holds. Literals are the caller's, and a clause is its index in the store."""

from collections.abc import Sequence
from typing import NamedTuple


class AtLeast(NamedTuple):
    """At least `bound` of the literals are true. "At most" is this, said of their negations."""

    literals: Sequence[int]
    bound: int
    clauses: Sequence[int]  # from which it follows


class Xor(NamedTuple):
    """An odd or an even number of the variables is true."""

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
