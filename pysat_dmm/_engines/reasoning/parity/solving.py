"""Goes from XORs to an answer: by elimination alone, or by a search of what that leaves.

The inner variables, which occur in XORs alone, are eliminated first. The outer rows that remain say
all that the XORs say about the other variables. They are reduced in turn, which shows a
contradiction or short sums. A model of them and the other clauses extends to the inner variables.
"""

import numpy as np

from pysat_dmm._engines.protocol import Answer
from pysat_dmm._engines.reasoning import finishing
from pysat_dmm._engines.reasoning.elimination import Elimination, Row
from pysat_dmm._engines.reasoning.inquiry import Inquiry, Steps
from pysat_dmm._engines.reasoning.parity.decoding import decode
from pysat_dmm._engines.reasoning.parity.proof import write_proof
from pysat_dmm._engines.reasoning.parity.recovery import Recovered, recover
from pysat_dmm._engines.reasoning.residual import TICKS_PER_LITERAL, Residual
from pysat_dmm._formula import Values
from pysat_dmm._formula.certificates import Certificate, Xor, XorSums
from pysat_dmm._formula.xors import Chain

_SHORT = 3  # variables, in a sum that helps CDCL
_DENSE = 8  # variables in the mean row, from which the search eliminates too
_TICKS_PER_CHAIN = 10_000
_FEW_ROWS = 2000  # So many are reduced in full, which shows every unit and equivalence.
_FEW_FREE = 40  # variables. Given all reduced rows, CDCL then searches over these alone.
_MOST_ENTRIES = 10**5  # in the rows for CDCL, beyond the formula's own size


def solve(inquiry: Inquiry) -> Steps[Answer | None]:
    chains, residual = _without_chains(inquiry)
    yield TICKS_PER_LITERAL * residual.size + _TICKS_PER_CHAIN * len(chains)
    if not residual.is_usable:
        return None
    recovered = yield from recover(residual, find_gates=not chains)
    if not (recovered.xors or chains) and residual.count:
        return None
    if recovered.xors:
        inquiry.evidence = max(inquiry.evidence or 0, recovered.absorbed.mean() ** 4)
    return (yield from _System(inquiry, residual, recovered, chains).solve())


def _without_chains(inquiry: Inquiry) -> tuple[list[Chain], Residual]:
    """Return the long XORs that are known whole, and the residual of the other clauses.

    None is taken if a link's variable is used elsewhere, or for a proof, which needs short XORs.
    """
    chains = list(inquiry.store.chains)
    if chains and not inquiry.options.proof:
        is_other = np.ones(len(inquiry.formula), np.bool_)
        for chain in chains:
            is_other[chain.clauses.start : chain.clauses.stop] = False
        residual = Residual(inquiry, np.concatenate([x.variables for x in chains]), is_other)
        inner = np.fromiter((x for chain in chains for x in chain.inner), np.int32)
        if np.bincount(inner).max() == 1 and not residual.literals_inward(inner).any():
            return chains, residual
    return [], Residual(inquiry)


