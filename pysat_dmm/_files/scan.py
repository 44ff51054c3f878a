"""Turns text into literals: token by token, or a whole block at once.

Numpy scans the blocks, and not a kernel, so that an easy file never waits for the compiler.
"""

import re

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._files.messages import Refusal, quoted
from pysat_dmm._formula import MAX_VARIABLES, Literals

# No-break spaces come with text pasted from a page, and byte order marks with joined files.
_ODD_BLANKS = re.compile(rb"\xc2\xa0|\xa0|\xef\xbb\xbf|[\x0b\x0c]")
_LITERAL = re.compile(rb"\d+|[-+]0*[1-9]\d*")
_MARKS = {b"x": rb"x[ \t]*+", b"a": rb"a[ \t]++"}
_MARKED_LINES = rb"(?:[ \t]*+(?:(?:%b)?+(?:-?+[1-9]\d*+[ \t]++)*+0[ \t]*+)?+\n)++"
# Entry n keeps the low half of the last n bytes of a little-endian word: the values of n digits.
_DIGITS = np.array([0x0F0F0F0F0F0F0F0F >> 8 * (8 - n) << 8 * (8 - n) for n in range(9)], np.uint64)


def plain_line(line: bytes) -> bytes:
    """Return the line with ordinary blanks, and without its end or the Ctrl-Z of a DOS file."""
    return _ODD_BLANKS.sub(b" ", line).rstrip(b"\x1a\n")


def with_blank_comments(block: bytes) -> bytes:
    """Return the block with each line that begins with "c" made empty."""
    if not block.endswith(b"\n"):
        return block
    text = np.frombuffer(block, np.uint8)
    feeds = text == ord("\n")
    starts = np.append(0, np.flatnonzero(feeds) + 1)
    return text[feeds | np.repeat(text[starts[:-1]] != ord("c"), np.diff(starts))].tobytes()


def literal(token: bytes) -> int:
    """Return the token as a literal, or as the 0 that ends a clause."""
    if not _LITERAL.fullmatch(token):
        raise Refusal(f"expected a literal, found {quoted(token)}")
    if len(token) > 100 or abs(value := int(token)) > MAX_VARIABLES:
        raise Refusal(f"the literal {quoted(token)} is past the limit of {MAX_VARIABLES} variables")
    return value


def scan(block: bytes) -> Literals | None:
    """Return what `literal` makes of each token, or None unless all are plain and short.

    The eight bytes that end with a token are read as one word. Three multiplications then join its
    digits into pairs, the pairs into fours, and the fours into the number.
    """
    padded = b"".join((b" " * 8, block, b" "))
    text = np.frombuffer(padded, np.uint8)
    if np.count_nonzero(text < ord(" ")) != _count_between(text, "\t", "\n"):
        return None
    in_token = text > ord(" ")
    edges = np.flatnonzero(in_token[8:] != in_token[7:-1])
    if not len(edges):
        return np.zeros(0, np.int32)
    begins, ends = edges[::2], edges[1::2]
    negative = text[8:].take(begins) == ord("-")
    digits = ends - begins - negative
    if _count_between(text, "0", "9") != digits.sum() or digits.max() > 8:
        return None
    words = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))[ends]
    words &= _DIGITS.take(digits)
    for width, mask in ((1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0xFFFFFFFF)):
        words *= np.uint64(1 + (10**width << 8 * width))
        words >>= np.uint64(8 * width)
        words &= np.uint64(mask)
    values = words.astype(np.int32)
    if (negative & (values == 0)).any():  # "-" or "-0"
        return None
    values *= 1 - 2 * negative.view(np.int8)
    return values


def scan_marked(block: bytes, mark: bytes) -> tuple[Literals, Literals, NDArray[np.int64]] | None:
    """Scan lines that each end in their only 0, of which some begin with the letter `mark`.

    Return the values of the other lines, those of the marked ones, and how many other lines stand
    before each marked one. Return None if a line is of any other form.
    """
    block = block.lower()
    if not re.fullmatch(_MARKED_LINES % _MARKS[mark], block):
        return None
    values = scan(block.replace(mark, b" "))
    if values is None:
        return None
    text = np.frombuffer(block.translate(None, b" \t"), np.uint8)
    initials = text[np.append(0, np.flatnonzero(text[:-1] == ord("\n")) + 1)]
    is_marked = initials[initials != ord("\n")] == ord(mark)
    in_marked = np.repeat(is_marked, np.diff(np.flatnonzero(values == 0), prepend=-1))
    return values[~in_marked], values[in_marked], np.cumsum(~is_marked)[is_marked]


def _count_between(text: NDArray[np.uint8], first: str, last: str) -> int:
    return int(np.count_nonzero(text - np.uint8(ord(first)) <= ord(last) - ord(first)))
