"""Recovers XORs by truth table: all those that the clauses within a small group of variables imply.

That covers the usual encoding, one in which shorter clauses stand for missing ones (Soos and Meel
2019), and XORs that are made of other gates. A group grows from a seed. The first seeds are clauses
whose variables recur in others, and the later ones are variables, each with its neighbours.

An assignment of a group is a number, in which bit i is the value of its variable i.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.reasoning import indexed
from pysat_dmm._engines.reasoning.indexed import Cell, Flags, Indexed, Ints, span, variable_span
from pysat_dmm._engines.reasoning.inquiry import LOOKS_PER_STEP, Steps
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._formula.certificates import Xor
from pysat_dmm._formula.certificates.parity import MOST_VARIABLES
from pysat_dmm._native import compiled, inlined
from pysat_dmm._native.bits import ones_in

Gate = tuple[int, int]  # two literals that the clauses see only through their AND

_MOST_AROUND_A_VARIABLE = 7  # variables in its group
_SEED_FRACTION = 1 / 8  # of an XOR's clauses must be there for one of them to be a seed
_MOST_LOOKS = 50 * LOOKS_PER_STEP
_TICKS_PER_GROUP, _TICKS_PER_XOR, _TICKS_PER_LITERAL = 500, 12_000, 60
_TICKS_PER_CLAUSE_OF_GATE = 3000


class Recovered(NamedTuple):
    xors: list[Xor]
    absorbed: Flags  # the clauses that say no more than the XORs do
    gates: list[Gate]  # All their clauses are absorbed.


class _Table(NamedTuple):
    """The truth table of one group, and the XORs that it implies. Each group reuses the arrays."""

    by_rarest: Ints  # all clauses, sorted by their rarest variable
    rarest_starts: indexed.Offsets
    held: NDArray[np.int8]  # of each variable: 1 or -1 if it is the second of a gate
    places: NDArray[np.int8]  # of each variable: its place in the group, from 1, or else 0
    variables: Ints  # The first `width` are the group.
    clauses: Ints  # The first `clause_count` lie within it.
    ruled_out: Flags  # of each assignment
    basis: Ints  # see `_extend_basis`
    xors: Ints  # The first `xor_count` are the XORs' variables, as bits.
    odd: Flags
    width: Cell
    clause_count: Cell
    xor_count: Cell
    is_exact: Cell  # 1 if the XORs say all that the clauses do
    looks: Cell  # in this step, at literals and at assignments


def recover(residual: Residual, find_gates: bool) -> Steps[Recovered]:
    keys, rarest = np.empty(residual.count, np.uint64), np.empty(residual.count, np.int32)
    _describe_clauses(residual.clauses, keys, rarest)
    _, firsts, repeats = np.unique(keys, return_index=True, return_counts=True)
    lengths = residual.lengths[firsts]
    in_an_xor = 2.0 ** (np.minimum(lengths, MOST_VARIABLES) - 1)
    is_seed = (repeats > 1) & (repeats >= _SEED_FRACTION * in_an_xor) & (lengths <= MOST_VARIABLES)
    seeds = np.sort(firsts[is_seed])
    yield _TICKS_PER_LITERAL * residual.size

    gates = (yield from _find_gates(residual, keys)) if find_gates else []
    search = _XorCollector(residual, rarest, gates)
    yield from search.run(seeds, around_variables=False)
    if search.table.held[search.unexplained_variables()].any():
        gates = []  # They are of use only if the XORs absorb all their clauses.
        search = _XorCollector(residual, rarest, gates)
        yield from search.run(seeds, around_variables=False)
    if not gates:
        yield from search.run(search.unexplained_variables(), around_variables=True)
    return Recovered(list(search.xors.values()), search.absorbed, gates)


def _find_gates(residual: Residual, keys: indexed.Hashes) -> Steps[list[Gate]]:
    """Return the gates. `keys` has a hash of each clause's variables.

    Putting a gate in a variable's place hides every XOR that it is in. With the second literal held
    true, the first is the AND again, and the XORs are back.
    """
    clauses, gates = residual.clauses, []
    # Two variables are candidates if they, and no third, occur in just the same clauses.
    signatures = np.zeros(residual.variables + 1, np.uint64)
    np.add.at(signatures, np.abs(clauses.literals), keys[residual.clause_at])
    order = np.argsort(signatures)
    _, firsts, sizes = np.unique(signatures[order], return_index=True, return_counts=True)
    for first in firsts[sizes == 2].tolist():
        one, other = order[first : first + 2].tolist()
        holders = clauses.holders[clauses.heads[2 * one] : clauses.heads[2 * one + 2]].tolist()
        # For each way to set the two, what is left of the clauses that this does not satisfy.
        pairs = list(itertools.product((one, -one), (other, -other)))
        cases: list[set[frozenset[int]]] = [set() for _ in pairs]
        for clause in map(frozenset, residual.as_lists(holders)):
            for (a, b), case in zip(pairs, cases, strict=True):
                if -a in clause and -b in clause:
                    case.add(clause - {-a, -b})
        equal_cases = [cases.count(case) for case in cases]
        if sorted(equal_cases) == [1, 3, 3, 3] and all(cases):
            gates.append(pairs[equal_cases.index(1)])
        yield _TICKS_PER_CLAUSE_OF_GATE * len(holders)
    return gates


class _XorCollector:
    """Collects XORs, with the second literal of each gate held true."""

    def __init__(self, residual: Residual, rarest: Ints, gates: list[Gate]) -> None:
        self.xors: dict[tuple[tuple[int, ...], bool], Xor] = {}
        self.absorbed = np.zeros(residual.count, np.bool_)
        self._residual = residual
        held, places = np.zeros((2, residual.variables + 1), np.int8)
        for _, second in gates:
            held[abs(second)] = np.sign(second)
        by_rarest = np.argsort(rarest, kind="stable").astype(np.int32)
        starts = np.append(0, np.cumsum(np.bincount(rarest, minlength=residual.variables + 1)))
        variables, basis, xors = np.zeros((3, MOST_VARIABLES), np.int32)
        ruled_out, odd = np.zeros(2**MOST_VARIABLES, np.bool_), np.zeros(MOST_VARIABLES, np.bool_)
        clauses, cells = np.zeros(residual.count, np.int32), np.zeros((5, 1), np.int64)
        self.table = _Table(
            by_rarest, starts, held, places, variables, clauses, ruled_out, basis, xors, odd, *cells
        )

    def unexplained_variables(self) -> NDArray[np.int64]:
        return np.unique(np.abs(self._residual.literals_in(~self.absorbed))).astype(np.int64)

    def run(self, seeds: NDArray[np.int64], around_variables: bool) -> Steps[None]:
        table, done = self.table, 0
        while done < len(seeds):
            last = _next_group(self._residual.clauses, table, seeds, around_variables, done)
            variables = table.variables[: table.width[0]].tolist()
            support = table.clauses[: table.clause_count[0]]
            clauses = support.tolist()
            for number, bits in enumerate(table.xors[: table.xor_count[0]].tolist()):
                members = tuple(sorted(x for i, x in enumerate(variables) if (bits >> i) & 1))
                odd = bool(table.odd[number])
                if len(members) != 1 or not table.held[members[0]]:  # That one is only held.
                    self.xors.setdefault((members, odd), Xor(members, odd, clauses))
            if table.xor_count[0] and table.is_exact[0]:
                self.absorbed[support] = True
            yield _TICKS_PER_XOR + _TICKS_PER_GROUP * (last - done) + int(table.looks[0])
            done = last + 1


@compiled
def _describe_clauses(clauses: Indexed, keys: indexed.Hashes, rarest: Ints) -> None:
    """Find for each clause a hash of its variables, and the variable that occurs least."""
    for clause in range(len(keys)):
        literals = clauses.literals[span(clauses.starts, clause)]
        keys[clause] = indexed.hash_variables(literals)
        fewest = len(keys) + 1
        for literal in literals:
            occurrences = len(clauses.holders[variable_span(clauses.heads, abs(literal))])
            if occurrences < fewest:
                fewest = occurrences
                rarest[clause] = abs(literal)


@compiled
def _next_group(
    clauses: Indexed, table: _Table, seeds: NDArray[np.int64], around_variables: bool, first: int
) -> int:
    """Try the seeds from `first` until one gives an XOR or the step ends. Return the last tried."""
    table.looks[0] = 0
    for number in range(first, len(seeds)):
        table.width[0] = table.xor_count[0] = 0
        if around_variables:
            fits = True
            for clause in clauses.holders[variable_span(clauses.heads, seeds[number])]:
                fits = _add_variables(clauses, table, clause, _MOST_AROUND_A_VARIABLE)
                if not fits:
                    break
        else:
            fits = _add_variables(clauses, table, seeds[number], MOST_VARIABLES)
        if fits:
            _fill_table(clauses, table)
            _find_xors(table)
        for variable in table.variables[: table.width[0]]:
            table.places[variable] = 0
        if table.xor_count[0] or table.looks[0] > LOOKS_PER_STEP:
            return number
    return len(seeds) - 1


@inlined
def _add_variables(clauses: Indexed, table: _Table, clause: int, most: int) -> bool:
    """Add a clause's variables to the group. Return False if that would make more than `most`."""
    for literal in clauses.literals[span(clauses.starts, clause)]:
        if not table.places[abs(literal)]:
            if table.width[0] == most:
                return False
            table.variables[table.width[0]] = abs(literal)
            table.width[0] += 1
            table.places[abs(literal)] = table.width[0]
    return True


