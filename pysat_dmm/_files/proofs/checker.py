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

from pysat_dmm._files.proofs import kernel
from pysat_dmm._files.proofs.binary import binary_steps, told_apart
from pysat_dmm._files.proofs.kernel import DELETE, State
from pysat_dmm._files.scan import literal, with_plain_blanks
from pysat_dmm._files.source import COMMENT, FilePath, Source, shown
from pysat_dmm._formula import MAX_VARIABLES, Formula, Literals, arrays, part, top_variable
from pysat_dmm._native import CompileError, interpreted

_PLAIN = b"0123456789-d \t\n"
_STATUS_LINE = re.compile(rb"s [A-Z]+\s*")  # `--proof -` puts it in the same stream
_BATCH = 20_000  # clauses of the formula
_SPARE = 2**14  # words; the least room that makes tidying up worth its cost
_BY_LITERAL = ("values", "marks", "first", "end", "room", "occurrences", "trail", "step")


def check_proof(formula: Formula, path: FilePath) -> None:
    """`ValueError` names the step at fault. As for drat-trim, the empty clause may be implied."""
    checker, source = _Checker(), Source(path)
    all_literals, all_starts = arrays(formula)
    for first in range(0, len(formula), _BATCH):
        literals, starts = arrays(part(all_literals, all_starts[first : first + _BATCH + 1]))
        checker.take(np.insert(literals, starts[1:], 0), trusted=True)
    data = source.unpacked()
    is_binary, chunks = told_apart(data)
    steps = binary_steps(source.name, chunks) if is_binary else _steps(source, chunks)
    for tokens, lines in steps:
        place = checker.take(tokens, trusted=False)
        if checker.status == kernel.FAILED:
            step = tokens[place : place + int(np.argmax(tokens[place:] == 0))].tolist()
            cause = f"step {checker.steps + 1} does not follow: {shown(step)}"
            if lines is None:
                raise ValueError(f"{source.name}: {cause}")
            raise source.refusal(cause, int(lines[place]))
        if checker.status == kernel.REFUTED:
            break
    if checker.status != kernel.REFUTED:
        raise ValueError(
            f"{source.name}: the empty clause is missing after step {checker.steps}; "
            "is the proof cut off?"
        )
    for _ in data if source.live else ():  # a solver that is still writing must be able to end
        pass


def _steps(source: Source, data: Iterator[bytes]) -> Iterator[tuple[Literals, NDArray[np.int64]]]:
    """Whole steps, and the line of each token."""
    tokens, lines = np.zeros(0, np.int32), np.zeros(0, np.int64)
    for block in source.blocks(source.text(data)):
        more, more_lines = _tokens(source, block)
        tokens, lines = np.append(tokens, more), np.append(lines, more_lines)
        if len(inside := np.flatnonzero((tokens[1:] == DELETE) & (tokens[:-1] != 0))):
            raise source.refusal('expected a literal, found "d"', int(lines[inside[0] + 1]))
        whole = len(tokens) - int(np.argmin(tokens[::-1] != 0)) if not tokens.all() else 0
        yield tokens[:whole], lines[:whole]
        tokens, lines = tokens[whole:], lines[whole:]
    if len(tokens):
        raise source.refusal("this step lacks its final 0; is the proof cut off?", int(lines[0]))


