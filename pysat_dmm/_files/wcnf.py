"""Reads WCNF, in the MaxSAT Evaluation's format of 2022 and in the one before it.

A clause begins with its weight. In the old format, which has a header, a weight from the header's
top up makes the clause hard. In the new one, an `h` in the weight's place does.
"""

import itertools
import re
from array import array
from collections.abc import Iterator
from typing import Literal

import numpy as np

from pysat_dmm._files.lines import append_terminated
from pysat_dmm._files.messages import Refusal, quoted
from pysat_dmm._files.parsing import MAX_TITLE_LINES, Header, Parsing
from pysat_dmm._files.scan import literal, plain_line, scan, with_blank_comments
from pysat_dmm._files.source import COMMENT, Source
from pysat_dmm._formula import Formula, Literals, Weighted
from pysat_dmm._formula.weighted import MAX_WEIGHT

Kind = Literal["wcnf", "cnf", "either"]

_HARD = -1  # in place of a weight
_LONGEST_HEAD = 20  # digits of a weight or a top, in a block that is taken at once
_LOOKED_AT = 2**26  # bytes in which a file must show its kind
# These patterns are compiled at their first use, since most runs need few of them.
_NAME = r"(?is).*\.(w?)cnf(\.\w+){0,2}"
_HEADER_OR_HARD = rb"(?im)^[ \t]*+(?:p[ \t]+(\w*nf)|(h)[ \t]+-?\d)"
_NO_WEIGHT = rb"(?m)^[ \t]*+(?:-\d|[xX] ?-?\d)"
_COUNTS = rb"\d{1,98} \d{1,98}( \d{1,98})?"


def kind_of(name: str, text: Iterator[bytes]) -> tuple[Kind, int, Iterator[bytes]]:
    """Return the file's kind, the line that shows it, and all of its text again.

    A header or an `h` line tells. Soft clauses of 2022 have neither, and read like CNF that lacks
    its header, so then only the name can tell, or a line that begins with no weight.
    """
    named = re.fullmatch(_NAME, name)
    kind: Kind = "either"
    if named:
        kind = "wcnf" if named[1] else "cnf"
    seen: list[bytes] = []
    size, line, open_line = 0, 1, b""
    for chunk in text:
        seen.append(chunk)
        size += len(chunk)
        lines = (open_line + chunk).replace(b"\xc2\xa0", b" ").replace(b"\xa0", b" ")
        open_line = lines.rpartition(b"\n")[2][:100]
        if sign := re.search(_HEADER_OR_HARD, lines):
            kind = "wcnf" if sign[2] or sign[1].lower() == b"wcnf" else "cnf"
            line = sum(each.count(b"\n") for each in seen) - lines.count(b"\n", sign.start()) + 1
            break
        if kind != "wcnf" and re.search(_NO_WEIGHT, lines):
            kind = "cnf"
            break
        if size > _LOOKED_AT:
            break
    return kind, line, itertools.chain(seen, text)


def _scan_clause_lines(block: bytes) -> tuple[list[bytes], Literals] | None:
    """Return each line's first token, and the values of all others.

    Return None unless those are plain numbers, and each line that has any ends in its only 0.
    """
    text = np.frombuffer(b"\n" + block + b" " * _LONGEST_HEAD, np.uint8).copy()
    in_token = text > ord(" ")
    edges = np.flatnonzero(in_token[1:] != in_token[:-1]) + 1
    begins, ends = edges[::2], edges[1::2]
    following = np.searchsorted(begins, np.flatnonzero(text == ord("\n")))  # tokens, by line feed
    firsts = following[:-1][np.diff(following) > 0]
    widths = ends[firsts] - begins[firsts]
    if not len(firsts) or widths.max() > _LONGEST_HEAD:
        return None
    columns = np.arange(widths.max())
    places, is_inside = begins[firsts, None] + columns, columns < widths[:, None]
    heads = (text[places] * is_inside).view(f"S{len(columns)}").ravel().tolist()
    text[places[is_inside]] = ord(" ")
    values = scan(text.tobytes())
    lasts = np.append(firsts[1:], len(begins)) - np.arange(2, len(firsts) + 2)  # among the values
    if values is None or not np.array_equal(np.flatnonzero(values == 0), lasts):
        return None
    return heads, values


