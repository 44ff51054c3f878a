"""Reads a solver's answer: the SAT Competition's form, MiniSat's result file, or our own JSON."""

import itertools
import json
import re
from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pysat_dmm._files.scan import literal, with_plain_blanks
from pysat_dmm._files.source import FilePath, Source, quoted
from pysat_dmm._formula import MAX_VARIABLES, Literals, checked_literals

STATUS_WORDS = {"SAT": "SATISFIABLE", "UNSAT": "UNSATISFIABLE", "UNKNOWN": "UNKNOWN"}
_STATUSES = {word.encode(): status for status, word in STATUS_WORDS.items()}
_MINISAT = {b"SAT": "SAT", b"UNSAT": "UNSAT", b"INDET": "UNKNOWN"}


class Claim(NamedTuple):
    status: str
    literals: Literals


def read_answer(path: FilePath, sha256: str | None = None) -> Claim:
    """Of a results file with several rows, the last for the formula with this hash counts."""
    source, head = Source(path), b""
    text = source.text()
    while len(head.lstrip()) < 100 and len(head) < 2**20 and (more := next(text, None)) is not None:
        head += more
    text = itertools.chain([head], text)
    if re.match(rb'\s*\{\s*"', head):
        return _from_json(source, b"".join(text).decode(errors="replace"), sha256)
    word = re.match(rb"\s*(SAT|UNSAT|INDET)[ \t]*$", head, re.MULTILINE | re.IGNORECASE)
    if word and not re.search(rb"^[csv] ", head, re.MULTILINE):
        return _from_minisat(source, source.blocks(text), _MINISAT[word[1].upper()])
    return _from_lines(source, source.blocks(text))


def _from_json(source: Source, text: str, sha256: str | None) -> Claim:
    rows: list[tuple[int, Any]] = []
    decoder, position, count = json.JSONDecoder(), 0, 0
    while start := re.compile(r"\S").search(text, position):
        source.line += text.count("\n", position, start.start())
        try:
            row, position = decoder.raw_decode(text, start.start())
        except (ValueError, RecursionError):
            raise source.refusal("this JSON is damaged; is the answer cut off?") from None
        if not isinstance(row, dict) or row.get("status") not in tuple(STATUS_WORDS):
            raise source.refusal('this JSON has no "status" of SAT, UNSAT or UNKNOWN')
        if row.get("sha256") == sha256 or not count:
            rows = [(source.line, row)]
        count += 1
        source.line += text.count("\n", start.start(), position)
    [(source.line, row)] = rows
    if count > 1 and (sha256 is None or row.get("sha256") != sha256):
        raise source.refusal(f"none of these {count} answers has the hash of the formula's file")
    if row["status"] != "SAT":
        return Claim(row["status"], np.zeros(0, np.int32))
    if not isinstance(row.get("model"), list):
        raise source.refusal('this answer says SAT, but has no "model"')
    try:
        return Claim("SAT", np.array(checked_literals(row["model"], "the model")[0], np.int32))
    except (TypeError, ValueError) as error:
        raise source.refusal(error) from None


def _from_minisat(source: Source, blocks: Iterator[bytes], status: str) -> Claim:
    """A word, and after SAT the model up to a 0."""
    values, word = array("i"), None
    for block in blocks:
        for line in block.splitlines(keepends=True):
            tokens = with_plain_blanks(line).rstrip(b"\x1a\n").split()
            if word is None and tokens:
                word = tokens.pop(0)
            try:
                _extend(values, tokens)
            except ValueError as error:
                raise source.refusal(error) from None
            source.line += line.endswith(b"\n")
    return _claim(source, status, values, "literals")


def _from_lines(source: Source, blocks: Iterator[bytes]) -> Claim:
    """Lines other than `s` and `v` are a solver's chatter, and are passed over."""
    status: str | None = None
    values = array("i")
    kind: bytes | None = None  # the current line's first token
    for block in blocks:
        for line in block.splitlines(keepends=True):
            tokens = with_plain_blanks(line).split()
            if kind is None and tokens:
                kind = tokens.pop(0).lower()
            try:
                if kind == b"s":
                    status = _status(tokens, status)
                elif kind == b"v":
                    _extend(values, tokens)
            except ValueError as error:
                raise source.refusal(error) from None
            if line.endswith(b"\n"):
                kind = None
                source.line += 1
    return _claim(source, status, values, '"v" lines')


def _claim(source: Source, status: str | None, values: "array[int]", what: str) -> Claim:
    last = max(source.line - 1, 1)
    if status is None:
        raise source.refusal('no "s" line; is the answer cut off?', last)
    if status == "SAT" and (not values or values[-1]):
        raise source.refusal(f"the {what} do not end in 0; is the answer cut off?", last)
    if status != "SAT" and values:
        raise source.refusal(f"{what} in an answer that says {STATUS_WORDS[status]}", last)
    return Claim(status, np.frombuffer(values, np.int32)[:-1])


def _status(tokens: list[bytes], earlier: str | None) -> str:
    text = b" ".join(tokens)
    if earlier:
        raise ValueError('a second "s" line')
    if text.upper() not in _STATUSES:
        raise ValueError(f"expected SATISFIABLE, UNSATISFIABLE or UNKNOWN, found {quoted(text)}")
    return _STATUSES[text.upper()]


def _extend(values: "array[int]", tokens: list[bytes]) -> None:
    for token in tokens:
        if values and not values[-1]:
            raise ValueError(f"{quoted(token)} follows the 0 that ends the model")
        values.append(literal(token))
    if len(values) > MAX_VARIABLES + 1:
        raise ValueError(f"the model is past the limit of {MAX_VARIABLES} variables")
