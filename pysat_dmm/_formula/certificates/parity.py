"""Checks that XORs follow from their clauses, and that sums of them are right."""

import functools
import itertools
from collections.abc import Generator, Iterable, Iterator, Sequence

import numpy as np

from pysat_dmm._formula.certificates.forms import Xor, XorSums
from pysat_dmm._formula.certificates.premises import Premises, require
from pysat_dmm._formula.certificates.refutation import in_batches
from pysat_dmm._formula.flat import Formula, arrays
from pysat_dmm._formula.xors import WIDEST, chain_clauses

MOST_VARIABLES = 16  # in the clauses of one XOR
_XORS, _CLAUSES = 10_000, 1000  # between two pauses


def check(premises: Premises, argument: XorSums) -> Iterator[object]:
    """Check that every sum holds, and that one is 0 = 1 unless clauses are left for CDCL."""
    gates = {abs(pair[0]): pair for pair in argument.gates}
    has_contradiction = any(total.odd and not total.variables for total in argument.sums)
    require(has_contradiction or argument.kept is not None, "no sum is 0 = 1")
    for xor in argument.xors:
        premises.require_distinct(xor.variables)
        require(min(xor.variables, default=1) > 0, "an XOR holds a negated variable")
        is_plain = gates.keys().isdisjoint(xor.variables)
        if type(xor.clauses) is range and len(xor.variables) > WIDEST:
            follows = is_plain and _is_chain(premises.stretch(xor.clauses), xor)
        elif len(xor.variables) == 1 and not xor.clauses:
            [variable] = xor.variables
            follows = is_plain and premises.is_false(-variable if xor.odd else variable)
        else:
            follows = yield from _follows(map(premises.clause, xor.clauses), xor, gates)
        require(follows, "an XOR does not follow from its clauses")
        yield None
    for total in argument.sums:
        variables, odd = yield from _added(argument.xors, total.clauses)
        require(gates.keys().isdisjoint(variables), "a sum holds a gate")
        is_right = sorted(variables) == sorted(total.variables) and odd == total.odd
        require(is_right, "the XORs do not add up to their sum")
        yield None


def _is_chain(clauses: Formula, xor: Xor) -> bool:
    """Return whether these are the XOR's clauses. They imply it, whatever the new variables are."""
    literals, starts = arrays(clauses)
    if len(literals) < WIDEST:
        return False
    fresh = abs(int(literals[WIDEST - 1]))
    tables = chain_clauses(np.array(xor.variables, np.int32), xor.odd, fresh)
    lengths = np.concatenate([np.full(*table.shape) for table in tables])
    has_shape = np.array_equal(np.diff(starts), lengths)
    return has_shape and np.array_equal(literals, np.concatenate(tables, axis=None))


def _added(xors: list[Xor], indices: Sequence[int]) -> Generator[None, None, tuple[set[int], bool]]:
    """Return the variables and the parity of the sum of these XORs, modulo 2."""
    variables: set[int] = set()
    odd = False
    for count, index in enumerate(indices, 1):
        if count % _XORS == 0:
            yield None
        require(0 <= index < len(xors), "a sum names an XOR that is not there")
        variables.symmetric_difference_update(xors[index].variables)
        odd ^= xors[index].odd
    return variables, odd


def _follows(
    given: Iterable[list[int]], xor: Xor, gates: dict[int, tuple[int, int]]
) -> Generator[None, None, bool]:
    """Return whether every model of the clauses satisfies the XOR, by truth tables.

    A truth table is an integer, with a bit for each assignment to the variables.
    """
    terms = [gates.get(x, (x, x)) for x in xor.variables]  # a plain x is x AND x
    variables = set(map(abs, itertools.chain(*terms)))
    clauses: list[list[int]] = []
    for batch in in_batches(given):
        if clauses:
            yield None
        clauses += batch
        variables.update(map(abs, itertools.chain.from_iterable(batch)))
    require(len(variables) <= MOST_VARIABLES, "an XOR rests on too many variables")
    true, columns = _truth_tables(len(variables))
    tables = dict(zip(variables, columns, strict=True))
    tables |= {-variable: true ^ table for variable, table in tables.items()}
    models = true
    for count, clause in enumerate(clauses, 1):
        if count % _CLAUSES == 0:
            yield None
        satisfied = 0
        for literal in clause:
            satisfied |= tables[literal]
        models &= satisfied
    is_odd = 0
    for first, second in terms:
        gate = tables[first] & tables[second]  # what the literal `first` stands for
        is_odd ^= gate if first > 0 else true ^ gate
    violations = true ^ is_odd if xor.odd else is_odd
    return models & violations == 0


@functools.cache
def _truth_tables(count: int) -> tuple[int, list[int]]:
    """Return the table of "true", and that of each of so many variables."""
    true = (1 << 2**count) - 1
    return true, [true // ((1 << 2**i) + 1) for i in range(count)]  # runs of 2**i ones and zeros