class _System:
    """The XORs, which are the recovered ones and then the given ones, and the other clauses."""

    def __init__(
        self, inquiry: Inquiry, residual: Residual, recovered: Recovered, chains: list[Chain]
    ) -> None:
        self._inquiry, self._residual, self._recovered = inquiry, residual, recovered
        self._chains, inward = chains, residual.literals_inward
        given = [Xor(inward(x.variables).tolist(), x.odd, x.clauses) for x in chains]
        inquiry.report["xors"] = len(recovered.xors) + len(given)
        if chains:  # They are not simplified, so each value is one more row.
            valued = np.flatnonzero(residual.implied).tolist()
            given += [Xor([x], bool(residual.implied[x] > 0), ()) for x in valued]
        self._xors = recovered.xors + given
        is_inner = np.ones(residual.variables + 1, np.bool_)
        is_inner[np.abs(residual.literals_in(~recovered.absorbed))] = False
        rows = ((xor.variables, xor.odd) for xor in self._xors)
        self._inner = Elimination(rows, is_inner.data.__getitem__)

    def solve(self) -> Steps[Answer | None]:
        inquiry, inner = self._inquiry, self._inner
        if not (yield from inner.run()):
            return None
        if (contradiction := inner.contradiction()) is not None:
            return (yield from self._refute([contradiction]))

        remaining = [index for index in inner.remaining() if inner.length(index)]
        if sum(map(inner.length, remaining)) > _MOST_ENTRIES + inquiry.size:
            return None
        rows = list(map(inner.row, remaining))
        outer = Elimination(rows)
        if not (yield from outer.run(sparse=len(rows) > _FEW_ROWS)):
            return None
        if (contradiction := outer.contradiction()) is not None:
            [summands] = outer.origins([[contradiction]])
            return (yield from self._refute([remaining[i] for i in summands]))
        if self._recovered.absorbed.all():
            values = np.zeros(self._residual.variables + 1, np.bool_)
            if seed := inquiry.options.seed:  # It chooses the values of the free variables.
                values = np.random.default_rng(seed).random(len(values)) < 1 / 2
            return self._complete(values)

        helpful = _helpful_rows(rows, outer)
        links = sum(len(chain.inner) for chain in self._chains)
        gain = (len(inner.pivots) + len(helpful) + links) / (self._residual.variables + links)
        inquiry.evidence = min(gain, 1) ** 2
        if not (gain and inquiry.is_promising):
            return None
        # A certificate gives each row as a sum of recovered XORs, so trace both eliminations back.
        of_inner = [[index] for index in remaining]
        for summands in outer.origins([[index] for index in helpful]):
            of_inner.append([remaining[i] for i in summands])
        traced = zip([*rows, *map(outer.row, helpful)], inner.origins(of_inner), strict=True)
        sums = [Xor(variables, odd, summands) for (variables, odd), summands in traced]
        return (yield from self._search(sums[: len(rows)], sums[len(rows) :]))

    def _search(self, outer_rows: list[Xor], helpful: list[Xor]) -> Steps[Answer | None]:
        """Solve the outer rows with the other clauses, by decoding or else by CDCL."""
        inquiry, residual = self._inquiry, self._residual
        kept = np.flatnonzero(~self._recovered.absorbed).tolist()
        values = yield from decode(inquiry, residual, kept, outer_rows)
        if values is not None:
            return self._complete(values)
        is_dense = sum(len(row.variables) for row in outer_rows) > _DENSE * len(outer_rows)
        certificate = self._certificate(outer_rows + helpful, kept)
        answer = yield from finishing.finish(inquiry, certificate, whole_xors=is_dense)
        if answer.satisfiable:
            return self._complete(residual.model_inward(answer))
        if inquiry.call.needs_core and certificate.assumed:
            return None  # Its core would be all the assumptions.
        return residual.refuted_by(certificate)

    def _complete(self, values: Values) -> Answer:
        """Extend values that satisfy the outer rows and the other clauses to a model."""
        for _, second in self._recovered.gates:
            values[abs(second)] = second > 0
        self._inner.complete(values)
        answer, inward = self._residual.satisfied_by(values), self._residual.literals_inward
        sums = [chain.inner_literals(values[inward(chain.variables)]) for chain in self._chains]
        return answer._replace(literals=np.concatenate([answer.literals, *sums]))

    def _refute(self, rows: list[int]) -> Steps[Answer | None]:
        """Answer from these rows of the inner elimination, which add up to 0 = 1."""
        inquiry, recovered = self._inquiry, self._recovered
        [summands] = self._inner.origins([rows])
        certificate = self._certificate([Xor((), True, summands)], None)
        proof = None
        if inquiry.options.proof and not certificate.assumed:
            xors = [recovered.xors[index] for index in summands]
            proof = yield from write_proof(self._residual, xors, recovered.gates, inquiry.store.top)
        return self._residual.refuted_by(certificate, proof)

    def _certificate(self, sums: list[Xor], kept: list[int] | None) -> Certificate:
        """Return a certificate with just the XORs that the sums need, in the caller's terms."""
        residual, recovered = self._residual, self._recovered
        used = sorted({index for each in sums for index in each.clauses})
        number_of = {index: number for number, index in enumerate(used)}
        xors = [residual.constraint_outward(self._xors[i]) for i in used if i < len(recovered.xors)]
        shortened = [index for xor in xors for index in xor.clauses]
        given = [self._xors[index] for index in used[len(xors) :]]
        given = [xor._replace(variables=residual.literals_outward(xor.variables)) for xor in given]
        argument = XorSums(
            xors + given,
            [
                Xor(residual.literals_outward(variables), odd, [number_of[i] for i in summands])
                for variables, odd, summands in sums
            ],
            residual.clauses_outward(kept) if kept else None,
            [(first, second) for first, second in map(residual.literals_outward, recovered.gates)],
        )
        valued = [xor.variables[0] for xor in given if not xor.clauses]
        return Certificate(*residual.premises(None if kept else shortened, valued), argument)


def _helpful_rows(rows: list[Row], outer: Elimination) -> list[int]:
    """Return the reduced rows that CDCL should have besides the given ones."""
    reduced = list(outer.pivots)
    free = len({variable for variables, _ in rows for variable in variables}) - len(reduced)
    if free > _FEW_FREE or sum(map(outer.length, reduced)) > _MOST_ENTRIES:
        reduced = [index for index in reduced if outer.length(index) <= _SHORT]
    given = {tuple(variables) for variables, _ in rows}
    return [index for index in reduced if tuple(outer.row(index)[0]) not in given]
