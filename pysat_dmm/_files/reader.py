"""Reads DIMACS CNF and iCNF into flat arrays, and leaves WCNF to `wcnf.py`.

A block that holds only numbers is scanned at once. Headers, titles and anything odd are taken line
by line, and those rules define the format: the scanner only gives the same result sooner.
"""

import re
import warnings
from array import array
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from pysat_dmm._files.lines import Lines, XorLines, append_terminated
from pysat_dmm._files.messages import Refusal, quoted
from pysat_dmm._files.parsing import MAX_TITLE_LINES, Header, Parsing
from pysat_dmm._files.scan import literal, plain_line, scan, scan_marked, with_blank_comments
from pysat_dmm._files.source import COMMENT, FilePath, Source, as_text
from pysat_dmm._files.wcnf import WcnfParser, kind_of
from pysat_dmm._formula import AtMost, Formula, Weighted, top_variable
from pysat_dmm._formula.weighted import all_soft

# What is asked of a file. "any" is SAT of CNF and MaxSAT of WCNF; "maxsat" makes CNF all soft.
Question = Literal["sat", "any", "maxsat"]

_WORTH_SCANNING = 400  # bytes
_ODD_LINE = re.compile(rb"^[ \t]*+[axAX]?+[-0-9 \t]*+[^-0-9 \t\n].*\n?", re.MULTILINE)
_FORMAT_NAME = rb"\w*nf\+?|sat\w*|edge|col|\d+"  # after "p", any other word begins a title
_WEIGHTED = "this is weighted MaxSAT, not CNF; give it to dmm-portfolio or portfolio.optimize"
_STRAY_HARD = "a hard clause of MaxSAT, in a file that began as CNF"
_QUANTIFIED = "this is a quantified formula (QDIMACS), not CNF; it needs a QBF solver"
_AFTER_THE_END = 'clauses follow the "%" that ends the formula'
_TAKEN_AS_WCNF = 'each line\'s first number is read as its weight; CNF would need a "p cnf" header'
_OTHER_LINES = {b"h": _STRAY_HARD, b"a": _QUANTIFIED, b"e": _QUANTIFIED}


class Content(NamedTuple):
    """What a file holds."""

    formula: Formula
    queries: Lines | None  # of iCNF: solve the clauses before each, under its literals
    warnings: list[str]
    xors: XorLines | None = None  # the formula has their clauses, and variables for those
    weighted: Weighted | None = None  # of MaxSAT; the formula is then its hard clauses
    atmosts: Sequence[AtMost] = ()  # of a `CNFPlus`; no file has them

    @property
    def variables(self) -> int:
        """The number of the file's own variables, which a model shows."""
        if self.weighted:
            return self.weighted.variables
        return self.xors.plain.nv if self.xors else self.formula.nv


