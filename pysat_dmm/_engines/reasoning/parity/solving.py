"""From XORs to an answer: by elimination alone, or by a search of what that leaves."""

import numpy as np

from pysat_dmm._engines.protocol import Answer
from pysat_dmm._engines.reasoning import finishing
from pysat_dmm._engines.reasoning.elimination import Elimination, Row
from pysat_dmm._engines.reasoning.engine import Inquiry, Steps
from pysat_dmm._engines.reasoning.parity.decoding import decode
from pysat_dmm._engines.reasoning.parity.proof import refutation
from pysat_dmm._engines.reasoning.parity.recovery import Recovered, recover
from pysat_dmm._engines.reasoning.residual import TICKS_PER_LITERAL, Residual
from pysat_dmm._formula.certificates import Certificate, Xor, XorSums
from pysat_dmm._formula.certificates.reasons import clauses_concerned

_SHORT = 3  # variables of a sum that CDCL is glad of
_FEW_ROWS = 2000  # so many are reduced in full, which shows every unit and equivalence
_FEW_FREE = 40  # variables. With all rows, CDCL then searches over these alone.
_MOST_ENTRIES = 10**5  # in the rows for CDCL, beyond the formula's own size


def solve(inquiry: Inquiry) -> Steps[Answer | None]:
    size = inquiry.size
    residual = Residual(inquiry)
    yield TICKS_PER_LITERAL * size
    if not residual.usable:
        return None
    xors, absorbed, gates = recovered = yield from recover(residual)
    inquiry.report["xors"] = len(xors)
    if residual.count and not xors:
        return None
    inquiry.evidence = max(inquiry.evidence or 0, absorbed.mean() ** 4 if xors else 0)

    is_inner = np.ones(residual.variables + 1, np.bool_)  # it occurs in XORs alone
    is_inner[np.abs(residual.clauses.literals[~absorbed[residual.owners]])] = False
    inner = Elimination((xor[:2] for xor in xors), is_inner.data.__getitem__)
    if not (yield from inner.run()):
        return None
    if (absurd := inner.contradiction()) is not None:
        return (yield from _refuted(inquiry, residual, recovered, *inner.origins([[absurd]])))
    left = [index for index in inner.left if inner.length(index)]
    if sum(map(inner.length, left)) > _MOST_ENTRIES + size:
        return None
    rows = list(map(inner.row, left))
    outer = Elimination(rows)
    if not (yield from outer.run(sparse=len(rows) > _FEW_ROWS)):
        return None
    if (absurd := outer.contradiction()) is not None:
        parts = [left[index] for index in outer.origins([[absurd]])[0]]
        return (yield from _refuted(inquiry, residual, recovered, *inner.origins([parts])))

    values = np.zeros(residual.variables + 1, np.bool_)  # of the variables that no row defines
    if seed := inquiry.options.seed:
        values = np.random.default_rng(seed).random(len(values)) < 1 / 2
    if kept := np.flatnonzero(~absorbed).tolist():
        news = _news(residual, rows, outer)
        gain = (len(inner.pivots) + len(news)) / residual.variables
        inquiry.evidence = min(gain, 1) ** 2
        if not (gain and inquiry.is_promising):
            return None
        parts_of = [[left[i] for i in parts] for parts in outer.origins([[i] for i in news])]
        origins = inner.origins([*([index] for index in left), *parts_of])
        sums = [
            Xor(*row, x) for row, x in zip([*rows, *map(outer.row, news)], origins, strict=True)
        ]
        if (decoded := (yield from decode(inquiry, residual, kept, sums[: len(rows)]))) is None:
            certificate = _certificate(residual, recovered, sums, kept)
            found = yield from finishing.finish(inquiry, certificate)
            if found is None:
                return None
            if not found.satisfiable:
                wanted = not (inquiry.call.needs_core and certificate.assumed)
                return residual.refuted_by(certificate) if wanted else None
            decoded = residual.values_inward(found.literals)  # type: ignore[arg-type]
        values = decoded
    for _, second in gates:
        values[abs(second)] = second > 0
    inner.complete(values)
    return residual.satisfied_by(values)


def _news(residual: Residual, rows: list[Row], outer: Elimination) -> list[int]:
    """The reduced rows that CDCL should have besides the given ones."""
    reduced = [index for _, index in outer.pivots]
    free = len({variable for variables, _ in rows for variable in variables}) - len(reduced)
    known = {tuple(variables) for variables, _ in rows}
    if free > _FEW_FREE or sum(map(outer.length, reduced)) > _MOST_ENTRIES:
        reduced = [index for index in reduced if outer.length(index) <= _SHORT]
    return [index for index in reduced if tuple(outer.row(index)[0]) not in known]


def _certificate(
    residual: Residual, recovered: Recovered, sums: list[Xor], kept: list[int] | None
) -> Certificate:
    used = sorted({index for each in sums for index in each.clauses})
    numbers = {index: number for number, index in enumerate(used)}
    argument = XorSums(
        [residual.outward(recovered.xors[index]) for index in used],
        [
            Xor(residual.literals_outward(variables), odd, [numbers[index] for index in parts])
            for variables, odd, parts in sums
        ],
        kept and residual.clauses_outward(kept),
        [(a, b) for a, b in map(residual.literals_outward, recovered.gates)],
    )
    concerned = None if kept else clauses_concerned(Certificate((), (), argument))
    return Certificate(*residual.premises(concerned), argument)


def _refuted(
    inquiry: Inquiry, residual: Residual, recovered: Recovered, parts: list[int]
) -> Steps[Answer | None]:
    certificate, proof = _certificate(residual, recovered, [Xor((), True, parts)], None), None
    if inquiry.options.proof and not certificate.assumed:
        used = [recovered.xors[index] for index in parts]
        proof = yield from refutation(residual, recovered._replace(xors=used), inquiry.store.top)
    return residual.refuted_by(certificate, proof)
