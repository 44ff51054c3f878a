"""Reads any solver's answer, and checks it: a model on the formula, a refutation by its proof.

An answer has the SAT Competition's form, or is MiniSat's result file, or our own JSON.
"""

import json
import re
from array import array
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pysat_dmm._files.lines import XorLines
from pysat_dmm._files.messages import Refusal, printable, quoted, shown
from pysat_dmm._files.scan import literal, plain_line
from pysat_dmm._files.source import FilePath, Source, as_text, peek
from pysat_dmm._formula import MAX_VARIABLES, Formula, Literals, arrays, checked_literals
from pysat_dmm._formula.flat import top_variable
from pysat_dmm._formula.verify import first_unsatisfied
from pysat_dmm._system.handlers import pass_on

STATUS_WORDS = {"SAT": "SATISFIABLE", "UNSAT": "UNSATISFIABLE", "UNKNOWN": "UNKNOWN"}
STATUS_WORDS |= {"OPTIMUM": "OPTIMUM FOUND"}
_STATUSES = {word.encode(): status for status, word in STATUS_WORDS.items()}
_FOR_MAXSAT = "this is an answer to MaxSAT; check it with --maxsat"
_MINISAT_STATUSES = {b"SAT": "SAT", b"UNSAT": "UNSAT", b"INDET": "UNKNOWN"}


class StatedAnswer(NamedTuple):
    """What a file says about a formula, not yet checked."""

    status: str
    literals: Literals


def check(
    formula: Formula,
    answer: str,
    proof: str | None,
    sha256: str | None = None,
    xors: XorLines | None = None,
) -> str:
    """Check the file `answer`, and return what was verified. `ValueError` says why nothing was."""
    status, model = read_answer(answer, sha256)
    name = printable(answer)
    if status != "SAT":
        return check_without_model(formula, status, name, proof)
    if fault := model_fault(formula, model, xors):
        raise ValueError(f"{name}: {fault}")
    return f"the model satisfies all {counted(formula, xors)}"


def check_without_model(formula: Formula, status: str, name: str, proof: str | None) -> str:
    """Do as `check`, for the answer of this name, which is UNSAT or UNKNOWN."""
    if status == "UNKNOWN":
        raise ValueError(f"{name}: the answer is UNKNOWN, so there is nothing to verify")
    if proof is None:
        raise ValueError(f"{name}: an UNSATISFIABLE answer can be verified only with --proof")
    from pysat_dmm._files.proofs.checker import check_proof

    check_proof(formula, proof)
    return "the proof refutes the formula"


def counted(formula: Formula, xors: XorLines | None) -> str:
    """Return in words how many constraints the formula's file has."""
    if xors:
        return f"{len(xors.plain):,} clauses and {len(xors):,} XOR constraints"
    return f"{len(formula):,} clauses"


def model_fault(formula: Formula, model: Literals, xors: XorLines | None = None) -> str | None:
    """Return what is wrong with the model. A variable that it leaves out satisfies nothing."""
    formula = xors.plain if xors else formula
    if (top := top_variable(model)) > formula.nv:
        return f"the model has variable {top}, but the formula has only {formula.nv}"
    true, false = np.zeros((2, formula.nv + 1), np.bool_)
    true[model[model > 0]] = True
    false[-model[model < 0]] = True
    if (true & false).any():
        return f"the model makes variable {np.argmax(true & false)} both true and false"
    if xors and (false_line := xors.first_false(true, false)):
        number, line = false_line
        return f"the model does not satisfy constraint {number}, the XOR of {shown(line)}"
    index = first_unsatisfied(formula, true, ~false)
    if index is None:
        return None
    literals, starts = arrays(formula)
    clause = literals[starts[index] : starts[index + 1]].tolist()
    number = xors.numbers([index + 1])[0] if xors else index + 1
    return f"the model does not satisfy clause {number}: {shown(clause)}"


def read_answer(
    path: FilePath, sha256: str | None = None, observe: Callable[[bytes], None] | None = None
) -> StatedAnswer:
    """Read an answer. Of a results file, the last row for the formula with this hash counts."""
    with Source(path, observe) as source:
        head, text = peek(as_text(source.unpacked()), _shows_form)
        if re.match(rb'\s*\{\s*"', head):
            row, line = chosen_row(source, b"".join(text), sha256, is_maxsat=False)
            return StatedAnswer(row["status"], model_of(row, line))
        lines = (line for block in source.blocks(text) for line in source.lines(block))
        word = re.match(rb"(?im)\s*(SAT|UNSAT|INDET)[ \t]*$", head)
        if word and not re.search(rb"(?m)^[csv] ", head):
            return _from_minisat(source, lines)
        return _from_competition(source, lines)


