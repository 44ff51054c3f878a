"""The rules of DRAT (Wetzler, Heule and Hunt, SAT 2014), checked forwards, one step at a time.

It shares nothing with any engine. A literal is twice a dense variable number, plus 1 if negative.
Between steps, the trail holds what unit propagation gives from the clauses alone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._native import compiled, inlined

DELETE = 2**31 - 1  # the token "d"
GOES_ON, REFUTED, FAILED, CROWDED = range(4)
# The entries of `State.counts`.
STATUS, STEPS, VARIABLES, TRAIL, ARENA_END, POOL_END, CLAUSES, GARBAGE, GARBAGE_LIMIT = range(9)
COUNTS = 9
# A clause in the arena: its length (negated once deleted), where the last search for a watch
# ended, the next clause in its bucket, its hash, and its literals. Place 0 means no clause.
_SEARCH, _NEXT, _HASH, HEADER = 1, 2, 3, 4
_PLACE = 2**48 - 1  # a mask, as in `_at`


class State(NamedTuple):
    counts: NDArray[np.int64]
    numbers: NDArray[np.int32]  # by the proof's variable; 0 until it is seen
    arena: NDArray[np.int32]
    buckets: NDArray[np.int32]  # a power of two of them
    pool: NDArray[np.int32]  # the watch lists, as pairs: another literal of a clause, and its place
    # By literal. A list has room for every clause with that literal, so propagation needs no more.
    values: NDArray[np.int8]  # 1, -1 or 0
    marks: NDArray[np.int8]
    first: NDArray[np.int64]
    end: NDArray[np.int64]
    room: NDArray[np.int32]
    occurrences: NDArray[np.int32]
    # As long as those.
    trail: NDArray[np.int32]
    step: NDArray[np.int32]


@compiled
def tokenize(
    text: NDArray[np.uint8], tokens: NDArray[np.int32], lines: NDArray[np.int32], largest: int
) -> int:
    """Text that ends in a blank. Returns the count, or `-1 - place` for a token that is bad."""
    count = line = place = 0
    while place < len(text):
        if text[place] <= 32:
            line += text[place] == 10
            place += 1
            continue
        begin, value = place, 0
        sign = -1 if text[place] == 45 else 1
        place += sign < 0
        while 48 <= text[place] <= 57 and value <= largest:
            value = 10 * value + text[place] - 48
            place += 1
        if text[begin] == 100 and text[begin + 1] <= 32:
            value, place = DELETE, place + 1
        elif text[place] > 32 or value > largest or (sign < 0 and value == 0):
            return -1 - begin
        tokens[count], lines[count] = sign * value, line
        count += 1
    return count


@compiled
def replay(state: State, tokens: NDArray[np.int32], place: int, trusted: bool) -> int:
    """Take whole steps while the status is GOES_ON. Returns the place of the first not taken."""
    counts = state.counts
    while place < len(tokens) and counts[STATUS] == GOES_ON:
        deletion = tokens[place] == DELETE
        after, length = _read_step(state, tokens, place + deletion)
        if length < 0:
            pass  # a tautology says nothing
        elif deletion:
            _delete(state, length)
        elif not _has_room(state, length):
            counts[STATUS] = CROWDED
        elif trusted or _follows(state, length):
            _add(state, length)
        else:
            counts[STATUS] = FAILED
        if counts[STATUS] <= REFUTED:
            place = after
            counts[STEPS] += not trusted
    return place


@compiled
def compact(state: State) -> None:
    """Drop the deleted clauses, and count the literals of the rest. `attach` must follow."""
    arena, clause, end = state.arena, 1, 1
    for literal in range(2 * state.counts[VARIABLES] + 2):
        state.occurrences[literal] = 0
    while clause < state.counts[ARENA_END]:
        length = arena[clause]
        if length > 0:
            for i in range(HEADER + length):
                arena[end + i] = arena[clause + i]
            for i in range(length):
                state.occurrences[arena[end + HEADER + i]] += 1
            end += HEADER + length
        clause += HEADER + abs(length)
    state.counts[ARENA_END], state.counts[GARBAGE] = end, 0


@compiled
def attach(state: State) -> None:
    """Enter each clause in the buckets and the watch lists, which are empty."""
    clause = 1
    while clause < state.counts[ARENA_END]:
        _enter(state, clause)
        clause += HEADER + state.arena[clause]


@inlined
def _read_step(state: State, tokens: NDArray[np.int32], place: int) -> tuple[int, int]:
    """Into `step`, without repeats. Returns the next place, and a length of -1 for a tautology."""
    length, tautology = 0, False
    while tokens[place]:
        variable = abs(tokens[place])
        if not state.numbers[variable]:
            state.counts[VARIABLES] += 1
            state.numbers[variable] = state.counts[VARIABLES]
        literal = 2 * state.numbers[variable] + (tokens[place] < 0)
        tautology |= state.marks[literal ^ 1] != 0
        if not state.marks[literal]:
            state.marks[literal], state.step[length] = 1, literal
            length += 1
        place += 1
    _mark(state, length, 0)
    return place + 1, -1 if tautology else length


@inlined
def _mark(state: State, length: int, mark: int) -> None:
    for i in range(length):
        state.marks[state.step[i]] = mark


@inlined
def _hash(state: State, length: int) -> int:
    """The same for any order of the literals."""
    total = 0
    for i in range(length):
        mixed = (state.step[i] * 0x9E3779B1) & 0xFFFFFFFF
        total += ((mixed ^ (mixed >> 15)) * 0x2C1B3C6D) >> 20 & 0x7FFFFFFF
    return total & 0x7FFFFFFF


@inlined
def _delete(state: State, length: int) -> None:
    """A clause that may be the reason for a literal of the trail stays, as in drat-trim.

    If it went and the literal stayed, the literal's negation could pass as RAT.
    """
    not_false = 0
    for i in range(length):
        not_false += state.values[state.step[i]] >= 0
    if not_false < 2:
        return
    arena, key = state.arena, _hash(state, length)
    bucket = key & (len(state.buckets) - 1)
    before, clause = 0, _at(state.buckets, bucket)
    _mark(state, length, 1)
    while clause:
        if arena[clause + _HASH] == key and arena[clause] == length:
            shared = 0
            for i in range(length):
                shared += state.marks[arena[clause + HEADER + i]]
            if shared == length:
                break
        before, clause = clause, _at(arena, clause + _NEXT)
    _mark(state, length, 0)
    if not clause:
        return
    if before:
        arena[before + _NEXT] = arena[clause + _NEXT]
    else:
        state.buckets[bucket] = arena[clause + _NEXT]
    arena[clause] = -length
    state.counts[CLAUSES] -= 1
    state.counts[GARBAGE] += HEADER + length


@inlined
def _has_room(state: State, length: int) -> bool:
    counts, pool_end = state.counts, state.counts[POOL_END]
    for i in range(length):
        literal = state.step[i]
        if state.occurrences[literal] == state.room[literal]:
            pool_end += 2 * (2 * state.room[literal] + 2)
    return (
        pool_end <= len(state.pool)
        and counts[ARENA_END] + HEADER + length <= len(state.arena)
        and counts[CLAUSES] < len(state.buckets)
        and counts[GARBAGE] <= counts[GARBAGE_LIMIT]
    )


@inlined
def _add(state: State, length: int) -> None:
    arena, counts, clause = state.arena, state.counts, state.counts[ARENA_END]
    arena[clause], arena[clause + _HASH] = length, _hash(state, length)
    for i in range(length):
        literal = arena[clause + HEADER + i] = state.step[i]
        if state.occurrences[literal] == state.room[literal]:
            first, used = state.first[literal], state.end[literal] - state.first[literal]
            for j in range(used):
                state.pool[counts[POOL_END] + j] = state.pool[first + j]
            state.first[literal], state.end[literal] = counts[POOL_END], counts[POOL_END] + used
            state.room[literal] = 2 * state.room[literal] + 2
            counts[POOL_END] += 2 * state.room[literal]
        state.occurrences[literal] += 1
    counts[ARENA_END] += HEADER + length
    counts[CLAUSES] += 1
    free, start = _enter(state, clause), counts[TRAIL]
    if free == 1:
        _make_true(state, arena[clause + HEADER])
    if free == 0 or (free == 1 and _conflicts(state, start)):
        counts[STATUS] = REFUTED


@inlined
def _enter(state: State, clause: int) -> int:
    """Returns the number of unassigned literals, which now come first, or -1 if one is true."""
    arena, literals, free = state.arena, clause + HEADER, 0
    bucket = arena[clause + _HASH] & (len(state.buckets) - 1)
    arena[clause + _NEXT], arena[clause + _SEARCH] = state.buckets[bucket], 2
    state.buckets[bucket] = clause
    for i in range(literals, literals + arena[clause]):
        if state.values[arena[i]] > 0:
            return -1
        if state.values[arena[i]] == 0:
            arena[literals + free], arena[i] = arena[i], arena[literals + free]
            free += 1
    if free >= 2:
        _watch(state, arena[literals], arena[literals + 1], clause)
        _watch(state, arena[literals + 1], arena[literals], clause)
    return free


@inlined
def _watch(state: State, literal: int, other: int, clause: int) -> None:
    end = state.end[literal] & _PLACE
    state.pool[end], state.pool[end + 1] = other, clause
    state.end[literal] = end + 2


@inlined
def _make_true(state: State, literal: int) -> None:
    state.values[literal], state.values[literal ^ 1] = 1, -1
    state.trail[state.counts[TRAIL]] = literal
    state.counts[TRAIL] += 1


@inlined
def _undo(state: State, size: int) -> None:
    for i in range(size, state.counts[TRAIL]):
        state.values[state.trail[i]] = state.values[state.trail[i] ^ 1] = 0
    state.counts[TRAIL] = size


@inlined
def _follows(state: State, length: int) -> bool:
    """By unit propagation (RUP), or else as a resolution asymmetric tautology (RAT)."""
    arena, root = state.arena, state.counts[TRAIL]
    follows = _is_implied(state, state.step, 0, length, 0)
    if not follows and length:
        # The step stays assumed false. Each clause with the negation of its first literal must
        # then be implied without that literal.
        follows, negation = True, state.step[0] ^ 1
        assumed, clause, left = state.counts[TRAIL], 1, state.occurrences[negation]
        while follows and left and clause < state.counts[ARENA_END]:
            first, size = clause + HEADER, arena[clause]
            for i in range(first, first + abs(size)):
                if arena[i] == negation:
                    left -= 1
                    follows = size < 0 or _is_implied(state, arena, first, first + size, negation)
                    _undo(state, assumed)
                    break
            clause = first + abs(size)
    _undo(state, root)
    return follows


@inlined
def _is_implied(
    state: State, literals: NDArray[np.int32], first: int, end: int, left_out: int
) -> bool:
    """Assume these false. The caller undoes that."""
    start = state.counts[TRAIL]
    for i in range(first, end):
        if literals[i] != left_out and state.values[literals[i]] > 0:
            return True
        if state.values[literals[i]] == 0:
            _make_true(state, literals[i] ^ 1)
    return _conflicts(state, start)


@inlined
def _conflicts(state: State, head: int) -> bool:
    """Propagate the trail from here. A clause's first two literals are the watched ones."""
    arena, pool, values = state.arena, state.pool, state.values
    while head < state.counts[TRAIL]:
        false = _at(state.trail, head) ^ 1
        head += 1
        place, end = state.first[false] & _PLACE, state.end[false]
        kept = place
        while place < end:
            other, clause = _at(pool, place), _at(pool, place + 1)
            place += 2
            if values[other] <= 0:
                if arena[clause] < 0:
                    continue
                literals = clause + HEADER
                other = _at(arena, literals) ^ _at(arena, literals + 1) ^ false
                if values[other] <= 0:
                    found = _not_false(state, clause)
                    if found:
                        literal = _at(arena, literals + found)
                        arena[literals], arena[literals + 1] = other, literal
                        arena[literals + found] = false
                        _watch(state, literal, other, clause)
                        continue
                    if values[other] < 0:
                        for i in range(place - 2, end):
                            pool[kept] = pool[i]
                            kept += 1
                        state.end[false] = kept
                        return True
                    _make_true(state, other)
            pool[kept], pool[kept + 1] = other, clause
            kept += 2
        state.end[false] = kept
    return False


@inlined
def _not_false(state: State, clause: int) -> int:
    """Among the unwatched literals, or 0. Going on from the last find keeps long clauses cheap."""
    arena, literals = state.arena, clause + HEADER
    last = _at(arena, clause + _SEARCH)
    for i in range(last, arena[clause]):
        if state.values[_at(arena, literals + i)] >= 0:
            arena[clause + _SEARCH] = i
            return i
    for i in range(2, last):
        if state.values[_at(arena, literals + i)] >= 0:
            arena[clause + _SEARCH] = i
            return i
    return 0


@inlined
def _at(array: NDArray[np.int32], place: int) -> int:
    """The mask changes no entry. It shows the compiler that this is no index from the end."""
    return array[place] & 0x7FFFFFFF
