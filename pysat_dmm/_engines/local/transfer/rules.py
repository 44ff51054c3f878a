"""The weight-transfer walk's loop, and its two rules for who gives weight to whom."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.local import walks
from pysat_dmm._engines.local.transfer import state as scoring
from pysat_dmm._engines.local.transfer.state import FIRST_WEIGHT, SATISFIED, Index, TransferState
from pysat_dmm._engines.local.walks import WORK, below, low_half, signed, span, unsigned
from pysat_dmm._native import compiled, inlined
from pysat_dmm._native.spans import PLACE_BITS, SPAN, largest

NOBODY = 2**32 - 1

_HEAVIEST = 2**26  # no clause takes more from here on, since `largest` needs spare bits
_TRIES = 64  # for a random donor
_MOST_SCANNED, _SAMPLED = 64, 16  # from a longer list of rising variables, the best of a sample

# Ticks, while the formula fits the cache.
_PER_FLIP, _PER_VISIT, _PER_CANDIDATE = 110, 2, 2
_PER_LITERAL, _PER_SPAN, _PER_TRY = 8, 5, 5


class Rule(NamedTuple):
    """How weight moves: in tokens if there are `holders`, and else from the heaviest neighbour."""

    holders: NDArray[np.uint32]  # of each token, the clause that has it
    amount: int  # a token's weight, or the fixed part of what a neighbour gives
    fraction: int  # of a neighbour's weight, in parts of FIRST_WEIGHT
    strangers: int  # how often a random clause gives in its place, in parts of FIRST_WEIGHT


@inlined
def _heaviest_neighbour(index: Index, state: TransferState, clause: int) -> tuple[int, int]:
    """Return the heaviest satisfied clause with a literal in common, or NOBODY, and the ticks."""
    most = place = ticks = 0
    for i in span(index.starts, clause):
        code = signed(index.codes[i])
        first, end = index.ranges[unsigned(2 * code)], index.ranges[unsigned(2 * code + 2)]
        at = signed(first)
        while at < end:
            key = signed(largest(state.offers, at, end))
            if key > most:
                most, place = key, at
            at += SPAN
            ticks += _PER_SPAN
    donor = signed(index.clauses[unsigned(place + (most & (SPAN - 1)))])
    return donor if most >> PLACE_BITS >= FIRST_WEIGHT else NOBODY, ticks


@inlined
def _from_neighbour(
    index: Index, state: TransferState, rule: Rule, clause: int
) -> tuple[int, int, int]:
    """Return the donor, the amount, and the ticks."""
    donor, ticks = NOBODY, 0
    if signed(below(state.random, FIRST_WEIGHT)) >= rule.strangers:
        donor, ticks = _heaviest_neighbour(index, state, clause)
    for _ in range(_TRIES):
        if donor != NOBODY:
            break
        other = below(state.random, len(state.weights))
        ticks += _PER_TRY
        if state.weights[other] >= FIRST_WEIGHT and state.places[other] == SATISFIED:
            donor = signed(other)
    if donor == NOBODY:
        return donor, 0, ticks
    weight = signed(state.weights[unsigned(donor)])
    linear = weight * rule.fraction // FIRST_WEIGHT + rule.amount
    return donor, weight if weight == FIRST_WEIGHT else linear, ticks


@inlined
def _from_holder(state: TransferState, rule: Rule, clause: int) -> tuple[int, int, int]:
    """Take a random token, unless an unsatisfied clause has it. At first nobody has any."""
    token = below(state.random, len(rule.holders))
    donor = rule.holders[token]
    if donor != NOBODY and state.places[donor] != SATISFIED:
        return NOBODY, 0, _PER_TRY
    rule.holders[token] = clause
    return signed(donor), rule.amount, _PER_TRY


@inlined
def _transfer(
    index: Index, state: TransferState, rule: Rule, unsatisfied: int
) -> tuple[int, int, int]:
    """Move weight at a local minimum. Return how much, the length of `rising`, and the ticks."""
    moved = rising = ticks = 0
    for place in range(unsatisfied):
        clause = state.unsatisfied[place]
        if state.weights[clause] >= _HEAVIEST:
            continue
        if len(rule.holders):
            donor, amount, spent = _from_holder(state, rule, clause)
        else:
            donor, amount, spent = _from_neighbour(index, state, rule, clause)
        if donor != NOBODY:
            rising = scoring.remove_weight(index, state, low_half(donor), amount, rising)
        rising = scoring.add_weight(index, state, clause, amount, rising)
        length = signed(index.starts[clause + 1]) - signed(index.starts[clause])
        moved += amount
        ticks += spent + 2 * _PER_LITERAL * length
    return moved, rising, ticks


@inlined
def _list_rising(state: TransferState) -> int:
    rising = 0
    for variable in range(len(state.scores)):
        state.rising[unsigned(rising)] = variable
        rising += state.scores[variable] > 0
    return rising


@inlined
def _choose(state: TransferState, rising: int) -> tuple[int, int]:
    """Return the variable with the best positive score, or 0, and the new length of `rising`."""
    best = 0  # the score, and below it the variable
    while rising > _MOST_SCANNED:
        for _ in range(_SAMPLED):
            place = below(state.random, rising)
            variable = state.rising[place]
            score = signed(state.scores[variable])
            best = max(best, score << 32 | signed(variable))
            if score <= 0:
                rising -= 1
                state.rising[place] = state.rising[unsigned(rising)]
        if best >> 32:
            return best & 0xFFFFFFFF, rising
    kept = 0
    for i in range(rising):
        variable = state.rising[unsigned(kept)] = state.rising[i]
        score = signed(state.scores[variable])
        best = max(best, score << 32 | signed(variable))
        kept += score > 0
    return best & 0xFFFFFFFF if kept else 0, kept


@compiled
def walk(
    index: Index,
    state: TransferState,
    rule: Rule,
    record: walks.BestSoFar,
    slower: int,
    end: int,
    last_flip: int,
) -> int:
    """Walk until the totals of work or of flips reach these, or it finds a model.

    Return the fewest unsatisfied clauses on its way. Its ticks count `slower` / 16 times.
    """
    totals, rising = state.totals, state.listed[0]
    unsatisfied, flips, work = totals[walks.UNSATISFIED], totals[walks.FLIPS], 0
    lowest = unsatisfied
    while unsatisfied and totals[WORK] + work < end and flips < last_flip:
        if not 0 <= rising <= 2 * len(state.scores):
            rising = _list_rising(state)
        work += _PER_CANDIDATE * min(rising, _MOST_SCANNED) * slower >> 4
        variable, rising = _choose(state, rising)
        if not variable:
            moved, rising, spent = _transfer(index, state, rule, unsatisfied)
            work += spent * slower >> 4
            if moved:
                continue
            clause = state.unsatisfied[below(state.random, unsatisfied)]  # a dead end otherwise
            first = unsigned(index.starts[clause])
            place = first + below(state.random, unsigned(index.starts[clause + 1]) - first)
            variable = signed(index.codes[place] >> 1)
        unsatisfied, rising = scoring.flip(index, state, variable, unsatisfied, rising)
        walks.note_flip(record, state.values, variable, unsatisfied)
        visits = index.ranges[unsigned(4 * variable + 4)] - index.ranges[unsigned(4 * variable)]
        work += (_PER_FLIP + _PER_VISIT * signed(visits)) * slower >> 4
        flips += 1
        lowest = min(lowest, unsatisfied)
    totals[walks.UNSATISFIED], totals[walks.FLIPS] = unsatisfied, flips
    totals[WORK] += work
    state.listed[0] = rising
    return lowest
