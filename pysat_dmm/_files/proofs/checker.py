"""Checks DRAT as it is read, so memory follows the clauses that are alive, not the file.

dratify is not used for this: it holds the whole proof, and it accepts a RAT step against a literal
whose reason was deleted, which lets a proof refute a satisfiable formula.
"""

import functools
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._files.messages import Refusal, shown
from pysat_dmm._files.proofs import binary, kernel
from pysat_dmm._files.proofs.kernel import DELETE, Database
from pysat_dmm._files.scan import literal, plain_line
from pysat_dmm._files.source import COMMENT, FilePath, Source, as_text, peek
from pysat_dmm._files.writer import with_zeros
from pysat_dmm._formula import MAX_VARIABLES, Formula, Literals, top_variable
from pysat_dmm._native import CompileError, interpreted

Steps = tuple[Literals, NDArray[np.int64]]  # their tokens, and the line of each token

_PLAIN = b"0123456789-d \t\n"
_STATUS_LINE = re.compile(rb"s [A-Z]+\s*")  # `--proof -` puts it in the same stream
_SPARE = 2**14  # words; the least room that makes tidying up worth its cost
_BY_LITERAL = ("values", "marks", "first", "end", "room", "occurrences", "trail", "step")


def check_proof(formula: Formula, path: FilePath) -> None:
    """Raise `ValueError`, which names the step at fault, unless the proof refutes the formula.

    As for drat-trim, the empty clause may be left out once unit propagation gives it.
    """
    checker = _Checker()
    for clauses in with_zeros(formula):
        checker.take(clauses, trusted=True)
    with Source(path) as source:
        head, chunks = peek(source.unpacked(), binary.shows_form)
        is_binary = binary.is_binary(head)
        steps = binary.binary_steps(source.name, chunks) if is_binary else _steps(source, chunks)
        for tokens, lines in steps:
            place = checker.take(tokens, trusted=False)
            if checker.status == kernel.FAILED:
                step = tokens[place : place + int(np.argmax(tokens[place:] == 0))].tolist()
                cause = f"step {checker.steps + 1} does not follow: {shown(step)}"
                if lines is None:
                    raise ValueError(f"{source.name}: {cause}")
                raise Refusal(cause, int(lines[place]))
            if checker.status == kernel.REFUTED:
                break
        if checker.status != kernel.REFUTED:
            raise ValueError(
                f"{source.name}: the empty clause is missing after step {checker.steps}; "
                "is the proof cut off?"
            )
        if source.is_stream:  # a solver that is still writing must be able to end
            for _ in chunks:
                pass


def _steps(source: Source, chunks: Iterator[bytes]) -> Iterator[Steps]:
    """Yield the whole steps of a proof in text, many at a time."""
    tokens, lines = np.zeros(0, np.int32), np.zeros(0, np.int64)
    for block in source.blocks(as_text(chunks)):
        more_tokens, more_lines = _tokens(source, block)
        tokens, lines = np.append(tokens, more_tokens), np.append(lines, more_lines)
        misplaced = (tokens[1:] == DELETE) & (tokens[:-1] != 0)
        if misplaced.any():
            raise Refusal('expected a literal, found "d"', int(lines[misplaced.argmax() + 1]))
        whole = 0 if tokens.all() else len(tokens) - int(np.argmax(tokens[::-1] == 0))
        yield tokens[:whole], lines[:whole]
        tokens, lines = tokens[whole:], lines[whole:]
    if len(tokens):
        raise Refusal("this step lacks its final 0; is the proof cut off?", int(lines[0]))


