"""Checks symmetries, and writes the clauses that break them (Crawford et al. 1996).

A symmetry maps models to models. So if there is a model, there is a greatest one in any order of
the literals, and no symmetry makes that one greater.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula.certificates.counting import check_constraint, counter
from pysat_dmm._formula.certificates.forms import Symmetries
from pysat_dmm._formula.certificates.premises import Premises, require
from pysat_dmm._formula.certificates.refutation import NewSolver, in_batches

Rows = NDArray[np.int32]  # of literals: one constraint in each, and all with the same bound

_ODD = 0x5851F42D4C957F2D


def check(premises: Premises, argument: Symmetries, new_solver: NewSolver) -> Iterator[object]:
    kept, constraints, order, permutations = argument
    premises.require_distinct(order)
    for constraint in constraints:
        yield from check_constraint(premises, constraint, new_solver)
    kinds: defaultdict[tuple[int, int], set[tuple[int, ...]]] = defaultdict(set)
    clauses = ((premises.clause(index), 1, ()) for index in kept)
    for literals, bound, _ in itertools.chain(clauses, constraints):
        row = tuple(sorted(set(literals)))
        kinds[bound, len(row)].add(row)
        yield None
    tables, places = [], []
    for rows in kinds.values():
        pieces = []
        for batch in in_batches(map(list, rows)):
            pieces.append(np.array(batch, np.int32))
            yield None
        tables.append(np.concatenate(pieces))
    known = np.unique(np.concatenate([[0], *(table.ravel() for table in tables)]))
    for table in tables:
        places.append(np.searchsorted(known, table).astype(np.int32))
        yield None
    for permutation in permutations:
        premises.require_distinct(list(permutation))
        onto = sorted(permutation) == sorted(map(abs, permutation.values()))
        require(onto, "a symmetry is no permutation")
        listed = known.tolist()
        images = np.array(list(map(_signed(permutation).get, listed, listed)), np.int32)
        yield None
        for table, place in zip(tables, places, strict=True):
            mapped = images.take(place)
            moved = (mapped != table).any(axis=1)
            same = np.array_equal(_ordered(table[moved]), _ordered(np.sort(mapped[moved])))
            require(same, "a permutation does not map the clauses onto themselves")
            yield None


def clauses_of(argument: Symmetries, top: int) -> Iterator[list[int]]:
    fresh = itertools.count(top + 1)
    for literals, bound, _ in argument.constraints:
        yield from counter(literals, bound, fresh)
    places = {abs(literal): place for place, literal in enumerate(argument.order)}
    for permutation in argument.permutations:
        image = _signed(permutation)
        differed: list[int] = []  # before this place
        for place in sorted(places[variable] for variable in permutation if variable in places):
            mine = argument.order[place]
            other = image[mine]
            if image[other] == mine and places.get(abs(other), place) < place:
                continue  # these two have been compared
            equal = next(fresh)
            yield from ([*differed, *rest] for rest in ([mine, -other], [mine, equal]))
            yield [*differed, -other, equal]
            differed = [-equal]


def _signed(permutation: dict[int, int]) -> dict[int, int]:
    return permutation | {-variable: -image for variable, image in permutation.items()}


def _ordered(rows: Rows) -> Rows:
    """By a hash. If two collide, equal sets may look different, but different ones never equal."""
    keys = np.zeros(len(rows), np.int64)
    for column in rows.T:
        keys = keys * _ODD + column
    return rows[np.argsort(keys)]
