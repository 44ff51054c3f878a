"""The rules of DRAT (Wetzler, Heule and Hunt, SAT 2014), checked forwards, one step at a time.

A step may add a clause C if unit propagation refutes its negation (RUP), or if that is so for each
resolvent on the first literal of C (RAT). `_follows` is that rule, and the rest keeps the clauses.

It shares nothing with any engine. A literal is twice a dense variable number, plus 1 if negative.
Between steps, the trail holds what unit propagation gives from the clauses alone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._native import compiled, inlined

DELETE = 2**31 - 1  # the token "d"
GOES_ON, REFUTED, FAILED, CROWDED = range(4)
# The entries of `Database.counts`.
STATUS, STEPS, VARIABLES, TRAIL, ARENA_END, POOL_END, CLAUSES, GARBAGE, GARBAGE_LIMIT = range(9)
COUNTS = 9
# A clause in the arena: its length (negated once deleted), where the last search for a watch
# ended, the next clause in its bucket, its hash, and its literals. Place 0 means no clause.
_SEARCH, _NEXT, _HASH, HEADER = 1, 2, 3, 4
_PLACE = 2**48 - 1  # a mask, as in `_at`
_BLANK, _LINE_FEED, _MINUS, _ZERO, _NINE, _LETTER_D = b" \n-09d"


class Database(NamedTuple):
    """The clauses that are alive, and the assignment."""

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
    """Split text that ends in a blank. Return the count, or `-1 - place` for a bad token."""
    count = line = place = 0
    while place < len(text):
        if text[place] <= _BLANK:
            if text[place] == _LINE_FEED:
                line += 1
            place += 1
            continue
        begin, sign, value = place, 1, 0
        if text[place] == _MINUS:
            sign, place = -1, place + 1
        while _ZERO <= text[place] <= _NINE and value <= largest:
            value = 10 * value + text[place] - _ZERO
            place += 1
        if text[begin] == _LETTER_D and text[begin + 1] <= _BLANK:
            value, place = DELETE, place + 1
        elif text[place] > _BLANK or value > largest or (sign < 0 and value == 0):
            return -1 - begin
        tokens[count], lines[count] = sign * value, line
        count += 1
    return count


@compiled
def replay(db: Database, tokens: NDArray[np.int32], place: int, trusted: bool) -> int:
    """Take whole steps while the status is GOES_ON. Return the place of the first not taken."""
    counts = db.counts
    while place < len(tokens) and counts[STATUS] == GOES_ON:
        deletion = tokens[place] == DELETE
        after, length = _read_step(db, tokens, place + 1 if deletion else place)
        if length < 0:
            pass  # a tautology says nothing
        elif deletion:
            _delete(db, length)
        elif not _has_room(db, length):
            counts[STATUS] = CROWDED
        elif trusted or _follows(db, length):
            _add(db, length)
        else:
            counts[STATUS] = FAILED
        if counts[STATUS] == GOES_ON or counts[STATUS] == REFUTED:
            place = after
            if not trusted:
                counts[STEPS] += 1
    return place


@compiled
def compact(db: Database) -> None:
    """Drop the deleted clauses, and count the literals of the rest. `attach` must follow."""
    arena, clause, end = db.arena, 1, 1
    for literal in range(2 * db.counts[VARIABLES] + 2):
        db.occurrences[literal] = 0
    while clause < db.counts[ARENA_END]:
        length = arena[clause]
        if length > 0:
            for i in range(HEADER + length):
                arena[end + i] = arena[clause + i]
            for i in range(length):
                db.occurrences[arena[end + HEADER + i]] += 1
            end += HEADER + length
        clause += HEADER + abs(length)
    db.counts[ARENA_END], db.counts[GARBAGE] = end, 0


@compiled
def attach(db: Database) -> None:
    """Enter each clause in the buckets and the watch lists, which are empty."""
    clause = 1
    while clause < db.counts[ARENA_END]:
        _enter(db, clause)
        clause += HEADER + db.arena[clause]


@inlined
def _read_step(db: Database, tokens: NDArray[np.int32], place: int) -> tuple[int, int]:
    """Fill `step`, without repeats. Return the next place, and the length (-1: a tautology)."""
    length, tautology = 0, False
    while tokens[place]:
        variable = abs(tokens[place])
        if not db.numbers[variable]:
            db.counts[VARIABLES] += 1
            db.numbers[variable] = db.counts[VARIABLES]
        literal = 2 * db.numbers[variable] + (tokens[place] < 0)
        tautology |= db.marks[literal ^ 1] != 0
        if not db.marks[literal]:
            db.marks[literal], db.step[length] = 1, literal
            length += 1
        place += 1
    _mark(db, length, 0)
    return place + 1, -1 if tautology else length


@inlined
def _mark(db: Database, length: int, mark: int) -> None:
    for i in range(length):
        db.marks[db.step[i]] = mark


@inlined
def _hash(db: Database, length: int) -> int:
    """Return a hash of `step` that is the same for any order of its literals."""
    total = 0
    for i in range(length):
        mixed = (db.step[i] * 0x9E3779B1) & 0xFFFFFFFF
        total += ((mixed ^ (mixed >> 15)) * 0x2C1B3C6D) >> 20 & 0x7FFFFFFF
    return total & 0x7FFFFFFF


@inlined
def _delete(db: Database, length: int) -> None:
    """Delete the clause in `step`, unless it may be the reason for a literal of the trail.

    If that went and the literal stayed, its negation could pass as RAT. drat-trim keeps it too.
    """
    not_false = 0
    for i in range(length):
        not_false += db.values[db.step[i]] >= 0
    if not_false < 2:
        return
    arena, key = db.arena, _hash(db, length)
    bucket = key & (len(db.buckets) - 1)
    before, clause = 0, _at(db.buckets, bucket)
    _mark(db, length, 1)
    while clause:
        if arena[clause + _HASH] == key and arena[clause] == length:
            common = 0
            for i in range(length):
                common += db.marks[arena[clause + HEADER + i]]
            if common == length:
                break
        before, clause = clause, _at(arena, clause + _NEXT)
    _mark(db, length, 0)
    if not clause:
        return
    if before:
        arena[before + _NEXT] = arena[clause + _NEXT]
    else:
        db.buckets[bucket] = arena[clause + _NEXT]
    arena[clause] = -length
    db.counts[CLAUSES] -= 1
    db.counts[GARBAGE] += HEADER + length


@inlined
def _has_room(db: Database, length: int) -> bool:
    counts, pool_end = db.counts, db.counts[POOL_END]
    for i in range(length):
        literal = db.step[i]
        if db.occurrences[literal] == db.room[literal]:
            pool_end += 2 * (2 * db.room[literal] + 2)
    return (
        pool_end <= len(db.pool)
        and counts[ARENA_END] + HEADER + length <= len(db.arena)
        and counts[CLAUSES] < len(db.buckets)
        and counts[GARBAGE] <= counts[GARBAGE_LIMIT]
    )


@inlined
def _add(db: Database, length: int) -> None:
    arena, counts, clause = db.arena, db.counts, db.counts[ARENA_END]
    arena[clause], arena[clause + _HASH] = length, _hash(db, length)
    for i in range(length):
        literal = arena[clause + HEADER + i] = db.step[i]
        if db.occurrences[literal] == db.room[literal]:
            first, used = db.first[literal], db.end[literal] - db.first[literal]
            for j in range(used):
                db.pool[counts[POOL_END] + j] = db.pool[first + j]
            db.first[literal], db.end[literal] = counts[POOL_END], counts[POOL_END] + used
            db.room[literal] = 2 * db.room[literal] + 2
            counts[POOL_END] += 2 * db.room[literal]
        db.occurrences[literal] += 1
    counts[ARENA_END] += HEADER + length
    counts[CLAUSES] += 1
    free, start = _enter(db, clause), counts[TRAIL]
    if free == 1:
        _make_true(db, arena[clause + HEADER])
    if free == 0 or (free == 1 and _conflicts(db, start)):
        counts[STATUS] = REFUTED


@inlined
def _enter(db: Database, clause: int) -> int:
    """Hash and watch the clause. Return its number of unassigned literals, or -1 if one is true.

    Those literals are moved to the front.
    """
    arena, literals, free = db.arena, clause + HEADER, 0
    bucket = arena[clause + _HASH] & (len(db.buckets) - 1)
    arena[clause + _NEXT], arena[clause + _SEARCH] = db.buckets[bucket], 2
    db.buckets[bucket] = clause
    for i in range(literals, literals + arena[clause]):
        if db.values[arena[i]] > 0:
            return -1
        if db.values[arena[i]] == 0:
            arena[literals + free], arena[i] = arena[i], arena[literals + free]
            free += 1
    if free >= 2:
        _watch(db, arena[literals], arena[literals + 1], clause)
        _watch(db, arena[literals + 1], arena[literals], clause)
    return free


@inlined
def _watch(db: Database, literal: int, other: int, clause: int) -> None:
    end = db.end[literal] & _PLACE
    db.pool[end], db.pool[end + 1] = other, clause
    db.end[literal] = end + 2


@inlined
def _make_true(db: Database, literal: int) -> None:
    db.values[literal], db.values[literal ^ 1] = 1, -1
    db.trail[db.counts[TRAIL]] = literal
    db.counts[TRAIL] += 1


@inlined
def _undo(db: Database, size: int) -> None:
    for i in range(size, db.counts[TRAIL]):
        db.values[db.trail[i]] = db.values[db.trail[i] ^ 1] = 0
    db.counts[TRAIL] = size


@inlined
def _follows(db: Database, length: int) -> bool:
    """Return whether `step` follows by RUP, or else is a resolution asymmetric tautology (RAT)."""
    arena, root = db.arena, db.counts[TRAIL]
    follows = _is_implied(db, db.step, 0, length, 0)
    if not follows and length:
        # The step stays assumed false. Each clause with the negation of its first literal must
        # then be implied without that literal.
        follows, negation = True, db.step[0] ^ 1
        assumed, clause, left = db.counts[TRAIL], 1, db.occurrences[negation]
        while follows and left and clause < db.counts[ARENA_END]:
            first, size = clause + HEADER, arena[clause]
            for i in range(first, first + abs(size)):
                if arena[i] == negation:
                    left -= 1
                    follows = size < 0 or _is_implied(db, arena, first, first + size, negation)
                    _undo(db, assumed)
                    break
            clause = first + abs(size)
    _undo(db, root)
    return follows


@inlined
def _is_implied(
    db: Database, literals: NDArray[np.int32], first: int, end: int, left_out: int
) -> bool:
    """Assume these literals false, and return whether that gives a conflict. The caller undoes."""
    start = db.counts[TRAIL]
    for i in range(first, end):
        if literals[i] != left_out and db.values[literals[i]] > 0:
            return True
        if db.values[literals[i]] == 0:
            _make_true(db, literals[i] ^ 1)
    return _conflicts(db, start)


@inlined
def _conflicts(db: Database, head: int) -> bool:
    """Propagate the trail from `head`, to a conflict if any. Clauses watch their first two."""
    arena, pool, values = db.arena, db.pool, db.values
    while head < db.counts[TRAIL]:
        false = _at(db.trail, head) ^ 1
        head += 1
        place, end = db.first[false] & _PLACE, db.end[false]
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
                    found = _not_false(db, clause)
                    if found:
                        literal = _at(arena, literals + found)
                        arena[literals], arena[literals + 1] = other, literal
                        arena[literals + found] = false
                        _watch(db, literal, other, clause)
                        continue
                    if values[other] < 0:
                        for i in range(place - 2, end):
                            pool[kept] = pool[i]
                            kept += 1
                        db.end[false] = kept
                        return True
                    _make_true(db, other)
            pool[kept], pool[kept + 1] = other, clause
            kept += 2
        db.end[false] = kept
    return False


@inlined
def _not_false(db: Database, clause: int) -> int:
    """Return the index of an unwatched literal that is not false, or 0."""
    arena, literals = db.arena, clause + HEADER
    last = _at(arena, clause + _SEARCH)  # going on from there keeps long clauses cheap
    for i in range(last, arena[clause]):
        if db.values[_at(arena, literals + i)] >= 0:
            arena[clause + _SEARCH] = i
            return i
    for i in range(2, last):
        if db.values[_at(arena, literals + i)] >= 0:
            arena[clause + _SEARCH] = i
            return i
    return 0


@inlined
def _at(array: NDArray[np.int32], place: int) -> int:
    """Return the entry. The mask only shows the compiler that it is no index from the end."""
    return array[place] & 0x7FFFFFFF
