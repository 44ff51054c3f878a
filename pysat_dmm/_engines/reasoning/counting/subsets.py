"""Recovers "at most k" where it is written out, as a clause for each k + 1 of its literals.

A face is a clause without one of its literals. A constraint grows from one clause: a literal joins
it if it completes every face of the members to a clause (Biere, Le Berre, Lonca and Manthey 2014).
"""

import itertools
from collections import defaultdict

import numpy as np

from pysat_dmm._engines.reasoning.indexed import Flags, mix_in_place, to_codes
from pysat_dmm._engines.reasoning.inquiry import Steps
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._formula.certificates import AtLeast

_LONGEST_CLAUSE = 12
_TICKS_PER_LITERAL, _TICKS_PER_FACE = 60, 1500


def find_written_bounds(residual: Residual, absorbed: Flags) -> Steps[list[AtLeast]]:
    """Return the constraints, and mark their clauses in `absorbed`. Pairs are left to `cliques`."""
    indices = _with_common_faces(residual, ~absorbed)
    yield _TICKS_PER_LITERAL * residual.size
    clauses = [tuple(sorted(clause)) for clause in residual.as_lists(indices)]
    # For each face, the literals that complete it, each with the index of that clause.
    completions: defaultdict[tuple[int, ...], dict[int, int]] = defaultdict(dict)
    for index, clause in zip(indices, clauses, strict=True):
        for place, literal in enumerate(clause):
            completions[clause[:place] + clause[place + 1 :]][literal] = index
        yield _TICKS_PER_FACE * len(clause)
    found = []
    for index, clause in zip(indices, clauses, strict=True):
        if absorbed[index]:
            continue
        members, support = list(clause), [index]
        for literal in completions[clause[1:]]:
            completed = []
            for face in itertools.combinations(sorted(members), len(clause) - 1):
                if literal not in completions.get(face, ()):
                    break
                completed.append(completions[face][literal])
            else:
                members.append(literal)
                support += completed
            yield _TICKS_PER_FACE * (len(completed) + 1)
        if len(members) > len(clause) and len(set(map(abs, members))) == len(members):
            found.append(AtLeast(members, len(members) - len(clause) + 1, support))
            absorbed[support] = True
    return found


def _with_common_faces(residual: Residual, is_open: Flags) -> list[int]:
    """Return the clauses whose every face is also another's. Hashes find those few quickly."""
    is_eligible = is_open & (residual.lengths > 2) & (residual.lengths <= _LONGEST_CLAUSE)
    if not is_eligible.any():
        return []
    hashes = to_codes(residual.literals_in(is_eligible)).astype(np.uint64)
    mix_in_place(hashes)
    lengths = residual.lengths[is_eligible]
    starts = np.cumsum(lengths) - lengths
    faces = np.repeat(np.add.reduceat(hashes, starts), lengths) - hashes
    _, face_at, counts = np.unique(faces, return_inverse=True, return_counts=True)
    return np.flatnonzero(is_eligible)[np.minimum.reduceat(counts[face_at], starts) > 1].tolist()