def _tokens(source: Source, block: bytes) -> Steps:
    if b"\0" in block:
        raise Refusal("a zero byte in a text proof; binary DRAT must begin with its first step")
    first_line, text = source.line, block + b" "
    if block.translate(None, _PLAIN):
        text = b"".join(map(_in_plain_form, source.lines(block))) + b" "
    tokens, lines = np.empty((2, len(text) // 2), np.int32)
    count = _call("tokenize", np.frombuffer(text, np.uint8), tokens, lines, MAX_VARIABLES)
    if count < 0:
        place = -1 - count
        source.line = first_line + text.count(b"\n", 0, place)
        literal(text[place:].split(None, 1)[0])  # raises, and says what is wrong with the token
    source.line = first_line + text.count(b"\n")
    return tokens[:count], lines[:count] + np.int64(first_line)


def _in_plain_form(line: bytes) -> bytes:
    """Return the line without comments and odd spellings."""
    if not line.translate(None, _PLAIN):
        return line
    code = COMMENT.split(plain_line(line), 1)[0]
    words = [] if _STATUS_LINE.fullmatch(code) else code.split()
    plain = b" ".join(word if word == b"d" else b"%d" % literal(word) for word in words)
    return plain + b"\n" if line.endswith(b"\n") else plain


def _call(name: str, *arguments: Any) -> Any:
    """Call a kernel. Where no machine code can be had or run, follow its rules in Python."""
    try:
        return getattr(kernel, name)(*arguments)
    except CompileError:
        _warn_of_python()
    return getattr(interpreted(kernel), name)(*map(_as_memoryviews, arguments))


def _as_memoryviews(value: Any) -> Any:
    if isinstance(value, Database):
        return Database._make(array.data for array in value)
    return value.data if isinstance(value, np.ndarray) else value


@functools.cache
def _warn_of_python() -> None:
    warnings.warn("no machine code can be run here, so the check is far slower", stacklevel=1)


class _Checker:
    """Runs the kernel, and gives it the room that it asks for, since it cannot allocate."""

    def __init__(self) -> None:
        dtypes = {"values": np.int8, "marks": np.int8, "first": np.int64, "end": np.int64}
        empty = Database._make(np.zeros(2, dtypes.get(name, np.int32)) for name in Database._fields)
        self._db = empty._replace(counts=np.zeros(kernel.COUNTS, np.int64))
        self._db.counts[kernel.ARENA_END] = 1

    @property
    def status(self) -> int:
        return int(self._db.counts[kernel.STATUS])

    @property
    def steps(self) -> int:
        return int(self._db.counts[kernel.STEPS])

    def take(self, tokens: Literals, trusted: bool) -> int:
        """Take whole steps, and return the place of the first that was not taken."""
        self._reserve(top_variable(tokens * (tokens != DELETE)) + 1, "numbers")
        unseen = min(len(tokens), len(self._db.numbers))
        self._reserve(2 * (int(self._db.counts[kernel.VARIABLES]) + unseen + 1), *_BY_LITERAL)
        place = _call("replay", self._db, tokens, 0, trusted)
        while self.status == kernel.CROWDED:
            self._tidy_up()
            place = _call("replay", self._db, tokens, place, trusted)
        return place

    def _reserve(self, size: int, *names: str) -> None:
        for name in names:
            old = getattr(self._db, name)
            if len(old) < size:
                new = np.zeros(size + size // 2, old.dtype)  # unwritten pages cost nothing
                used = np.flatnonzero(old) if name == "numbers" else slice(len(old))
                new[used] = old[used]
                self._db = self._db._replace(**{name: new})

    def _tidy_up(self) -> None:
        """Drop deleted clauses, and make room for any one step and for as many clauses again."""
        counts = self._db.counts
        _call("compact", self._db)
        literals, words = 2 * int(counts[kernel.VARIABLES]) + 2, int(counts[kernel.ARENA_END])
        arena_size = 2 * words + literals + _SPARE
        if arena_size >= 2**31 // 1.5:  # with its reserve, places would not fit in 32 bits
            raise MemoryError
        self._reserve(arena_size, "arena")
        db = self._db
        db.room[:literals] = db.occurrences[:literals] * 3 // 2 + 1
        ends = 2 * np.cumsum(db.room[:literals], dtype=np.int64)
        db.first[:literals] = db.end[:literals] = ends - 2 * db.room[:literals]
        pool_size = 2 * int(ends[-1]) + _SPARE
        pool = db.pool if len(db.pool) >= pool_size else np.empty(2 * pool_size, np.int32)
        buckets = np.zeros(2 << int(counts[kernel.CLAUSES] + _SPARE // 16).bit_length(), np.int32)
        self._db = db._replace(pool=pool, buckets=buckets)
        counts[kernel.POOL_END], counts[kernel.STATUS] = ends[-1], kernel.GOES_ON
        counts[kernel.GARBAGE_LIMIT] = words // 4 + literals + _SPARE
        _call("attach", self._db)
