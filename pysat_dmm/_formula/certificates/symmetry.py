"""Checks symmetries, and writes the clauses that break them (Crawford et al. 1996).

A symmetry maps models to models. So if there is a model, there is a greatest one in any order of
the literals, and no symmetry makes that one greater.
"""

import itertools
from collections import defaultdict
from collections.abc import Generator, Iterator

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula.certificates.counting import check_constraint, counter
from pysat_dmm._formula.certificates.forms import Symmetries
from pysat_dmm._formula.certificates.premises import Premises, require
from pysat_dmm._formula.certificates.refutation import NewSolver, in_batches

Table = NDArray[np.int32]  # the sorted literals of a constraint in each row, all with one bound

_HASH_MULTIPLIER = 0x5851F42D4C957F2D


def check(premises: Premises, argument: Symmetries, new_solver: NewSolver) -> Iterator[object]:
    """Check that each permutation maps the kept clauses and the constraints onto themselves."""
    premises.require_distinct(argument.order)
    for constraint in argument.constraints:
        require(not constraint.source, "a constraint is not recovered from clauses")
        yield from check_constraint(premises, constraint, new_solver)
    tables = yield from _tables(premises, argument)
    literals = np.unique(np.concatenate([[0], *(table.ravel() for table in tables)]))
    indexed = []  # each table again, as indices into `literals`
    for table in tables:
        indexed.append(np.searchsorted(literals, table).astype(np.int32))
        yield None
    for permutation in argument.permutations:
        premises.require_distinct(list(permutation))
        is_onto = sorted(permutation) == sorted(map(abs, permutation.values()))
        require(is_onto, "a symmetry is no permutation")
        image = _on_literals(permutation)
        images = np.array([image.get(x, x) for x in literals.tolist()], np.int32)
        yield None
        for table, indices in zip(tables, indexed, strict=True):
            mapped = images.take(indices)
            moved = (mapped != table).any(axis=1)
            same = np.array_equal(_by_hash(table[moved]), _by_hash(np.sort(mapped[moved])))
            require(same, "a permutation does not map the clauses onto themselves")
            yield None


def clauses_of(argument: Symmetries, top: int) -> Iterator[list[int]]:
    """Yield the constraints and the breaking clauses, whose new variables come after `top`.

    For each symmetry, the assignment is no less than its image: at the first place in the order
    where they differ, the literal is true and its image is false.
    """
    fresh = itertools.count(top + 1)
    for literals, bound, *_ in argument.constraints:
        yield from counter(literals, bound, fresh)
    places = {abs(literal): place for place, literal in enumerate(argument.order)}
    for permutation in argument.permutations:
        image = _on_literals(permutation)
        differed: list[int] = []  # a literal that is false if they agree at all earlier places
        for place in sorted(places[variable] for variable in permutation if variable in places):
            x = argument.order[place]
            y = image[x]
            if image[y] == x and places.get(abs(y), place) < place:
                continue  # these two have been compared
            equal = next(fresh)
            yield [*differed, x, -y]  # x ≥ y
            yield [*differed, x, equal]  # they are equal if x is false,
            yield [*differed, -y, equal]  # or if y is true
            differed = [-equal]


def _tables(premises: Premises, argument: Symmetries) -> Generator[None, None, list[Table]]:
    """Return a table for each bound and length, without repeats. A clause has the bound 1."""
    groups: defaultdict[tuple[int, int], set[tuple[int, ...]]] = defaultdict(set)
    clauses = ((premises.clause(index), 1) for index in argument.kept)
    for literals, bound in itertools.chain(clauses, (x[:2] for x in argument.constraints)):
        row = tuple(sorted(set(literals)))
        groups[bound, len(row)].add(row)
        yield None
    tables = []
    for rows in groups.values():
        pieces = []
        for batch in in_batches(map(list, rows)):
            pieces.append(np.array(batch, np.int32))
            yield None
        tables.append(np.concatenate(pieces))
    return tables


def _on_literals(permutation: dict[int, int]) -> dict[int, int]:
    return permutation | {-variable: -image for variable, image in permutation.items()}


def _by_hash(rows: Table) -> Table:
    """Sort the rows. A collision can make equal sets look different, but never the reverse."""
    keys = np.zeros(len(rows), np.int64)
    for column in rows.T:
        keys = keys * _HASH_MULTIPLIER + column
    return rows[np.argsort(keys)]