@inlined
def _fill_table(clauses: Indexed, table: _Table) -> None:
    """Rule out what a held literal or a clause within the group forbids."""
    width = table.width[0]
    held_bits = held_values = 0
    for i in range(width):
        if table.held[table.variables[i]] != 0:
            held_bits |= 1 << i
        if table.held[table.variables[i]] > 0:
            held_values |= 1 << i
    for assignment in range(1 << width):
        table.ruled_out[assignment] = (assignment & held_bits) != held_values
    table.looks[0] += width << width
    table.clause_count[0] = 0
    for variable in table.variables[:width]:
        for clause in table.by_rarest[span(table.rarest_starts, variable)]:
            table.looks[0] += 1
            if table.looks[0] > _MOST_LOOKS:
                return  # An XOR that follows from some of the clauses holds all the same.
            _apply_clause(clauses, table, clause)


@inlined
def _apply_clause(clauses: Indexed, table: _Table, clause: int) -> None:
    """Rule out the assignments that make the clause false, if it lies within the group."""
    free_bits, falsifying = (1 << table.width[0]) - 1, 0
    for literal in clauses.literals[span(clauses.starts, clause)]:
        if not table.places[abs(literal)]:
            return
        bit = 1 << (table.places[abs(literal)] - 1)
        free_bits ^= bit
        if literal < 0:
            falsifying |= bit
    table.clauses[table.clause_count[0]] = clause
    table.clause_count[0] += 1
    table.looks[0] += 1 << ones_in(free_bits)
    table.ruled_out[falsifying] = True
    subset = free_bits
    while subset:
        table.ruled_out[falsifying | subset] = True
        subset = (subset - 1) & free_bits


