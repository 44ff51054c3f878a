"""Text to literals. Numpy does it eight digits at a time: an easy file must not wait for numba."""

import re

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._files.source import quoted
from pysat_dmm._formula import MAX_VARIABLES, Literals

# No-break spaces come with text pasted from a page, and byte order marks with joined files.
_ODD_BLANKS = re.compile(rb"\xc2\xa0|\xa0|\xef\xbb\xbf|[\x0b\x0c]")
_LITERAL = re.compile(rb"\d+|[-+]0*[1-9]\d*")
_MARKS = {b"x": rb"x[ \t]*+", b"a": rb"a[ \t]++"}
_MARKED_LINES = rb"(?:[ \t]*+(?:(?:%b)?+(?:-?+[1-9]\d*+[ \t]++)*+0[ \t]*+)?+\n)++"
# Entry n keeps the low half of the last n bytes of a little-endian word.
_DIGITS = np.array([0x0F0F0F0F0F0F0F0F >> 8 * (8 - n) << 8 * (8 - n) for n in range(9)], np.uint64)


def with_plain_blanks(line: bytes) -> bytes:
    return _ODD_BLANKS.sub(b" ", line)


def with_blank_comments(block: bytes) -> bytes:
    """Lines that begin with "c" become empty."""
    if not block.endswith(b"\n"):
        return block
    text = np.frombuffer(block, np.uint8)
    feeds = text == ord("\n")
    starts = np.append(0, np.flatnonzero(feeds) + 1)
    return text[feeds | np.repeat(text[starts[:-1]] != ord("c"), np.diff(starts))].tobytes()


def literal(token: bytes) -> int:
    """One literal, or the 0 that ends a clause."""
    if not _LITERAL.fullmatch(token):
        raise ValueError(f"expected a literal, found {quoted(token)}")
    if len(token) > 100 or abs(value := int(token)) > MAX_VARIABLES:
        raise ValueError(
            f"the literal {quoted(token)} is past the limit of {MAX_VARIABLES} variables"
        )
    return value


def scan(block: bytes) -> Literals | None:
    """What `literal` makes of each token, or None unless all are plain and at most eight digits."""
    padded = b"".join((b" " * 8, block, b" "))
    text = np.frombuffer(padded, np.uint8)
    if np.count_nonzero(text < 32) != np.count_nonzero(text - np.uint8(9) < 2):
        return None  # a control character other than tab and line feed
    filled = text > 32
    edges = np.flatnonzero(filled[8:] != filled[7:-1])
    if not len(edges):
        return np.zeros(0, np.int32)
    begins, ends = edges[::2], edges[1::2]
    negative = text[8:].take(begins) == ord("-")
    digits = ends - begins - negative
    if np.count_nonzero(text - np.uint8(ord("0")) < 10) != digits.sum() or digits.max() > 8:
        return None
    words = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))[ends]
    words &= _DIGITS.take(digits)
    for width, mask in ((1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0xFFFFFFFF)):
        words *= np.uint64(1 + (10**width << 8 * width))  # join neighbouring groups of digits
        words >>= np.uint64(8 * width)
        words &= np.uint64(mask)
    values = words.astype(np.int32)
    if (negative & (values == 0)).any():  # "-" or "-0"
        return None
    values *= 1 - 2 * negative.view(np.int8)
    return values


def scan_marked(block: bytes, mark: bytes) -> tuple[Literals, Literals, NDArray[np.int64]] | None:
    """Scan lines that each end in their only 0, of which some begin with the letter `mark`.

    Returns the values of the other lines, those of the marked ones, and how many other lines stand
    before each marked one. None if a line is of any other form.
    """
    block = block.lower()
    if not re.fullmatch(_MARKED_LINES % _MARKS[mark], block):
        return None
    if (values := scan(block.replace(mark, b" "))) is None:
        return None
    tokens = np.frombuffer(block.translate(None, b" \t"), np.uint8)
    firsts = tokens[np.append(0, np.flatnonzero(tokens[:-1] == ord("\n")) + 1)]
    is_marked = firsts[firsts != ord("\n")] == ord(mark)
    chosen = np.repeat(is_marked, np.diff(np.flatnonzero(values == 0), prepend=-1))
    return values[~chosen], values[chosen], np.cumsum(~is_marked)[is_marked]
