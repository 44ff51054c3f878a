"""Writes DRAT for XORs that add up to 0 = 1, after Philipp and Rebola-Pardo (2016).

An XOR gets a new variable for each partial sum of its sorted variables, and the last of those is a
unit. Two XORs are added in one walk over their variables: at each, the partial sums of the two and
of their sum add up to 0, which follows by cases from the same fact one variable earlier.
"""

import itertools
from collections.abc import Generator, Iterable, Iterator
from typing import NamedTuple

from pysat_dmm._engines.reasoning.inquiry import Steps
from pysat_dmm._engines.reasoning.parity.recovery import Gate
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._formula import MAX_VARIABLES
from pysat_dmm._formula.certificates import Xor

_MOST_BYTES = 2**28
_TICKS_PER_BYTE = 60


class _Chain(NamedTuple):
    """An XOR in the proof."""

    sums: dict[int, int]  # for each of its variables, in order, the variable for the sum up to it
    odd: bool

    def as_clause(self) -> list[int]:
        """Return the unit that states it, or the empty clause if it has no variables."""
        if not self.sums:
            return []
        total = next(reversed(self.sums.values()))
        return [total if self.odd else -total]


def write_proof(
    residual: Residual, xors: list[Xor], gates: list[Gate], top: int
) -> Steps[bytes | None]:
    """Return the proof, or None if it would be too long. Its new variables follow `top`."""
    text, fresh = bytearray(), itertools.count(top + 1)
    for lemma in _lemmas(residual, xors, gates, fresh):
        line = " ".join(map(str, [*dict.fromkeys(lemma), "0\n"])).encode()
        text += line
        if len(text) > _MOST_BYTES:
            return None
        yield _TICKS_PER_BYTE * len(line)
    return bytes(text) if next(fresh) <= MAX_VARIABLES else None


def _lemmas(
    residual: Residual, xors: list[Xor], gates: list[Gate], fresh: Iterator[int]
) -> Iterator[list[int]]:
    outputs = {}  # for a gate's first variable, the new one that takes its place in the XORs
    for first, second in map(residual.literals_outward, gates):
        output = outputs[abs(first)] = next(fresh)
        both = output if first > 0 else -output
        yield from ([-both, first], [-both, second], [both, -first, -second])
    chains = []
    for variables, odd, support in xors:
        terms = [outputs.get(x, x) for x in residual.literals_outward(variables)]
        chain = yield from _define_chain(terms, odd, fresh)
        in_support = {abs(literal) for clause in residual.as_lists(support) for literal in clause}
        yield from _by_cases(chain.as_clause(), residual.literals_outward(in_support))
        chains.append(chain)
    while len(chains) > 1:  # They are added in pairs, so that a variable is in few additions.
        totals = []
        for left, right in zip(chains[::2], chains[1::2], strict=False):
            variables_of_total = left.sums.keys() ^ right.sums.keys()
            total = yield from _define_chain(variables_of_total, left.odd != right.odd, fresh)
            yield from _add(left, right, total)
            totals.append(total)
        chains = totals + chains[2 * len(totals) :]
    yield []


def _define_chain(
    variables: Iterable[int], odd: bool, fresh: Iterator[int]
) -> Generator[list[int], None, _Chain]:
    """Yield the clauses that define the partial sums, and return the chain."""
    sums, previous = {}, 0
    for variable in sorted(variables):
        total = variable
        if previous:
            total = next(fresh)
            yield from ([-total, previous, variable], [-total, -previous, -variable])
            yield from ([total, -previous, variable], [total, previous, -variable])
        previous = sums[variable] = total
    return _Chain(sums, odd)


def _add(left: _Chain, right: _Chain, total: _Chain) -> Iterator[list[int]]:
    """Yield the lemmas by which the total follows from the other two."""
    chains, latest = (left, right, total), [0, 0, 0]  # A chain that has not begun has the sum 0.
    for variable in sorted(left.sums.keys() | right.sums.keys()):
        latest = [chain.sums.get(variable, x) for chain, x in zip(chains, latest, strict=True)]
        for clause in _with_all_signs([x for x in latest if x]):
            if sum(literal < 0 for literal in clause) % 2:
                yield from _by_cases(clause, [variable])
    if total.sums:
        yield total.as_clause()


def _by_cases(goal: list[int], variables: list[int]) -> Iterator[list[int]]:
    """Yield lemmas for a clause that follows by propagation once these variables have values."""
    if any(-literal in goal for literal in goal):
        return
    variables = [x for x in variables if x not in goal and -x not in goal]
    for depth in reversed(range(len(variables))):
        for case in _with_all_signs(variables[:depth]):
            yield [*goal, *case, variables[depth]]
    yield goal


def _with_all_signs(variables: list[int]) -> Iterable[list[int]]:
    return map(list, itertools.product(*((variable, -variable) for variable in variables)))