def _tokens(source: Source, block: bytes) -> tuple[Literals, NDArray[np.int64]]:
    if b"\0" in block:
        raise source.refusal(
            "a zero byte in a text proof; binary DRAT must begin with its first step"
        )
    text = (_plain(source, block) if block.translate(None, _PLAIN) else block) + b" "
    tokens, lines = np.empty((2, len(text) // 2), np.int32)
    count = _call("tokenize", np.frombuffer(text, np.uint8), tokens, lines, MAX_VARIABLES)
    if count < 0:
        place = -1 - count
        _literal(source, text[place:].split(None, 1)[0], text.count(b"\n", 0, place))
    first, source.line = np.int64(source.line), source.line + text.count(b"\n")
    return tokens[:count], lines[:count] + first


def _plain(source: Source, block: bytes) -> bytes:
    """The same lines, without comments and odd spellings."""
    lines = block.split(b"\n")
    for number, line in enumerate(lines):
        if line.translate(None, _PLAIN):
            code = COMMENT.split(with_plain_blanks(line).rstrip(b"\x1a"), 1)[0]
            words = [] if _STATUS_LINE.fullmatch(code) else code.split()
            lines[number] = b" ".join(
                word if word == b"d" else b"%d" % _literal(source, word, number) for word in words
            )
    return b"\n".join(lines)


def _literal(source: Source, token: bytes, lines_on: int) -> int:
    try:
        return literal(token)
    except ValueError as error:
        raise source.refusal(error, source.line + lines_on) from None


def _call(name: str, *arguments: Any) -> Any:
    """Where no machine code can be had or run, the same rules are followed in Python."""
    try:
        return getattr(kernel, name)(*arguments)
    except CompileError:
        _warn_of_python()
    return getattr(interpreted(kernel), name)(*map(_viewed, arguments))


def _viewed(value: Any) -> Any:
    if isinstance(value, State):
        return State._make(map(_viewed, value))
    return value.data if isinstance(value, np.ndarray) else value


@functools.cache
def _warn_of_python() -> None:
    warnings.warn("no machine code can be run here, so the check is far slower", stacklevel=1)


class _Checker:
    """Gives the kernel the room that it asks for."""

    def __init__(self) -> None:
        kinds = dict.fromkeys(State._fields, "i4") | {"first": "i8", "end": "i8"}
        kinds |= {"values": "i1", "marks": "i1"}
        empty = State(**{name: np.zeros(2, kind) for name, kind in kinds.items()})
        self._state = empty._replace(counts=np.zeros(kernel.COUNTS, np.int64))
        self._state.counts[kernel.ARENA_END] = 1

    @property
    def status(self) -> int:
        return int(self._state.counts[kernel.STATUS])

    @property
    def steps(self) -> int:
        return int(self._state.counts[kernel.STEPS])

    def take(self, tokens: Literals, trusted: bool) -> int:
        """Returns the place of the first step that was not taken."""
        self._reserve(top_variable(tokens * (tokens != DELETE)) + 1, "numbers")
        unseen = min(len(tokens), len(self._state.numbers))
        self._reserve(2 * (int(self._state.counts[kernel.VARIABLES]) + unseen + 1), *_BY_LITERAL)
        place = _call("replay", self._state, tokens, 0, trusted)
        while self.status == kernel.CROWDED:
            self._tidy_up()
            place = _call("replay", self._state, tokens, place, trusted)
        return place

    def _reserve(self, size: int, *names: str) -> None:
        for name in names:
            if len(old := getattr(self._state, name)) < size:
                new = np.zeros(size + size // 2, old.dtype)  # unwritten pages cost nothing
                used = np.flatnonzero(old) if name == "numbers" else slice(len(old))
                new[used] = old[used]
                self._state = self._state._replace(**{name: new})

    def _tidy_up(self) -> None:
        """Afterwards there is room for any one step, and for as many clauses again."""
        counts = self._state.counts
        _call("compact", self._state)
        literals, words = 2 * int(counts[kernel.VARIABLES]) + 2, int(counts[kernel.ARENA_END])
        if (wanted := 2 * words + literals + _SPARE) >= 2**31 // 1.5:
            raise MemoryError
        self._reserve(wanted, "arena")
        state = self._state
        state.room[:literals] = state.occurrences[:literals] * 3 // 2 + 1
        ends = 2 * np.cumsum(state.room[:literals], dtype=np.int64)
        state.first[:literals] = state.end[:literals] = ends - 2 * state.room[:literals]
        if len(pool := state.pool) < (size := 2 * int(ends[-1]) + _SPARE):
            pool = np.empty(2 * size, np.int32)
        buckets = np.zeros(2 << int(counts[kernel.CLAUSES] + _SPARE // 16).bit_length(), np.int32)
        self._state = state._replace(pool=pool, buckets=buckets)
        counts[kernel.POOL_END], counts[kernel.STATUS] = ends[-1], kernel.GOES_ON
        counts[kernel.GARBAGE_LIMIT] = words // 4 + literals + _SPARE
        _call("attach", self._state)
