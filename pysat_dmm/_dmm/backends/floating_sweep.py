"""The sweep over the clauses in float32 lanes, with any rule for their memories and forces.

One body serves both layouts of `layout.py`: sixteen replicas of one clause at a time, or one
replica of sixteen clauses at a time.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._native import inlined
from pysat_dmm._native.lanes import (
    Lanes,
    gather,
    if_below,
    if_equal,
    maximum,
    minimum,
    prepare_load,
    scatter_add,
    signed,
    splat,
)

Floats = NDArray[np.float32]
# The push on a clause's other literals, that on the one that attains C, and its penalty if false.
Forces = tuple[Lanes, Lanes, Lanes]
Given = TypeVar("Given")
# It takes what the sweep was given for it, a block, and the largest and second largest qv there.
Rule = Callable[[Given, int, Lanes, Lanes], Forces]

AHEAD = 24  # blocks that are fetched before their turn


class View(NamedTuple):
    """The blocks, and the arrays that their literals point into."""

    literals: NDArray[np.int32]
    starts: NDArray[np.int64]
    runs: NDArray[np.int64]
    voltages: Floats
    flows: Floats


@inlined
def clip(x: Lanes, low: Lanes | float, high: Lanes | float) -> Lanes:
    return minimum(maximum(x, low), high)


@inlined
def _truth(view: View, i: int) -> Lanes:
    """Return qv of literal i."""
    return signed(view.literals, i, gather(view.literals, i, view.voltages))


@inlined
def _push(view: View, i: int, force: Lanes) -> None:
    scatter_add(view.literals, i, view.flows, signed(view.literals, i, force))


@inlined
def _three(view: View, i: int) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Return qv of three literals, then the largest and the second largest of them."""
    if view.literals.ndim == 2:
        for j in range(3):
            prepare_load(view.literals, i + 3 * AHEAD + j)
    a, b, c = _truth(view, i), _truth(view, i + 1), _truth(view, i + 2)
    return a, b, c, maximum(maximum(a, b), c), maximum(minimum(a, b), minimum(maximum(a, b), c))


@inlined
def _push_three(view: View, i: int, forces: tuple[Lanes, Lanes, Lanes]) -> None:
    _push(view, i, forces[0])
    _push(view, i + 1, forces[1])
    _push(view, i + 2, forces[2])


@inlined
def _sweep_threes(view: View, rule: Rule[Given], given: Given, first: int, last: int) -> Lanes:
    """Sweep blocks of three literals, and return each lane's sum of penalties.

    A block is one long chain of dependent instructions. So that the processor has other work
    meanwhile, each turn reads the next block's voltages, and pushes the last block's forces.
    """
    i = behind = view.starts[first]
    ahead, forces, penalties = _three(view, i), (splat(0), splat(0), splat(0)), splat(0)
    final = view.starts[last - 1]
    for block in range(first, last):
        a, b, c, top, second = ahead
        ahead = _three(view, min(i + 3, final))
        common, best, penalty = rule(given, block, top, second)
        _push_three(view, behind, forces)
        forces = (
            if_equal(a, top, best, common),
            if_equal(b, top, best, common),
            if_equal(c, top, best, common),
        )
        penalties = if_below(0, top, penalties, penalties + penalty)
        behind, i = i, i + 3
    _push_three(view, behind, forces)
    return penalties


@inlined
def _sweep_twos(view: View, rule: Rule[Given], given: Given, first: int, last: int) -> Lanes:
    """Do as `_sweep_threes`, for blocks of two literals."""
    i = behind = view.starts[first]
    ahead = _truth(view, i), _truth(view, i + 1)
    on_a = on_b = penalties = splat(0)
    final = view.starts[last - 1]
    for block in range(first, last):
        a, b = ahead
        top, following = maximum(a, b), min(i + 2, final)
        ahead = _truth(view, following), _truth(view, following + 1)
        common, best, penalty = rule(given, block, top, minimum(a, b))
        _push(view, behind, on_a)
        _push(view, behind + 1, on_b)
        on_a, on_b = if_equal(a, top, best, common), if_equal(b, top, best, common)
        penalties = if_below(0, top, penalties, penalties + penalty)
        behind, i = i, i + 2
    _push(view, behind, on_a)
    _push(view, behind + 1, on_b)
    return penalties


@inlined
def _ranked(top: Lanes, second: Lanes, truth: Lanes) -> tuple[Lanes, Lanes]:
    return maximum(top, truth), maximum(second, minimum(top, truth))


@inlined
def _push_one(view: View, i: int, forces: tuple[Lanes, Lanes, Lanes]) -> None:
    top, best, common = forces
    _push(view, i, if_equal(_truth(view, i), top, best, common))


@inlined
def _sweep_any(view: View, rule: Rule[Given], given: Given, first: int, last: int) -> Lanes:
    """Do as `_sweep_threes`, for blocks of any one length."""
    i = behind = view.starts[first]
    length, final = view.starts[first + 1] - i, view.starts[last - 1]
    forces, penalties = (splat(0), splat(0), splat(0)), splat(0)
    top = second = splat(-1)  # as if a false literal followed
    for j in range(i, i + length):
        top, second = _ranked(top, second, _truth(view, j))
    for block in range(first, last):
        common, best, penalty = rule(given, block, top, second)
        penalties = if_below(0, top, penalties, penalties + penalty)
        earlier, forces = forces, (top, best, common)
        ahead = min(i + length, final)
        top = second = splat(-1)
        for j in range(length):
            top, second = _ranked(top, second, _truth(view, ahead + j))
            _push_one(view, behind + j, earlier)
        behind, i = i, i + length
    for j in range(behind, behind + length):
        _push_one(view, j, forces)
    return penalties


@inlined
def sweep_blocks(view: View, rule: Rule[Given], given: Given, first: int, last: int) -> Lanes:
    """Add these blocks' forces to the flows. Return each lane's penalties for false clauses."""
    penalties = splat(0)
    for run in range(len(view.runs) - 1):
        begin, end = max(view.runs[run], first), min(view.runs[run + 1], last)
        if begin >= end:
            continue
        length = view.starts[begin + 1] - view.starts[begin]
        if length == 2:
            penalties += _sweep_twos(view, rule, given, begin, end)
        elif length == 3:
            penalties += _sweep_threes(view, rule, given, begin, end)
        else:
            penalties += _sweep_any(view, rule, given, begin, end)
    return penalties