class WcnfParser(Parsing):
    """Takes a block of plain lines at once, and any other by the rules that define the format."""

    def __init__(self, source: Source, force: bool) -> None:
        super().__init__(source, force)
        self._literals, self._starts = array("i"), array("q", [0])
        self._weights = array("q")  # one for each clause that has begun
        self._header: Header | None = None
        self._top: float = np.inf
        self._is_past_top = False  # a weight is higher than the top, which suggests a wrong top
        self._title: Refusal | None = None  # what a title is if no header follows it
        self._wrapped_line = 0  # the first whose clause goes on in the next

    def read(self, text: Iterator[bytes]) -> Weighted:
        """Return the problem in this text."""
        size = 0
        for block in self._source.blocks(text):
            if not self._take_at_once(block):
                for line in self._source.lines(block):
                    self._take_line(line)
            size += len(block)
            self._check_fit(0, len(self._literals), len(self._starts))
            self._check_filler(size, len(self._literals))
        if self._title:
            raise self._title
        if self._is_open:
            self._cut_off("the file ends inside a clause", self._source.line - 1)
            self._starts.append(len(self._literals))
        return self._finish()

    @property
    def _is_open(self) -> bool:
        """Whether a clause has its weight, and still lacks its 0."""
        return len(self._weights) == len(self._starts)

    def _take_at_once(self, block: bytes) -> bool:
        """Take the block if each line is a whole clause, a comment or empty. Return whether."""
        if self._is_open or self._title or not block.endswith(b"\n"):
            return False
        scanned = _scan_clause_lines(with_blank_comments(block))
        if scanned is None:
            return False
        heads, values = scanned
        try:
            weight_of = {head: self._weight(head) for head in set(heads)}
        except Refusal:  # the slow way finds its line
            return False
        self._weights.extend(map(weight_of.__getitem__, heads))
        append_terminated(values, self._literals, self._starts)
        self._source.line += block.count(b"\n")
        return True

    def _take_line(self, line: bytes) -> None:
        tokens = COMMENT.split(plain_line(line), 1)[0].split()
        if self._source.lacks_line_end and tokens[-1:] == [b"-"]:
            tokens.pop()  # the file ends inside this clause
        if not tokens:
            pass
        elif tokens[0].lower() == b"p":
            self._take_header(tokens)
        elif self._weights or self._header or not self._is_title(tokens):
            self._take_tokens(tokens)
        if self._is_open and line.endswith(b"\n") and not self._source.lacks_line_end:
            # With no header to count the clauses, the next weight would pass for a literal.
            if not self._header:
                raise Refusal("this clause lacks its final 0")
            self._wrapped_line = self._wrapped_line or self._source.line

    def _take_header(self, tokens: list[bytes]) -> None:
        if self._weights or self._header:
            raise Refusal("a header in the middle of the formula; put each formula in its own file")
        counts = tokens[2:]
        if b"".join(tokens[1:2]).lower() != b"wcnf" or not re.fullmatch(_COUNTS, b" ".join(counts)):
            found = quoted(b" ".join(tokens))
            raise Refusal(f'expected "p wcnf VARIABLES CLAUSES TOP", found {found}')
        self._header = Header(int(counts[0]), int(counts[1]), self._source.line)
        self._check_fit(self._header.variables, 0, 0)
        if counts[2:]:  # without a top, every clause is soft
            self._top = int(counts[2])
        self._title = None

    def _is_title(self, tokens: list[bytes]) -> bool:
        """Return whether the line is no clause, and may pass as long as a header follows it."""
        try:
            self._weight(tokens[0])
            list(map(literal, tokens[1:]))
        except Refusal as refusal:
            self._title = self._title or Refusal(str(refusal), self._source.line)
            return tokens[-1] != b"0" and self._source.line <= MAX_TITLE_LINES
        return False

    def _take_tokens(self, tokens: list[bytes]) -> None:
        if self._title:
            raise self._title
        for place, token in enumerate(tokens):
            if self._is_open and (value := literal(token)):
                self._literals.append(value)
            elif self._is_open:
                self._starts.append(len(self._literals))
            elif place and not self._header:
                raise Refusal(f"{quoted(token)} follows the 0 that ends the clause")
            else:
                self._weights.append(self._weight(token))

    def _weight(self, token: bytes) -> int:
        if token in (b"h", b"H"):
            return _HARD
        if not re.fullmatch(rb"\+?\d{1,98}", token):
            raise Refusal(f'expected "h" or a weight, a whole number from 0, found {quoted(token)}')
        weight = int(token)
        if weight >= self._top:
            self._is_past_top |= weight > self._top
            return _HARD
        if weight > MAX_WEIGHT:
            raise Refusal(f"the weight {quoted(token)} is past the limit of 2^63 - 1")
        return weight

    def _finish(self) -> Weighted:
        literals, starts = np.frombuffer(self._literals, np.int32), np.frombuffer(self._starts, "q")
        weights, lengths = np.frombuffer(self._weights, np.int64), np.diff(starts)
        is_hard = weights == _HARD
        hard, soft = (
            Formula(literals[np.repeat(kept, lengths)], np.append(0, np.cumsum(lengths[kept])))
            for kept in (is_hard, ~is_hard)
        )
        variables = max(hard.nv, soft.nv)
        if header := self._header:
            if self._wrapped_line and len(weights) < header.clauses:
                raise Refusal("this clause lacks its final 0", self._wrapped_line)
            self._compare_with_header(header, variables, len(weights))
            variables = max(variables, header.variables)
            if self._is_past_top:
                self._warn(
                    "some weights are above the header's top, and count as hard", header.line
                )
        return Weighted(hard, soft, weights[~is_hard], variables)