@inlined
def _find_xors(table: _Table) -> None:
    """Find the XORs that hold in all models: those orthogonal to the models' differences."""
    width = table.width[0]
    basis = table.basis[:width]
    for i in range(width):
        basis[i] = 0
    first_model = models = rank = 0
    for assignment in range(1 << width):
        if not table.ruled_out[assignment]:
            if models == 0:
                first_model = assignment
            models += 1
            rank += _extend_basis(basis, assignment ^ first_model)
            if rank == width:
                return
    table.is_exact[0] = models == 1 << rank
    if models == 0:
        table.xors[0], table.odd[0], table.xor_count[0] = 0, True, 1  # 0 = 1
        return
    for free in range(width):
        if not basis[free]:
            bits = 1 << free
            for i in range(width):
                bits |= ((basis[i] >> free) & 1) << i
            table.xors[table.xor_count[0]] = bits
            table.odd[table.xor_count[0]] = ones_in(bits & first_model) & 1
            table.xor_count[0] += 1


@inlined
def _extend_basis(basis: Ints, vector: int) -> int:
    """Add a vector of bits, and return how much the rank has grown.

    The basis stays reduced: entry i is 0, or else the only entry that has bit i.
    """
    for i in range(len(basis)):
        if (vector >> i) & 1:
            vector ^= basis[i]
    for i in range(len(basis)):
        if (vector >> i) & 1:
            for j in range(len(basis)):
                if (basis[j] >> i) & 1:
                    basis[j] ^= vector
            basis[i] = vector
            return 1
    return 0
