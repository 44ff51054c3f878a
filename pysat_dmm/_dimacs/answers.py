"""Reads a solver's output in the SAT Competition's form: an `s` line, and `v` lines up to a 0."""

from array import array
from typing import NamedTuple

import numpy as np

from pysat_dmm._dimacs.scan import literal, with_plain_blanks
from pysat_dmm._dimacs.source import FilePath, Source, quoted
from pysat_dmm._formula import MAX_VARIABLES, Literals

STATUS_WORDS = {"SAT": "SATISFIABLE", "UNSAT": "UNSATISFIABLE", "UNKNOWN": "UNKNOWN"}
_STATUSES = {word.encode(): status for status, word in STATUS_WORDS.items()}


class Claim(NamedTuple):
    status: str
    literals: Literals


def read_answer(path: FilePath) -> Claim:
    """Lines other than `s` and `v` are a solver's chatter, and are passed over."""
    source = Source(path)
    status: str | None = None
    values = array("i")
    kind: bytes | None = None  # the current line's first token
    for block in source.blocks():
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
    last = max(source.line - 1, 1)
    if status is None:
        raise source.refusal('no "s" line; is the answer cut off?', last)
    if status == "SAT" and (not values or values[-1]):
        raise source.refusal('the "v" lines do not end in 0; is the answer cut off?', last)
    if status != "SAT" and values:
        raise source.refusal(f'"v" lines in an answer that says {STATUS_WORDS[status]}', last)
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
