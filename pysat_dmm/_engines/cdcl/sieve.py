"""The kernels that choose which lemmas to trade. In their arrays a 0 ends each clause."""

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula import Literals
from pysat_dmm._native import compiled, inlined

LONGEST = 30  # literals in a lemma

_FEED, _SPACE, _MINUS, _ZERO, _NINE = b"\n -09"
_MIX = 0x2545F4914F6CDD1D


@compiled
def parse(text: NDArray[np.uint8], top: int, lemmas: Literals) -> int:
    """Put the short lemmas of a text DRAT proof in `lemmas`, and return their size.

    `lemmas` is half as long as `text`. Left out are deletions, a line with no end, a variable past
    `top`, and the empty clause, which Glucose writes under assumptions too.
    """
    size = place = 0
    while place < len(text):
        end, number, sign, ended = size, 0, 1, False
        while place < len(text) and end - size <= LONGEST and not ended:
            byte = int(text[place])
            if _ZERO <= byte <= _NINE and number <= top:
                number = 10 * number + byte - _ZERO
                ended = number == 0
            elif byte == _MINUS:
                sign = -1
            elif byte == _SPACE and 0 < number <= top:
                lemmas[end] = sign * number
                end, number, sign = end + 1, 0, 1
            else:
                break
            place += 1
        while place < len(text) and text[place] != _FEED:
            place += 1
        if ended and end > size and place < len(text):
            lemmas[end] = 0
            size = end + 1
        place += 1
    return size


@compiled
def sift(lemmas: Literals, seen: NDArray[np.int64], volume: int, room: NDArray[np.int64]) -> int:
    """Move the shortest new lemmas to the front, up to this many literals, and return their size.

    Units are free. `seen` has hashes, and a power of two as its length. `room` has a place for each
    length of a lemma.
    """
    room[:] = 0
    start = 0
    while start < len(lemmas):
        length, key = _length_and_hash(lemmas, start)
        if seen[key & (len(seen) - 1)] != key:
            room[length] += 1
        start += length + 1
    for length in range(2, len(room)):
        room[length] = min(room[length], volume // length)
        volume -= room[length] * length
    size = start = 0
    while start < len(lemmas):
        length, key = _length_and_hash(lemmas, start)
        if room[length] and seen[key & (len(seen) - 1)] != key:
            room[length] -= 1
            seen[key & (len(seen) - 1)] = key
            for i in range(length + 1):
                lemmas[size + i] = lemmas[start + i]
            size += length + 1
        start += length + 1
    return size


@inlined
def _length_and_hash(lemmas: Literals, start: int) -> tuple[int, int]:
    """Return a lemma's length, and a hash that ignores the order of its literals."""
    length = key = 0
    while lemmas[start + length]:
        mixed = int(lemmas[start + length]) * _MIX
        mixed = (mixed ^ (mixed >> 29)) * _MIX
        key += mixed ^ (mixed >> 32)
        length += 1
    return length, key
