"""What an argument may start from: the caller's clauses, without the literals that are false."""

from collections.abc import Iterator, Sequence

from pysat_dmm._formula.certificates.forms import Certificate
from pysat_dmm._formula.flat import Formula
from pysat_dmm._formula.input import AtMost
from pysat_dmm._formula.store import Store
from pysat_dmm._formula.verify import WrongCertificate

_UNITS = 10_000  # between two pauses


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise WrongCertificate(otherwise)


class Premises:
    """The clauses of a store, under the assumptions and units of a certificate."""

    def __init__(self, store: Store, assumptions: Sequence[int], certificate: Certificate) -> None:
        require(set(certificate.assumed) <= set(assumptions), "it makes assumptions of its own")
        self._store = store
        self._false = {-literal for literal in certificate.assumed}

    def propagate(self, units: Sequence[int]) -> Iterator[int]:
        """Take these clauses in turn, each of which must have one literal left. Pauses yield 0."""
        for count, index in enumerate(units, 1):
            if count % _UNITS == 0:
                yield 0
            left = set(self.clause(index))
            require(len(left) == 1, f"clause {index + 1} is no unit")
            self._false.add(-left.pop())

    def is_false(self, literal: int) -> bool:
        return literal in self._false

    def atmost(self, number: int) -> AtMost:
        require(0 <= number < len(self._store.atmosts), "it names a constraint that is not there")
        return self._store.atmosts[number]

    def stretch(self, indices: range) -> Formula:
        """Return these clauses as they are stored."""
        is_within = 0 <= indices.start < indices.stop <= self._store.count and indices.step == 1
        require(is_within, "it names clauses that are not there")
        return self._store.part(indices.start, indices.stop)

    def clause(self, index: int) -> list[int]:
        """Return the literals of the clause that are not known to be false."""
        if not 0 <= index < self._store.count:
            raise WrongCertificate(f"there is no clause {index + 1}")
        literals, starts = self._store.views
        clause = literals[starts[index] : starts[index + 1]].tolist()
        false = self._false
        return clause if false.isdisjoint(clause) else [x for x in clause if x not in false]

    def require_distinct(self, literals: Sequence[int]) -> None:
        """Require that each literal has a variable of its own, and one of the caller's."""
        variables = set(map(abs, literals))
        known = 0 not in variables and max(variables, default=0) <= self._store.top
        require(known and len(variables) == len(literals), "a variable is repeated or unknown")
