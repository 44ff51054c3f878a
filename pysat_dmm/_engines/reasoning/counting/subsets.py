"""Recovers "at most k" where it is written as a clause for each k + 1 of its literals."""

import itertools
from collections import defaultdict

import numpy as np

from pysat_dmm._engines.reasoning.engine import Steps
from pysat_dmm._engines.reasoning.propagation import Flags, codes
from pysat_dmm._engines.reasoning.residual import Residual
from pysat_dmm._formula.certificates import AtLeast

_LONGEST = 12  # clause
_TICKS_PER_LITERAL, _TICKS_PER_FACE = 60, 1500


def subsets(residual: Residual, absorbed: Flags) -> Steps[list[AtLeast]]:
    """It adds their clauses to `absorbed`. A face is a clause without one of its literals."""
    chosen = _with_shared_faces(residual, ~absorbed)
    yield _TICKS_PER_LITERAL * len(residual.clauses.literals)
    completions: defaultdict[tuple[int, ...], dict[int, int]] = defaultdict(dict)
    clauses = [tuple(sorted(clause)) for clause in residual.listed(chosen)]
    for index, clause in zip(chosen, clauses, strict=True):
        for place, literal in enumerate(clause):
            completions[clause[:place] + clause[place + 1 :]][literal] = index
        yield _TICKS_PER_FACE * len(clause)
    found = []
    for index, clause in zip(chosen, clauses, strict=True):
        if absorbed[index]:
            continue
        members, support = list(clause), [index]
        for literal in completions[clause[1:]]:
            more = []
            for face in itertools.combinations(sorted(members), len(clause) - 1):
                if (other := completions.get(face, {}).get(literal)) is None:
                    break
                more.append(other)
            else:
                members, support = [*members, literal], support + more
            yield _TICKS_PER_FACE * (len(more) + 1)
        if len(members) > len(clause) and len(set(map(abs, members))) == len(members):
            found.append(AtLeast(members, len(members) - len(clause) + 1, support))
            absorbed[support] = True
    return found


def _with_shared_faces(residual: Residual, eligible: Flags) -> list[int]:
    lengths = residual.lengths
    eligible = eligible & (lengths > 2) & (lengths <= _LONGEST)
    if not eligible.any():
        return []
    keys = codes(residual.clauses.literals[eligible[residual.owners]]).astype(np.uint64)
    for _ in range(2):
        keys *= np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    starts = np.cumsum(lengths[eligible]) - lengths[eligible]
    faces = np.repeat(np.add.reduceat(keys, starts), lengths[eligible]) - keys
    _, places, counts = np.unique(faces, return_inverse=True, return_counts=True)
    return list(np.flatnonzero(eligible)[np.minimum.reduceat(counts[places], starts) > 1].tolist())
