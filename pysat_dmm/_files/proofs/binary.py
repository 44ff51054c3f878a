"""Reads binary DRAT, which Kissat and CaDiCaL write by default.

A step is the byte "a" or "d", its literals, and a zero. A literal is twice its variable, plus 1 if
it is negative, in groups of seven bits: the lowest first, and all but the last with bit 8 set.
"""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from pysat_dmm._files.proofs.kernel import DELETE
from pysat_dmm._formula import MAX_VARIABLES, Literals

_HEAD = 2**20  # bytes in which a first deletion is looked at
_LONGEST_NUMBER, _LONGEST_STEP = 5, 2**30  # bytes


def told_apart(data: Iterator[bytes]) -> tuple[bool, Iterator[bytes]]:
    """Whether it is binary, and all of the data again. Only binary steps end in a zero byte."""
    head = next(data, b"")
    while head[:1] in (b"a", b"d") and b"\0" not in head and len(head) < _HEAD:
        if not (more := next(data, b"")):
            break
        head += more
    if b"\0" in head:
        is_binary = head[:1] in (b"a", b"d") and head[:2] != b"d\0"  # which begins UTF-16
    else:  # cut off within the first step
        is_binary = bool(re.match(rb"[ad][^\t-\r -~]", head))
    return is_binary, itertools.chain([head], data)


def binary_steps(name: str, data: Iterator[bytes]) -> Iterator[tuple[Literals, None]]:
    """Whole steps, as the tokens of their text. They have no lines."""
    rest, offset = bytearray(), 0
    for chunk in data:
        rest += chunk
        if b"\0" in chunk:
            end = rest.rindex(0) + 1
            tokens, fault = _tokens(np.frombuffer(bytes(rest[:end]), np.uint8))
            yield tokens, None  # the refutation may be complete before the fault
            if fault:
                raise ValueError(f"{name}: byte {offset + fault[0] + 1}: {fault[1]}")
            del rest[:end]
            offset += end
        elif len(rest) > _LONGEST_STEP:
            break
    if rest:
        raise ValueError(
            f"{name}: byte {offset + 1}: this step lacks its final 0; is the proof cut off?"
        )


def _tokens(data: np.ndarray) -> tuple[Literals, tuple[int, str] | None]:
    """Of the steps before the first fault, and that fault's place and cause."""
    ends = np.flatnonzero(data < 128)
    starts = np.append(0, ends[:-1] + 1)
    lengths, numbers = ends - starts + 1, data[starts].astype(np.int64) & 127
    for group in range(1, _LONGEST_NUMBER):
        longer = np.flatnonzero(lengths > group)
        numbers[longer] |= (data[starts[longer] + group].astype(np.int64) & 127) << 7 * group
    is_end = data[ends] == 0
    is_kind = np.append(True, is_end[:-1])
    adds, deletes = (is_kind & (data[starts] == ord(kind)) for kind in "ad")
    faults = {
        'expected "a" or "d" at the start of a step': is_kind & ~adds & ~deletes,
        "this literal is damaged": (numbers == 1) | is_end & (lengths > 1),
        f"this literal is past the limit of {MAX_VARIABLES} variables": (
            (numbers >> 1 > MAX_VARIABLES) | (lengths > _LONGEST_NUMBER)
        ),
    }
    found = [(int(wrong.argmax()), cause) for cause, wrong in faults.items() if wrong.any()]
    tokens = np.where(deletes, DELETE, (numbers >> 1) * (1 - 2 * (numbers & 1))).astype(np.int32)
    if not found:
        return tokens[~adds], None
    place, cause = min(found)
    whole = np.flatnonzero(is_kind[: place + 1])[-1]
    return tokens[:whole][~adds[:whole]], (int(starts[place]), cause)
