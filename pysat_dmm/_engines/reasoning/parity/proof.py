"""DRAT for XORs that add up to 0 = 1, after Philipp and Rebola-Pardo (2016).

An XOR gets a new variable for each partial sum of its sorted variables, and the last of those is a
unit. Two XORs are added in one walk over their variables: at each, the partial sums of the two and
of their sum add up to 0, which follows by cases from the same fact one variable earlier.
"""

import itertools
from collections.abc import Iterable, Iterator

from pysat_dmm._engines.reasoning.engine import Steps
from pysat_dmm._engines.reasoning.parity.recovery import Recovered
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._formula import MAX_VARIABLES

_Sums = dict[int, int]  # for each variable of an XOR, in order, the sum up to it

_MOST_BYTES = 2**28
_TICKS_PER_BYTE = 60


def refutation(residual: Residual, recovered: Recovered, top: int) -> Steps[bytes | None]:
    """None if it would be too long."""
    text, fresh = bytearray(), itertools.count(top + 1)
    for lemma in _lemmas(residual, recovered, fresh):
        line = " ".join(map(str, [*dict.fromkeys(lemma), "0\n"])).encode()
        text += line
        if len(text) > _MOST_BYTES:
            return None
        yield _TICKS_PER_BYTE * len(line)
    return bytes(text) if next(fresh) <= MAX_VARIABLES else None


def _lemmas(residual: Residual, recovered: Recovered, fresh: Iterator[int]) -> Iterator[list[int]]:
    rows: list[tuple[_Sums, bool]] = []
    outputs = {}
    for first, second in map(residual.literals_outward, recovered.gates):
        outputs[abs(first)] = output = next(fresh)
        both = output if first > 0 else -output
        yield from ([-both, first], [-both, second], [both, -first, -second])
    for variables, odd, support in recovered.xors:
        sums: _Sums = {}
        terms = sorted(outputs.get(x, x) for x in residual.literals_outward(variables))
        yield from _define(terms, sums, fresh)
        cases = {abs(literal) for clause in residual.listed(support) for literal in clause}
        yield from _by_cases(_unit(sums, odd), residual.literals_outward(cases))
        rows.append((sums, odd))
    while len(rows) > 1:  # in pairs, so that a variable takes part in few additions
        added = []
        for (left, one), (right, other) in zip(rows[::2], rows[1::2], strict=False):
            sums = {}
            yield from _define(sorted(left.keys() ^ right.keys()), sums, fresh)
            yield from _add(left, right, sums)
            yield from filter(None, [_unit(sums, one != other)])
            added.append((sums, one != other))
        rows = added + rows[2 * len(added) :]
    yield []


def _define(variables: list[int], sums: _Sums, fresh: Iterator[int]) -> Iterator[list[int]]:
    last = 0
    for variable in variables:
        sums[variable] = new = next(fresh) if last else variable
        if last:
            yield from ([-new, last, variable], [-new, -last, -variable])
            yield from ([new, -last, variable], [new, last, -variable])
        last = new


def _unit(sums: _Sums, odd: bool) -> list[int]:
    return [last if odd else -last for last in itertools.islice(reversed(sums.values()), 1)]


def _add(*rows: _Sums) -> Iterator[list[int]]:
    partial = [0, 0, 0]
    for variable in sorted(rows[0].keys() | rows[1].keys()):
        partial = [row.get(variable, last) for row, last in zip(rows, partial, strict=True)]
        for clause in _signed(list(filter(None, partial))):
            if sum(literal < 0 for literal in clause) % 2:
                yield from _by_cases(clause, [variable])


def _by_cases(goal: list[int], variables: list[int]) -> Iterator[list[int]]:
    """The goal follows by propagation once these variables have values."""
    if any(-literal in goal for literal in goal):
        return
    variables = [x for x in variables if x not in goal and -x not in goal]
    for depth in range(len(variables), 0, -1):
        yield from (
            [*goal, *case, variables[depth - 1]] for case in _signed(variables[: depth - 1])
        )
    yield goal


def _signed(variables: list[int]) -> Iterable[list[int]]:
    return map(list, itertools.product(*((variable, -variable) for variable in variables)))