def read_dimacs(path: FilePath, *, force: bool = False) -> Formula:
    """Read a DIMACS CNF file, and return its formula.

    `path` names the file, or is "-" for standard input. The file may be packed with gzip, bzip2,
    xz or lzma, or lie in a tar or zip archive. It may be in UTF-8, UTF-16 or Latin-1, with any line
    ends, and needs no header. An `x` line is an XOR. It becomes clauses after all others, with new
    variables after the file's own if it has over four literals.

    The formula has `nv` and `clauses`, and iterates as lists of integers. Any of our solvers, and
    any of PySAT's, takes it in place of a list of clauses.

    A file that cannot be opened raises `OSError`, and a bad one raises `ValueError` with
    `FILE:LINE: cause`. So does one that seems to be cut off: it has fewer clauses than its header
    says, or it ends inside a clause with neither a 0 nor a line end. With `force=True`, such a file
    is read as it is, with a warning. A header whose counts are too low gives a warning too.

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
    question: Question = "sat",
) -> Content:
    """Read a whole file, which may be iCNF only if `incremental`. `observe` is as for `Source`."""
    with Source(path, observe) as source:
        [content] = _parts(source, question, force, allow_queries=incremental, piecemeal=False)
    return content


def read_parts(
    path: FilePath,
    observe: Callable[[bytes], None] | None = None,
    force: bool = False,
    question: Question = "sat",
) -> Iterator[Content]:
    """Yield a file in one part, except for iCNF from a pipe, whose writer may await an answer.

    Each part then holds the clauses since the one before, and its queries count only those.
    """
    with Source(path, observe) as source:
        yield from _parts(source, question, force, allow_queries=True, piecemeal=source.is_stream)


def _parts(
    source: Source, question: Question, force: bool, allow_queries: bool, piecemeal: bool
) -> Iterator[Content]:
    try:
        kind, line, text = kind_of(source.name, as_text(source.unpacked()))
        if kind == "wcnf" and question == "sat":
            raise Refusal(_WEIGHTED, line)
        if kind == "wcnf" or (kind == "either" and question == "maxsat"):
            parser = WcnfParser(source, force)
            problem = parser.read(text)
            if kind == "either" and len(problem.soft):
                parser.warnings.append(f"{source.name}:1: {_TAKEN_AS_WCNF}")
            yield Content(problem.hard, None, parser.warnings, weighted=problem)
            return
        for content in _Parser(source, allow_queries, force).parts(text, piecemeal):
            yield _all_soft(content) if question == "maxsat" else content
    except MemoryError:
        raise Refusal("the formula cannot fit in memory") from None


def _all_soft(content: Content) -> Content:
    if content.xors or content.queries is not None:
        raise Refusal("MaxSAT takes plain clauses, and neither XOR constraints nor iCNF", line=1)
    problem = all_soft(content.formula)
    return content._replace(formula=problem.hard, weighted=problem)


class _Parser(Parsing):
    def __init__(self, source: Source, allow_queries: bool, force: bool) -> None:
        super().__init__(source, force)
        self._allow_queries = allow_queries
        self._literals, self._starts = array("i"), array("q", [0])
        self._xors = XorLines()
        self._header: Header | None = None
        self._queries: Lines | None = None  # None unless the file is iCNF
        self._open_query: list[int] | None = None  # the literals of one that still lacks its 0
        self._title: Refusal | None = None  # what a title is if no header follows it
        self._in_trailer = self._trailer_has_zero = False  # SATLIB's files end in "%" and "0"

    def parts(self, text: Iterator[bytes], piecemeal: bool) -> Iterator[Content]:
        """Yield the content: at the end, or if `piecemeal` as soon as a query can be answered."""
        source, text_size, has_asked = self._source, 0, False
        progress_at_line_end = (0, 0)
        for block in source.blocks(text):
            self._take_block(block)
            text_size += len(block)
            self._check_size(text_size=text_size)
            if piecemeal and self._queries and self._open_query is None:
                text_size, has_asked = 0, True
                yield self._split_off(self._queries)
            if block.endswith(b"\n") and not source.lacks_line_end:
                progress_at_line_end = self._clause_count(), self._open_tokens()
        progress = self._clause_count(), self._open_tokens()
        if self._open_tokens() and progress != progress_at_line_end:
            what = "clause" if self._open_query is None else "query"
            last_line = source.line - 1 if source.lacks_line_end else source.line
            self._cut_off(f"the file ends inside a {what}", last_line)
        content = self._finish()
        if self._queries is not None and not self._queries:
            if has_asked:
                return
            self._queries.add([], len(content.formula))  # with no query, it asks about its clauses
        yield content

    def _clause_count(self) -> int:
        return len(self._starts) - 1

    def _open_tokens(self) -> int:
        """Count the tokens of a clause or a query that still lacks its 0."""
        if self._open_query is not None:
            return 1 + len(self._open_query)
        return len(self._literals) - self._starts[-1]

    def _has_begun(self) -> bool:
        has_header = self._header is not None or self._queries is not None
        return bool(has_header or self._literals or self._clause_count() or self._xors)

    def _take_block(self, block: bytes) -> None:
        if self._take_at_once(block):
            return
        block = with_blank_comments(block)
        if self._take_at_once(block):
            return
        position = 0
        for odd_line in _ODD_LINE.finditer(block):
            self._take_lines(block[position : odd_line.start()])
            self._take_lines(odd_line[0])
            position = odd_line.end()
        self._take_lines(block[position:])

    def _take_at_once(self, text: bytes) -> bool:
        """Take the text if it holds clauses, XORs or queries and nothing else. Return whether."""
        if text.isspace():
            self._source.line += text.count(b"\n")
            return True
        needs_care = self._title or self._in_trailer or self._open_query is not None
        if needs_care or len(text) < _WORTH_SCANNING:
            return False
        values = scan(text)
        if values is None:
            mark, lines = (b"x", self._xors) if self._queries is None else (b"a", self._queries)
            scanned = None if self._open_tokens() else scan_marked(text, mark)
            if scanned is None:
                return False
            values, marked, clauses_before = scanned
            lines.extend(marked, self._clause_count() + clauses_before)
        append_terminated(values, self._literals, self._starts)
        self._source.line += int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
        return True

    def _take_lines(self, text: bytes) -> None:
        if self._take_at_once(text):
            return
        for line in self._source.lines(text):
            tokens = COMMENT.split(plain_line(line), 1)[0].split()
            if self._source.lacks_line_end and tokens[-1:] == [b"-"]:
                self._cut_off("the file ends inside a literal", self._source.line)
                tokens.pop()
            if tokens:
                self._take_line(tokens)

    def _take_line(self, tokens: list[bytes]) -> None:
        first = tokens[0].lower()
        if first == b"p" and self._is_header(tokens):
            self._take_header(tokens)
        elif tokens == [b"%"] and self._has_begun() and not self._in_trailer:
            self._in_trailer = True
        elif re.fullmatch(rb"x(-?\d+)?", first) and (self._has_begun() or tokens[-1] == b"0"):
            self._take_xor(first[1:].split() + tokens[1:])
        elif first == b"a" and self._queries is not None:
            self._take_query(tokens[1:])
        else:
            try:
                values = [literal(token) for token in tokens]
            except Refusal as refusal:
                self._take_title(tokens, _OTHER_LINES.get(first, str(refusal)))
            else:
                self._take_values(values)

    def _is_header(self, tokens: list[bytes]) -> bool:
        if len(tokens) < 2 or self._has_begun():
            return True
        return bool(re.fullmatch(_FORMAT_NAME, tokens[1].lower()))

    def _take_header(self, tokens: list[bytes]) -> None:
        kind, counts = b"".join(tokens[1:2]).lower(), tokens[2:]
        if self._has_begun():
            raise Refusal("a header in the middle of the formula; put each formula in its own file")
        if kind == b"inccnf" and not counts:
            if not self._allow_queries:
                raise Refusal("this is incremental CNF (p inccnf); give it to dmm-portfolio alone")
            self._queries = Lines()
        elif kind in (b"cnf", b"xnf") and re.fullmatch(rb"\d{1,98} \d{1,98}", b" ".join(counts)):
            self._header = Header(int(counts[0]), int(counts[1]), self._source.line)
            self._check_size(self._header.variables)
        else:
            raise Refusal(f'expected "p cnf VARIABLES CLAUSES", found {quoted(b" ".join(tokens))}')
        self._title = None

    def _take_title(self, tokens: list[bytes], fault: str) -> None:
        """Let a line that is no clause pass, as long as a header may still follow it."""
        self._title = self._title or Refusal(fault, self._source.line)
        like_clause = tokens[-1] == b"0" and re.fullmatch(rb"(?i)[ahex]?-?[\d.]*", tokens[0])
        if self._has_begun() or like_clause or self._source.line > MAX_TITLE_LINES:
            raise self._title from None

    def _take_xor(self, tokens: list[bytes]) -> None:
        if self._title:
            raise self._title
        if self._queries is not None:
            raise Refusal("iCNF cannot hold an XOR constraint; encode it as clauses")
        if self._in_trailer:
            raise Refusal(_AFTER_THE_END)
        if self._open_tokens():
            raise Refusal("the line before this XOR constraint lacks its final 0")
        values = [literal(token) for token in tokens]
        if self._source.lacks_line_end and 0 not in values:
            self._cut_off("the file ends inside an XOR constraint", self._source.line)
            values.append(0)
        if values[-1:] != [0] or 0 in values[:-1]:
            raise Refusal("an XOR constraint takes one line, with one 0 at its end")
        self._xors.add(values[:-1], self._clause_count())

    def _take_query(self, tokens: list[bytes]) -> None:
        if self._open_tokens():
            raise Refusal("the line before this query lacks its final 0")
        self._open_query = []
        self._take_values([literal(token) for token in tokens])

    def _take_values(self, values: list[int]) -> None:
        if self._title:
            raise self._title
        for value in values:
            if self._in_trailer:
                if value or self._trailer_has_zero:
                    raise Refusal(_AFTER_THE_END)
                self._trailer_has_zero = True
            elif not value:
                self._end_clause_or_query()
            elif self._open_query is None:
                self._literals.append(value)
            else:
                self._open_query.append(value)

    def _end_clause_or_query(self) -> None:
        if self._open_query is None or self._queries is None:
            self._starts.append(len(self._literals))
        else:
            self._queries.add(self._open_query, self._clause_count())
            self._open_query = None

    def _split_off(self, queries: Lines) -> Content:
        """Return the queries and the clauses as far as the last of them, and forget those."""
        count = int(queries.positions[-1])
        literals, starts = np.array(self._literals, np.int32), np.array(self._starts, np.int64)
        del self._literals[: starts[count]]
        self._starts = array("q", (starts[count:] - starts[count]).tobytes())
        self._queries = Lines()
        return Content(Formula(literals[: starts[count]], starts[: count + 1]), queries, [])

    def _finish(self) -> Content:
        if not self._has_begun():
            raise self._title or Refusal("no header and no clauses", line=1)
        if self._open_tokens():
            self._end_clause_or_query()
        formula = Formula(np.frombuffer(self._literals, np.int32), np.frombuffer(self._starts, "q"))
        formula.nv = max(formula.nv, top_variable(np.frombuffer(self._xors.literals, np.int32)))
        if self._header:
            self._compare_with_header(self._header, formula.nv, len(formula), len(self._xors))
            formula.nv = max(formula.nv, self._header.variables)
        if not self._xors:
            return Content(formula, self._queries, self.warnings)
        self._check_size(formula.nv)
        formula = self._xors.joined_to(formula, self._source.between)
        return Content(formula, None, self.warnings, self._xors)

    def _check_size(self, variables: int = 0, text_size: int = 0) -> None:
        """Refuse what has been read if it cannot fit, or if its text is nearly all filler."""
        literals, clauses = len(self._literals), len(self._starts)
        if self._queries:
            literals += len(self._queries.literals)
            clauses += len(self._queries)
        more_variables, more_literals, more_clauses = self._xors.encoded_size()
        self._check_fit(
            variables + more_variables, literals + more_literals, clauses + more_clauses
        )
        self._check_filler(text_size, literals + len(self._xors.literals))