def _shows_form(head: bytes) -> bool:
    return len(head.lstrip()) >= 100 or len(head) >= 2**20


def chosen_row(
    source: Source, text: bytes, sha256: str | None, is_maxsat: bool
) -> tuple[dict[str, Any], int]:
    """Return the only row, or else the last for this hash and kind of problem, and its line."""

    def fits(row: dict[str, Any]) -> bool:
        return row.get("sha256") == sha256 and is_maxsat_row(row) == is_maxsat

    count = 0
    for count, row in enumerate(_json_rows(source, text.decode(errors="replace")), 1):
        if count == 1 or fits(row):
            chosen, line = row, source.line
    if count > 1 and (sha256 is None or not fits(chosen)):
        raise Refusal(f"none of these {count} answers has the hash of the formula's file", line)
    if is_maxsat_row(chosen) and not is_maxsat:
        raise Refusal(_FOR_MAXSAT, line)
    return chosen, line


def is_maxsat_row(row: dict[str, Any]) -> bool:
    return "lower_bound" in row or row["status"] == "OPTIMUM"


def model_of(row: dict[str, Any], line: int) -> Literals:
    """Return a row's model, which is empty unless its status promises one."""
    if row["status"] not in ("SAT", "OPTIMUM"):
        return np.zeros(0, np.int32)
    if not isinstance(row.get("model"), list):
        raise Refusal(f'this answer says {row["status"]}, but has no "model"', line)
    try:
        return np.array(checked_literals(row["model"], "the model")[0], np.int32)
    except (TypeError, ValueError) as error:
        pass_on(error)
        raise Refusal(str(error), line) from None


def _json_rows(source: Source, text: str) -> Iterator[dict[str, Any]]:
    """Yield the objects in the text, each of which may take any number of lines."""
    start = end = 0
    while match := re.compile(r"\S").search(text, end):
        source.line += text.count("\n", start, match.start())
        start = match.start()
        try:
            row, end = json.JSONDecoder().raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            pass_on(error)
            raise Refusal("this JSON is damaged; is the answer cut off?") from None
        if not isinstance(row, dict) or row.get("status") not in tuple(STATUS_WORDS):
            raise Refusal('this JSON has no "status" of SAT, UNSAT or UNKNOWN')
        yield row


def _from_minisat(source: Source, lines: Iterator[bytes]) -> StatedAnswer:
    """Read a word, and after SAT the model up to a 0."""
    status, values = None, array("i")
    for line in lines:
        tokens = plain_line(line).split()
        if tokens and status is None:
            status = _MINISAT_STATUSES[tokens.pop(0).upper()]
        _extend(values, tokens)
    return _finished(source, status, values, "literals")


def _from_competition(source: Source, lines: Iterator[bytes]) -> StatedAnswer:
    """Read the `s` and `v` lines. All others are a solver's chatter."""
    status, values = None, array("i")
    kind = None  # the first token of the line, which comes in parts if it is very long
    for line in lines:
        tokens = plain_line(line).split()
        if tokens and kind is None:
            kind = tokens.pop(0).lower()
        if kind == b"v":
            _extend(values, tokens)
        elif kind == b"s":
            if status:
                raise Refusal('a second "s" line')
            status = status_of(b" ".join(tokens))
            if status == "OPTIMUM":
                raise Refusal(_FOR_MAXSAT)
        if line.endswith(b"\n"):
            kind = None
    return _finished(source, status, values, '"v" lines')


def status_of(word: bytes) -> str:
    if word.upper() not in _STATUSES:
        raise Refusal(f"expected SATISFIABLE, UNSATISFIABLE or UNKNOWN, found {quoted(word)}")
    return _STATUSES[word.upper()]


def _extend(values: "array[int]", tokens: list[bytes]) -> None:
    for token in tokens:
        if values and values[-1] == 0:
            raise Refusal(f"{quoted(token)} follows the 0 that ends the model")
        values.append(literal(token))
    if len(values) > MAX_VARIABLES + 1:
        raise Refusal(f"the model is past the limit of {MAX_VARIABLES} variables")


def _finished(source: Source, status: str | None, values: "array[int]", what: str) -> StatedAnswer:
    last_line = max(source.line - 1, 1)
    if status is None:
        raise Refusal('no "s" line; is the answer cut off?', last_line)
    if status == "SAT" and (not values or values[-1] != 0):
        raise Refusal(f"the {what} do not end in 0; is the answer cut off?", last_line)
    if status != "SAT" and values:
        raise Refusal(f"{what} in an answer that says {STATUS_WORDS[status]}", last_line)
    return StatedAnswer(status, np.frombuffer(values, np.int32)[:-1])
