"""Reads DIMACS CNF and iCNF onto flat arrays."""

import re
import warnings
from array import array
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pysat_dmm._files.lines import Lines, append_terminated
from pysat_dmm._files.scan import (
    literal,
    scan,
    scan_marked,
    with_blank_comments,
    with_plain_blanks,
)
from pysat_dmm._files.source import COMMENT, FilePath, Source, quoted
from pysat_dmm._files.xor_lines import XorLines
from pysat_dmm._formula import Formula, check_size, top_variable

_MAX_TITLE_LINES = 1000
_MAX_FILLER = 2**28  # bytes that hold no literal, beyond 100 for each literal
_WORTH_SCANNING = 400  # bytes
_ODD_LINE = re.compile(rb"^[ \t]*+[axAX]?+[-0-9 \t]*+[^-0-9 \t\n].*\n?", re.MULTILINE)
_WEIGHTED = "this is weighted MaxSAT ({}), not CNF; solve it with RC2"
_QUANTIFIED = "this is a quantified formula (QDIMACS), not CNF; it needs a QBF solver"
_AFTER_THE_END = 'clauses follow the "%" that ends the formula'
_CUT_OFF = "{}, so it seems to be cut off; --force, or force=True in Python, reads it as it is"
_OTHER_LINES = {b"h": _WEIGHTED.format("a WCNF hard clause"), b"a": _QUANTIFIED, b"e": _QUANTIFIED}


class Content(NamedTuple):
    formula: Formula
    queries: Lines | None  # of iCNF: solve the clauses before each, under its literals
    warnings: list[str]
    xors: XorLines | None = None  # the formula has their clauses, and variables for those

    @property
    def variables(self) -> int:
        """The file's own, which a model shows."""
        return self.xors.variables if self.xors else self.formula.nv


def read_dimacs(path: FilePath, *, force: bool = False) -> Formula:
    """Read a DIMACS CNF file, which may be packed with gzip, bzip2, xz, tar or zip.

    A bad file raises `ValueError` with `FILE:LINE: cause`. So does one that seems to be cut off,
    unless `force` is true: it has fewer clauses than its header says, or it ends inside a clause
    with neither a 0 nor a line end. A header whose counts are too low gives a warning.

    An `x` line, which is an XOR, becomes clauses at the end, and one of over four literals adds
    variables after the file's own.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "a.cnf").write_text("p cnf 3 2\\n1 -2 0\\n2 3 0\\n")
    ...     formula = read_dimacs(f"{folder}/a.cnf")
    >>> formula.nv, list(formula)
    (3, [[1, -2], [2, 3]])
    """
    content = read(path, force=force)
    for message in content.warnings:
        warnings.warn(message, stacklevel=2)
    return content.formula


def read(
    path: FilePath,
    incremental: bool = False,
    observe: Callable[[bytes], None] | None = None,
    force: bool = False,
) -> Content:
    """`observe` sees the file's own bytes as they are read, and may raise to end the reading."""
    [content] = _parts(Source(path, observe), incremental, force, eager=False)
    return content


def read_parts(
    path: FilePath, observe: Callable[[bytes], None] | None = None, force: bool = False
) -> Iterator[Content]:
    """One part, except for iCNF from a pipe: whoever writes that may be waiting for an answer.

    Each part then holds the clauses since the one before, and its queries count only those.
    """
    return _parts(Source(path, observe), incremental=True, force=force, eager=True)


def _parts(source: Source, incremental: bool, force: bool, eager: bool) -> Iterator[Content]:
    try:
        yield from _Parser(source, incremental, force).parse(eager)
    except MemoryError:
        raise source.refusal("the formula cannot fit in memory") from None


