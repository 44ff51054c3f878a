"""Reads binary DRAT, which Kissat and CaDiCaL write by default.

A step is the byte "a" or "d", its literals, and a zero. A literal is twice its variable, plus 1 if
it is negative, in groups of seven bits: the lowest first, and all but the last with bit 8 set.
"""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._files.proofs.kernel import DELETE
from pysat_dmm._formula import MAX_VARIABLES, Literals

_HEAD = 2**20  # bytes in which the end of a first deletion is looked for
_LONGEST_NUMBER, _LONGEST_STEP = 5, 2**30  # bytes


def shows_form(head: bytes) -> bool:
    """Return whether these first bytes of a proof are enough for `is_binary`."""
    return not head.startswith((b"a", b"d")) or b"\0" in head or len(head) >= _HEAD


def is_binary(head: bytes) -> bool:
    """Return whether a proof that begins so is binary. Only binary steps end in a zero byte."""
    if b"\0" in head:
        return head.startswith((b"a", b"d")) and not head.startswith("d".encode("utf-16-le"))
    return bool(re.match(rb"[ad][^\t-\r -~]", head))  # cut off within the first step


def binary_steps(name: str, chunks: Iterator[bytes]) -> Iterator[tuple[Literals, None]]:
    """Yield whole steps, as the tokens of their text. They have no lines."""
    rest, offset = bytearray(), 0
    for chunk in chunks:
        rest += chunk
        if b"\0" in chunk:
            end = rest.rindex(0) + 1
            tokens, fault = _tokens(np.frombuffer(bytes(rest[:end]), np.uint8))
            yield tokens, None  # the refutation may be complete before the fault
            if fault:
                place, cause = fault
                raise ValueError(f"{name}: byte {offset + place + 1}: {cause}")
            del rest[:end]
            offset += end
        elif len(rest) > _LONGEST_STEP:
            break
    if rest:
        raise ValueError(
            f"{name}: byte {offset + 1}: this step lacks its final 0; is the proof cut off?"
        )


def _tokens(data: NDArray[np.uint8]) -> tuple[Literals, tuple[int, str] | None]:
    """Return the tokens of the steps before the first fault, and that fault's place and cause."""
    ends = np.flatnonzero(data < 128)
    starts = np.append(0, ends[:-1] + 1)
    lengths, numbers = ends - starts + 1, data[starts].astype(np.int64) & 127
    for group in range(1, _LONGEST_NUMBER):
        longer = np.flatnonzero(lengths > group)
        numbers[longer] |= (data[starts[longer] + group].astype(np.int64) & 127) << 7 * group
    ends_step = data[ends] == 0
    begins_step = np.append(True, ends_step[:-1])
    adds, deletes = (begins_step & (data[starts] == ord(kind)) for kind in "ad")
    faults = {
        'expected "a" or "d" at the start of a step': begins_step & ~adds & ~deletes,
        "this literal is damaged": (numbers == 1) | ends_step & (lengths > 1),
        f"this literal is past the limit of {MAX_VARIABLES} variables": (
            (numbers >> 1 > MAX_VARIABLES) | (lengths > _LONGEST_NUMBER)
        ),
    }
    found = [(int(wrong.argmax()), cause) for cause, wrong in faults.items() if wrong.any()]
    tokens = np.where(deletes, DELETE, (numbers >> 1) * (1 - 2 * (numbers & 1))).astype(np.int32)
    if not found:
        return tokens[~adds], None
    place, cause = min(found)
    whole = np.flatnonzero(begins_step[: place + 1])[-1]
    return tokens[:whole][~adds[:whole]], (int(starts[place]), cause)
