"""Checks that XORs follow from their clauses, and that sums of them are right."""

import functools
import itertools
from collections.abc import Generator, Iterable, Iterator

from pysat_dmm._formula.certificates.forms import Xor, XorSums
from pysat_dmm._formula.certificates.premises import Premises, require
from pysat_dmm._formula.certificates.refutation import in_batches
from pysat_dmm._formula.xors import xor_clauses

MOST_VARIABLES = 16  # in the clauses of one XOR
_XORS, _CLAUSES = 10_000, 1000  # between two pauses


def check(premises: Premises, argument: XorSums) -> Iterator[object]:
    xors, sums, kept, pairs = argument
    gates = {abs(pair[0]): pair for pair in pairs}
    absurd = any(each.odd and not each.variables for each in sums)
    require(absurd or kept is not None, "no sum is 0 = 1")
    for xor in xors:
        premises.require_distinct(xor.variables)
        require(min(xor.variables, default=1) > 0, "an XOR holds a negated variable")
        follows = yield from _follows(map(premises.clause, xor.clauses), xor, gates)
        require(follows, "an XOR does not follow from its clauses")
        yield None
    for claimed in sums:
        variables: set[int] = set()
        odd = False
        for count, index in enumerate(claimed.clauses, 1):
            if count % _XORS == 0:
                yield None
            require(0 <= index < len(xors), "a sum names an XOR that is not there")
            variables.symmetric_difference_update(xors[index].variables)
            odd ^= xors[index].odd
        right = sorted(variables) == sorted(claimed.variables) and odd == claimed.odd
        require(gates.keys().isdisjoint(variables), "a sum holds a gate")
        require(right, "the XORs do not add up to their sum")
        yield None


def clauses_of(argument: XorSums, top: int) -> Iterator[list[int]]:
    fresh = itertools.count(top + 1)
    for variables, odd, _ in argument.sums:
        yield from xor_clauses(variables, odd, fresh)


def _follows(
    given: Iterable[list[int]], xor: Xor, gates: dict[int, tuple[int, int]]
) -> Generator[None, None, bool]:
    """By truth table. A table is an integer, with a bit for each assignment."""
    terms = [gates.get(variable, (variable, variable)) for variable in xor.variables]
    variables = set(map(abs, itertools.chain(*terms)))
    clauses: list[list[int]] = []
    for batch in in_batches(given):
        if clauses:
            yield None
        clauses += batch
        variables.update(map(abs, itertools.chain.from_iterable(batch)))
    require(len(variables) <= MOST_VARIABLES, "an XOR rests on too many variables")
    everywhere, columns = _columns(len(variables))
    tables = dict(zip(variables, columns, strict=True))
    tables |= {-variable: everywhere ^ table for variable, table in tables.items()}
    models, violated = everywhere, everywhere if xor.odd else 0
    for count, clause in enumerate(clauses, 1):
        if count % _CLAUSES == 0:
            yield None
        satisfied = 0
        for literal in clause:
            satisfied |= tables[literal]
        models &= satisfied
    for first, second in terms:
        violated ^= (tables[first] & tables[second]) ^ (everywhere if first < 0 else 0)
    return not models & violated


@functools.cache
def _columns(count: int) -> tuple[int, list[int]]:
    """The table of "true", and that of each variable."""
    everywhere = (1 << 2**count) - 1
    return everywhere, [everywhere // ((1 << 2**i) + 1) for i in range(count)]