class _Parser:
    def __init__(self, source: Source, incremental: bool, force: bool) -> None:
        self._source = source
        self._allow_queries, self._force = incremental, force
        self._literals, self._starts = array("i"), array("q", [0])
        self._header_line = 0
        self._declared: list[int] = []  # variables and clauses
        self._queries: Lines | None = None
        self._assumed: list[int] | None = None  # inside an `a` line
        self._title: ValueError | None = None  # what a title is if no header follows it
        self._trailer: int | None = None  # after "%", how many zeros may still follow
        self._xors = XorLines()
        self._warnings: list[str] = []

    def parse(self, eager: bool) -> Iterator[Content]:
        source, size, asked, at_line_end = self._source, 0, False, (0, 0)
        for block in source.blocks():
            if not self._scanned(block) and not self._scanned(bare := with_blank_comments(block)):
                self._take_mixed(bare)
            size += len(block)
            if size > _MAX_FILLER + 100 * self._check_size():
                raise source.refusal(f"over {_MAX_FILLER >> 20} MiB of text hold no literals")
            if eager and self._queries and source.live and self._assumed is None:
                size, asked = 0, True
                yield self._answerable(self._queries)
            if block.endswith(b"\n") and not source.lacks_line_end:
                at_line_end = len(self._starts), self._unended()
        if self._unended() and (len(self._starts), self._unended()) != at_line_end:
            what = "clause" if self._assumed is None else "query"
            self._cut_off(f"the file ends inside a {what}", source.line - source.lacks_line_end)
        content = self._finish()
        if self._queries is not None and not self._queries and not asked:
            self._queries.add([], len(content.formula))  # with no query, it asks about its clauses
        if self._queries is None or self._queries:
            yield content

    def _answerable(self, queries: Lines) -> Content:
        """Give up the clauses as far as the last query."""
        count = int(queries.positions[-1])
        literals, starts = np.array(self._literals, np.int32), np.array(self._starts, np.int64)
        del self._literals[: starts[count]]
        self._starts = array("q", (starts[count:] - starts[count]).tobytes())
        self._queries = Lines()
        return Content(Formula(literals[: starts[count]], starts[: count + 1]), queries, [])

    def _unended(self) -> int:
        """Count the tokens of a clause or a query that still lacks its 0."""
        if self._assumed is not None:
            return 1 + len(self._assumed)
        return len(self._literals) - self._starts[-1]

    def _cut_off(self, sign: str, line: int) -> None:
        if not self._force:
            raise self._source.refusal(_CUT_OFF.format(sign), line)
        self._warnings.append(f"{self._source.name}:{line}: {sign}")

    def _check_size(self, variables: int = 0) -> int:
        """Refuse what has been read if it cannot fit, and otherwise count its literals."""
        literals, clauses, queries = len(self._literals), len(self._starts), self._queries
        if queries:
            literals, clauses = literals + len(queries.literals), clauses + len(queries)
        more = self._xors.encoded_size() if self._xors else (0, 0, 0)
        try:
            check_size(variables + more[0], literals + more[1], clauses + more[2])
        except ValueError as error:
            raise self._source.refusal(error) from None
        return literals + len(self._xors.literals)

    def _scanned(self, text: bytes) -> bool:
        """Take lines that hold clauses, XORs or queries and nothing else, all at once."""
        if text.isspace():
            self._source.line += text.count(b"\n")
            return True
        plain = self._title is None and self._trailer is None and self._assumed is None
        if not plain or len(text) < _WORTH_SCANNING:
            return False
        if (values := scan(text)) is not None:
            append_terminated(values, self._literals, self._starts)
        elif not self._scanned_with_marks(text):
            return False
        self._source.line += int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
        return True

    def _scanned_with_marks(self, text: bytes) -> bool:
        mark, lines = (b"x", self._xors) if self._queries is None else (b"a", self._queries)
        if self._unended() or not (scanned := scan_marked(text, mark)):
            return False
        clauses, marked, clauses_before = scanned
        lines.extend(marked, len(self._starts) - 1 + clauses_before)
        append_terminated(clauses, self._literals, self._starts)
        return True

    def _take_mixed(self, block: bytes) -> None:
        """Take each odd line by itself, and the stretches between those at once."""
        position = 0
        for match in _ODD_LINE.finditer(block):
            self._take_lines(block[position : match.start()])
            self._take_lines(match[0])
            position = match.end()
        self._take_lines(block[position:])

    def _take_lines(self, text: bytes) -> None:
        if self._scanned(text):
            return
        for line in text.splitlines(keepends=True):
            code = with_plain_blanks(line).rstrip(b"\x1a\n")  # DOS ends a file with Ctrl-Z
            tokens = COMMENT.split(code, 1)[0].split()
            if self._source.lacks_line_end and tokens[-1:] == [b"-"]:
                self._cut_off("the file ends inside a literal", self._source.line)
                tokens.pop()
            if tokens:
                self._take_line(tokens)
            self._source.line += line.endswith(b"\n")

    def _take_line(self, tokens: list[bytes]) -> None:
        first = tokens[0].lower()
        if first == b"p" and (len(tokens) < 2 or not self._may_be_title(tokens[1].lower())):
            return self._take_header(tokens)
        if tokens == [b"%"] and self._begun() and self._trailer is None:
            self._trailer = 1
            return None
        if re.fullmatch(rb"x(-?\d+)?", first) and (self._begun() or tokens[-1] == b"0"):
            return self._take_xor([*filter(None, [first[1:]]), *tokens[1:]])
        query = first == b"a" and self._queries is not None
        try:
            values = [literal(token) for token in tokens[query:]]
        except ValueError as error:
            refusal = self._source.refusal(_OTHER_LINES.get(first, error))
            like_clause = tokens[-1] == b"0" and re.fullmatch(rb"[ahex]?-?[\d.]*", first)
            if self._begun() or like_clause or self._source.line > _MAX_TITLE_LINES:
                raise self._title or refusal from None
            self._title = self._title or refusal
            return None
        if self._title:
            raise self._title
        if query:
            if self._unended():
                raise self._source.refusal("the line before this query lacks its final 0")
            self._assumed = []
        return self._take_literals(values)

    def _take_xor(self, tokens: list[bytes]) -> None:
        refusal = self._source.refusal
        if self._title:
            raise self._title
        if self._queries is not None:
            raise refusal("iCNF cannot hold an XOR constraint; encode it as clauses")
        if self._trailer is not None:
            raise refusal(_AFTER_THE_END)
        if self._unended():
            raise refusal("the line before this XOR constraint lacks its final 0")
        try:
            values = [literal(token) for token in tokens]
        except ValueError as error:
            raise refusal(error) from None
        if self._source.lacks_line_end and 0 not in values:
            self._cut_off("the file ends inside an XOR constraint", self._source.line)
            values.append(0)
        if values[-1:] != [0] or 0 in values[:-1]:
            raise refusal("an XOR constraint takes one line, with one 0 at its end")
        self._xors.add(values[:-1], len(self._starts) - 1)

    def _take_literals(self, values: list[int]) -> None:
        for value in values:
            if self._trailer is not None:
                if value or not self._trailer:
                    raise self._source.refusal(_AFTER_THE_END)
                self._trailer = 0
            elif self._assumed is not None:
                self._assume(self._assumed, value)
            elif value:
                self._literals.append(value)
            else:
                self._starts.append(len(self._literals))

    def _assume(self, assumed: list[int], value: int) -> None:
        if value:
            assumed.append(value)
        elif self._queries is not None:
            self._queries.add(assumed, len(self._starts) - 1)
            self._assumed = None

    def _begun(self) -> bool:
        return bool(self._header_line or self._literals or len(self._starts) > 1 or self._xors)

    def _may_be_title(self, kind: bytes) -> bool:
        return not self._begun() and not re.fullmatch(rb"\w*nf\+?|sat\w*|edge|col|\d+", kind)

    def _take_header(self, tokens: list[bytes]) -> None:
        kind, counts = b"".join(tokens[1:2]).lower(), tokens[2:]
        refusal = self._source.refusal
        if kind.startswith(b"wcnf"):
            raise refusal(_WEIGHTED.format("p wcnf"))
        if self._begun():
            raise refusal("a header in the middle of the formula; put each formula in its own file")
        if kind == b"inccnf" and not counts:
            if not self._allow_queries:
                raise refusal("this is incremental CNF (p inccnf); give it to dmm-portfolio alone")
            self._queries = Lines()
        elif kind in (b"cnf", b"xnf") and re.fullmatch(rb"\d{1,98} \d{1,98}", b" ".join(counts)):
            self._declared = [int(count) for count in counts]
            self._check_size(self._declared[0])
        else:
            raise refusal(f'expected "p cnf VARIABLES CLAUSES", found {quoted(b" ".join(tokens))}')
        self._header_line, self._title = self._source.line, None

    def _finish(self) -> Content:
        if not self._begun():
            raise self._title or self._source.refusal("no header and no clauses", line=1)
        if self._assumed is not None:
            self._assume(self._assumed, 0)
        if self._unended():
            self._starts.append(len(self._literals))
        formula = Formula(np.frombuffer(self._literals, np.int32), np.frombuffer(self._starts, "q"))
        formula.nv = max(formula.nv, top_variable(np.frombuffer(self._xors.literals, np.int32)))
        if self._declared:
            self._compare_with_header(formula)
            formula.nv = max(formula.nv, self._declared[0])
        if not self._xors:
            return Content(formula, self._queries, self._warnings)
        self._check_size(formula.nv)
        formula = self._xors.joined_to(formula, self._source.between)
        return Content(formula, None, self._warnings, self._xors)

    def _compare_with_header(self, formula: Formula) -> None:
        """Some headers count the XORs among the clauses, and some leave them out."""
        variables, clauses = self._declared
        place = f"{self._source.name}:{self._header_line}"
        if clauses not in (len(formula), len(formula) + len(self._xors)):
            sign = f"the header declares {clauses} clauses, but the file has {len(formula)}"
            if self._xors:
                sign += f", and {len(self._xors)} XOR constraints"
            if clauses > len(formula):
                self._cut_off(sign, self._header_line)
            else:
                self._warnings.append(f"{place}: {sign}")
        if variables < formula.nv:
            sign = f"the header declares {variables} variables, but the file uses {formula.nv}"
            self._warnings.append(f"{place}: {sign}")
