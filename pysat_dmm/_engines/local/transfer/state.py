"""Weighted clauses under an assignment, with every variable's score kept up to date.

A score is the unsatisfied weight that flipping the variable would remove. Literal x has the code
2|x|, plus 1 if it is plain. An occurrence is one literal in one clause.

The lengths of the lists `unsatisfied` and `rising` are passed along and returned, so that they stay
in registers. The inner loops choose by arithmetic, since no processor could predict their jumps.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._engines.local.walks import UNSATISFIED, WORK, low_half, signed, span, unsigned
from pysat_dmm._formula import Values
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native import compiled, inlined
from pysat_dmm._native.spans import SPAN

Ints = NDArray[np.int32]
Places = NDArray[np.uint32]

FIRST_WEIGHT = 1024
SATISFIED = 2**32 - 1  # in place of a place in the list of unsatisfied clauses
_LONG, _TICKS_PER_LITERAL = 100, 3  # a clause with more literals is charged for each


class Index(NamedTuple):
    starts: Places  # of the clauses, in the next two
    codes: Places
    occurrences: Places
    ranges: Places  # of the occurrences: at 2 * code those in binary clauses, and then the others
    clauses: Places  # by occurrence
    partners: Places  # by occurrence in a binary clause: the other code


class TransferState(NamedTuple):
    values: Values
    true: NDArray[np.bool_]  # by code
    scores: Ints
    weights: Ints
    # By occurrence: the clause's weight while it is satisfied, and else 0. A binary clause is
    # visited without looking it up, and a literal's heaviest donor is the largest of a stretch.
    offers: Ints
    tallies: NDArray[np.int64]  # by longer clause: its true literals + 2**32 * their variables' sum
    unsatisfied: Places
    places: Places  # where each clause is in `unsatisfied`
    rising: Places  # the variables with a positive score, among others and perhaps twice
    listed: NDArray[np.int64]  # the length of `rising`, or -1 if it is yet to be filled
    turning: Places  # scratch: clauses that have or had at most one true literal
    totals: NDArray[np.int64]
    random: NDArray[np.uint64]


def new_index(clauses: Clauses) -> Index:
    codes, occurrences, owners, partners = np.empty((4, len(clauses.literals)), np.uint32)
    ranges = np.zeros(4 * clauses.variables + 6, np.uint32)
    index = Index(clauses.starts.astype(np.uint32), codes, occurrences, ranges, owners, partners)
    _build_index(clauses.literals, index)
    return index


def new_state(
    index: Index, values: Values, totals: NDArray[np.int64], random: NDArray[np.uint64]
) -> TransferState:
    """Return a state with equal weights, which needs `recount` before any flip."""
    clauses, literals = len(index.starts) - 1, len(index.codes)
    return TransferState(
        values=values,
        true=np.empty(2 * len(values), np.bool_),
        scores=np.empty(len(values), np.int32),
        weights=np.full(clauses, FIRST_WEIGHT, np.int32),
        offers=np.zeros(literals + SPAN, np.int32),
        tallies=np.empty(clauses, np.int64),
        unsatisfied=np.empty(clauses, np.uint32),
        places=np.empty(clauses, np.uint32),
        rising=np.empty(literals + 2 * len(values) + 2, np.uint32),  # one flip may add `literals`
        listed=np.zeros(1, np.int64),
        turning=np.empty(clauses + 1, np.uint32),
        totals=totals,
        random=random,
    )


@compiled
def _build_index(literals: Ints, index: Index) -> None:
    starts, codes, ranges = index.starts, index.codes, index.ranges
    for clause in range(len(starts) - 1):
        longer = starts[clause + 1] - starts[clause] != 2
        for i in span(starts, clause):
            codes[i] = 2 * abs(literals[i]) + (literals[i] > 0)
            ranges[2 * codes[i] + longer + 2] += 1
    for place in range(1, len(ranges)):
        ranges[place] += ranges[place - 1]
    for clause in range(len(starts) - 1):
        first, longer = starts[clause], starts[clause + 1] - starts[clause] != 2
        for i in span(starts, clause):
            following = 2 * codes[i] + longer + 1
            occurrence = index.occurrences[i] = ranges[following]
            ranges[following] += 1
            index.clauses[occurrence] = clause
            if not longer:
                index.partners[occurrence] = codes[first] ^ codes[first + 1] ^ codes[i]


@compiled
def recount(index: Index, state: TransferState) -> None:
    """Work everything out from the values and the weights."""
    for variable in range(len(state.values)):
        value = state.values[variable]
        state.true[2 * variable], state.true[2 * variable + 1] = not value, value
        state.scores[variable] = 0
    unsatisfied = 0
    for clause in range(len(index.starts) - 1):
        tally = state.tallies[clause] = _tally(index, state, clause)
        weight, true = state.weights[clause], tally & 0xFFFFFFFF
        state.places[clause] = SATISFIED
        for i in span(index.starts, clause):
            state.offers[index.occurrences[i]] = weight
        state.scores[unsigned((tally >> 32) * (true == 1))] -= weight * (true == 1)
        if true == 0:
            unsatisfied, _ = _break(index, state, clause, unsatisfied, 0)
    state.totals[UNSATISFIED] = unsatisfied
    state.listed[0] = -1


@inlined
def _tally(index: Index, state: TransferState, clause: int) -> int:
    tally = 0
    for i in span(index.starts, clause):
        code = index.codes[i]
        tally += state.true[code] * ((signed(code >> 1) << 32) + 1)
    return tally


@inlined
def _raise_score(state: TransferState, variable: int, amount: int, rising: int) -> int:
    """Add to a score, and add the variable to `rising` if that turns it positive."""
    before = state.scores[unsigned(variable)]
    state.scores[unsigned(variable)] = before + amount
    state.rising[unsigned(rising)] = variable
    return rising + (low_half(-before) < low_half(amount))


@inlined
def _charge_if_long(index: Index, state: TransferState, clause: int) -> None:
    """Count the work on a long clause, which the ticks of a flip do not cover."""
    length = signed(index.starts[clause + 1]) - signed(index.starts[clause])
    if length > _LONG:
        state.totals[WORK] += _TICKS_PER_LITERAL * length


@inlined
def _break(
    index: Index, state: TransferState, clause: int, unsatisfied: int, rising: int
) -> tuple[int, int]:
    weight = state.weights[clause]
    state.unsatisfied[unsigned(unsatisfied)], state.places[clause] = clause, unsatisfied
    _charge_if_long(index, state, clause)
    for i in span(index.starts, clause):
        state.offers[index.occurrences[i]] = 0
        rising = _raise_score(state, index.codes[i] >> 1, weight, rising)
    return unsatisfied + 1, rising


@inlined
def _make(index: Index, state: TransferState, clause: int, unsatisfied: int) -> int:
    weight, place = state.weights[clause], state.places[clause]
    moved = state.unsatisfied[unsigned(unsatisfied - 1)]
    state.unsatisfied[place], state.places[moved] = moved, place
    state.places[clause] = SATISFIED
    _charge_if_long(index, state, clause)
    for i in span(index.starts, clause):
        state.offers[index.occurrences[i]] = weight
        state.scores[unsigned(index.codes[i] >> 1)] -= weight
    return unsatisfied - 1


@inlined
def _update_tallies(
    index: Index, state: TransferState, code: int, change: int, minimum: int
) -> int:
    """Add to the tallies of the literal's longer clauses, and return the length of `turning`.

    That gets the clauses which end with `minimum` true literals, or one more.
    """
    turning = 0
    for i in span(index.ranges, 2 * code + 1):
        clause = index.clauses[i]
        tally = state.tallies[clause] + change
        state.tallies[clause], state.turning[unsigned(turning)] = tally, clause
        turning += low_half(tally) < low_half(minimum + 2)
    return turning


@inlined
def flip(
    index: Index, state: TransferState, variable: int, unsatisfied: int, rising: int
) -> tuple[int, int]:
    """Flip a variable, and update every score that this changes."""
    true, scores, offers = state.true, state.scores, state.offers
    own = unsigned(variable)
    score, value = scores[own], not state.values[own]
    gaining, losing = 2 * variable + value, 2 * variable + 1 - value
    change = (variable << 32) + 1  # in a tally
    state.values[own] = value
    true[unsigned(gaining)], true[unsigned(losing)] = True, False

    for i in span(index.ranges, 2 * gaining):
        if true[index.partners[i]]:
            rising = _raise_score(state, index.partners[i] >> 1, offers[i], rising)
        else:
            unsatisfied = _make(index, state, index.clauses[i], unsatisfied)
    for i in range(unsigned(_update_tallies(index, state, gaining, change, 1))):
        clause = state.turning[i]
        before = state.tallies[clause] - change
        if before:
            rising = _raise_score(state, before >> 32, state.weights[clause], rising)
        else:
            unsatisfied = _make(index, state, clause, unsatisfied)

    for i in span(index.ranges, 2 * losing):
        if true[index.partners[i]]:
            scores[unsigned(index.partners[i] >> 1)] -= offers[i]
        else:
            unsatisfied, rising = _break(index, state, index.clauses[i], unsatisfied, rising)
    for i in range(unsigned(_update_tallies(index, state, losing, -change, 0))):
        clause = state.turning[i]
        after = state.tallies[clause]
        if after:
            scores[unsigned(after >> 32)] -= state.weights[clause]
        else:
            unsatisfied, rising = _break(index, state, clause, unsatisfied, rising)

    scores[own] = -score
    state.rising[unsigned(rising)] = variable
    return unsatisfied, rising + (score < 0)


@inlined
def remove_weight(index: Index, state: TransferState, donor: int, amount: int, rising: int) -> int:
    """Take weight off a satisfied clause."""
    weight = state.weights[donor] = state.weights[donor] - amount
    for i in span(index.starts, donor):
        state.offers[index.occurrences[i]] = weight
    tally = _tally(index, state, donor)
    alone = low_half(tally) == 1
    return _raise_score(state, (tally >> 32) * alone, amount * alone, rising)


@inlined
def add_weight(index: Index, state: TransferState, clause: int, amount: int, rising: int) -> int:
    """Put weight on an unsatisfied clause."""
    state.weights[clause] += amount
    for i in span(index.starts, clause):
        rising = _raise_score(state, index.codes[i] >> 1, amount, rising)
    return rising
