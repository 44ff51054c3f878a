"""What an unfinished search leaves, and how much work that should take.

The estimate is the recursive one of Kilby, Slaney, Thiébaux and Walsh (2006): a branch that is
still open costs what its sibling does, times their odds. The search took each first branch at
random by those odds, which makes this Knuth's (1975) unbiased estimate after a single dive.
"""

from collections.abc import Sequence

from pysat_dmm._engines.cubes.ledger import ENDLESS, Cube, Piece
from pysat_dmm._engines.cubes.lookahead.tree import Branch


def remainder(
    piece: Piece, path: Sequence[Branch], now: int, usual: float
) -> tuple[list[Cube], list[Piece]]:
    """Return the refuted and the open parts of a piece. `usual` is the work for one dead end."""
    refuted, left = [], []
    cube, fraction = piece.cube, piece.fraction
    *others, last = _estimates(path, now, usual)
    for branch, work in zip(path, others, strict=True):
        other = (*cube, -branch.literal)
        if branch.first:
            left.append(Piece(work, fraction * (1 - branch.odds), other))
        else:
            refuted.append(other)
        cube, fraction = (*cube, branch.literal), fraction * branch.odds
    return refuted, [*left, Piece(last, fraction, cube)]


def work_in(path: Sequence[Branch], now: int) -> float:
    """Return the work that all the open parts should take."""
    return sum(_estimates(path, now, 0))


def _estimates(path: Sequence[Branch], now: int, usual: float) -> list[float]:
    """Return the work left in each branch's sibling, and lastly in the branch in hand."""
    below = usual  # all the work under a branch, done or not
    if path and not path[-1].first:
        below = (now - path[-1].entered) * path[-1].odds / (1 - path[-1].odds)
    estimates = [below]
    for branch in reversed(path):
        sibling = min(below * (1 - branch.odds) / branch.odds, ENDLESS) if branch.first else 0
        estimates.append(sibling)
        below = below + sibling + now - branch.entered
        now = branch.entered
    return estimates[::-1]
