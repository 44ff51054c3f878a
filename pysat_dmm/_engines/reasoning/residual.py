"""What is left of a call's clauses after unit propagation, and the way back to the caller's."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.protocol import Answer
from pysat_dmm._engines.reasoning.engine import Inquiry
from pysat_dmm._engines.reasoning.propagation import (
    GIVEN,
    Flags,
    Indexed,
    Ints,
    Offsets,
    Rows,
    codes,
    empty_trail,
    indexed,
    propagate,
    strip,
)
from pysat_dmm._formula import Numbering, Values, arrays, as_literals, int32_view
from pysat_dmm._system.stopping import leave_if_abandoned

if TYPE_CHECKING:
    from pysat_dmm._formula.certificates import AtLeast, Certificate, Xor

Part = TypeVar("Part", "AtLeast", "Xor")

TICKS_PER_LITERAL = 40  # for making one
_AT_ONCE = 50_000  # clauses that are listed between two looks for a stop
_MOST_LOOKS = 100  # at each literal; only a huge clause, falsified from its front, takes more


class Residual:
    """Over dense variables. If it is not `usable`, propagation has met a conflict, which is left
    to CDCL. Otherwise each clause has two literals or more, and no variable twice."""

    def __init__(self, inquiry: Inquiry) -> None:
        self._inquiry, self._numbering = inquiry, Numbering()
        literals, starts = arrays(inquiry.formula)
        literals = self._numbering.inward(literals)
        assumed = self._numbering.inward(np.frombuffer(inquiry.call.assumptions, np.int32))
        self.variables = self._numbering.size
        self._trail = empty_trail(self.variables)
        self.clauses, self._origins = self._first = self._stripped(literals, starts)
        self.usable = propagate(self.clauses, self._trail, assumed, _MOST_LOOKS * starts[-1]) >= 0
        if self.usable and self._trail.size[0]:
            self.clauses, self._origins = self._stripped(literals, starts)
        self.lengths = np.diff(self.clauses.starts)
        self.count = len(self.lengths)

    @functools.cached_property
    def owners(self) -> NDArray[np.intp]:
        """The clause of each literal."""
        return np.repeat(np.arange(self.count), self.lengths)

    def listed(self, indices: Iterable[int]) -> list[list[int]]:
        literals, starts = int32_view(self.clauses.literals), self.clauses.starts.data
        clauses: list[list[int]] = []
        left = iter(indices)
        while some := list(itertools.islice(left, _AT_ONCE)):
            leave_if_abandoned()
            clauses += [literals[starts[i] : starts[i + 1]].tolist() for i in some]
        return clauses

    def rows(self, kept: Flags, constraints: "list[AtLeast]") -> Rows:
        """These clauses, and then the constraints."""
        more = itertools.chain.from_iterable(each.literals for each in constraints)
        literals = np.append(self.clauses.literals[kept[self.owners]], np.fromiter(more, np.int32))
        lengths = np.array([len(each.literals) for each in constraints], np.int64)
        bounds = np.array([each.bound for each in constraints], np.int32)
        starts = np.cumsum(np.concatenate(([0], self.lengths[kept], lengths)))
        return Rows(codes(literals), starts, np.append(np.ones(kept.sum(), np.int32), bounds))

    def literals_outward(self, literals: Iterable[int]) -> list[int]:
        leave_if_abandoned()
        return list(map(self._names.__getitem__, literals))

    def clauses_outward(self, indices: Iterable[int]) -> list[int]:
        return list(map(self._origins.data.__getitem__, indices))

    def outward(self, part: Part) -> Part:
        literals, middle, clauses = part
        return type(part)(self.literals_outward(literals), middle, self.clauses_outward(clauses))

    def values_inward(self, model: Sequence[int] | Ints) -> Values:
        """Of a model in the caller's numbering, which may have more variables or fewer."""
        literals = np.asarray(model, np.int32)
        return np.isin(self._numbering.originals, literals[literals > 0])

    def satisfied_by(self, values: Values) -> Answer:
        decided = self._trail.values
        literals = as_literals(np.where(decided, decided > 0, values), 1, self.variables)
        return Answer(True, self._numbering.outward(literals), self._inquiry.name)

    def premises(self, used: Iterable[int] | None) -> tuple[list[int], list[int]]:
        """The assumptions and unit clauses that made these clauses of the caller's what they are
        here. With None, all of them."""
        trail, (first, origins) = self._trail, self._first
        true = trail.literals[: trail.size[0]]
        needed = np.full(self.variables + 1, used is None)
        if used is not None and len(true):
            chosen = np.repeat(np.isin(origins, list(used)), np.diff(first.starts))
            needed[np.abs(first.literals[chosen])] = True
            for variable in np.abs(true[::-1]).tolist():
                if needed[variable] and (reason := trail.reasons[variable]) != GIVEN:
                    clause = first.literals[first.starts[reason] : first.starts[reason + 1]]
                    needed[np.abs(clause)] = True
        true = true[needed[np.abs(true)]]
        reasons = trail.reasons[np.abs(true)]
        assumed = self._numbering.outward(true[reasons == GIVEN])
        return assumed.tolist(), origins[reasons[reasons != GIVEN]].tolist()

    def refuted_by(self, certificate: "Certificate", proof: bytes | None = None) -> Answer | None:
        """None if a proof is wanted, and there is none."""
        from pysat_dmm._formula.certificates.reasons import sentence

        if self._inquiry.options.proof and proof is None:
            self._inquiry.withhold(sentence(certificate))
            return None
        return Answer(False, None, self._inquiry.name, proof, certificate=certificate)

    @functools.cached_property
    def _names(self) -> list[int]:
        """A negative index gives the negation."""
        originals = self._numbering.originals
        return [*originals.tolist(), *(-originals[:0:-1]).tolist()]

    def _stripped(self, literals: Ints, starts: Offsets) -> tuple[Indexed, Ints]:
        origins, stamps = np.empty(len(starts), np.int32), np.zeros(self.variables + 1, np.int32)
        out = Indexed(np.empty_like(literals), np.zeros_like(starts), starts, origins)
        count = strip(literals, starts, self._trail.values, stamps, out)
        kept = out.literals[: out.starts[count]], out.starts[: count + 1]
        return indexed(*kept, self.variables), origins[:count]
