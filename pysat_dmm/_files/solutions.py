"""Reads any MaxSAT solver's answer, and checks its solution and the cost that it states.

An answer has the MaxSAT Evaluation's `o`, `s` and `v` lines, or is our own JSON. The `v` line is
one string of 0s and 1s, or literals as it was before 2020.
"""

import re
from typing import NamedTuple

import numpy as np

from pysat_dmm._files import answers
from pysat_dmm._files.messages import Refusal, printable, quoted
from pysat_dmm._files.scan import literal, plain_line
from pysat_dmm._files.source import FilePath, Source, as_text
from pysat_dmm._formula import Formula, Literals, Weighted, arrays, as_literals
from pysat_dmm._formula.verify import unsatisfied
from pysat_dmm._formula.weighted import total


class StatedSolution(NamedTuple):
    """What a file says about a MaxSAT problem, not yet checked."""

    status: str
    literals: Literals
    cost: object  # None if it states none


def check_solution(
    problem: Weighted, answer: str, proof: str | None, sha256: str | None = None
) -> str:
    """Check the file `answer`, and return what was verified. `ValueError` says why nothing was."""
    status, model, stated = _read(answer, problem, sha256)
    hard, name = Formula(*arrays(problem.hard), problem.variables), printable(answer)
    if status in ("UNKNOWN", "UNSAT"):
        return answers.check_without_model(hard, status, name, proof)
    if fault := answers.model_fault(hard, model):
        raise ValueError(f"{name}: {fault.replace('satisfy clause', 'satisfy hard clause')}")
    true, false = np.zeros((2, problem.variables + 1), np.bool_)
    true[model[model > 0]] = false[-model[model < 0]] = True
    cost = sum(total(problem.weights[each]) for each in unsatisfied(problem.soft, true, ~false))
    if stated is not None and stated != cost:
        raise ValueError(
            f"{name}: the answer states a cost of {stated!r}, but its model costs {cost}"
        )
    verified = f"the model satisfies all {len(hard):,} hard clauses, and costs {cost}"
    return f"{verified}; that this is optimal was not checked" if status == "OPTIMUM" else verified


def _read(path: FilePath, problem: Weighted, sha256: str | None) -> StatedSolution:
    with Source(path) as source:
        text = b"".join(as_text(source.unpacked()))
        if re.match(rb'\s*\{\s*"', text):
            row, line = answers.chosen_row(source, text, sha256, is_maxsat=True)
            return StatedSolution(row["status"], answers.model_of(row, line), row.get("cost"))
        status, cost, model = None, None, None
        for source.line, each in enumerate(text.splitlines(), 1):
            kind, *tokens = plain_line(each).lower().split() or [b""]
            if kind == b"s":
                status = answers.status_of(b" ".join(tokens))
            elif kind == b"o":
                cost = _cost(tokens)
            elif kind == b"v":
                model = [*(model or []), _literals(tokens, problem, is_first=model is None)]
        if status is None:
            raise Refusal('no "s" line; is the answer cut off?')
        if status in ("SAT", "OPTIMUM") and model is None:
            raise Refusal('no "v" line; is the answer cut off?')
        return StatedSolution(status, np.concatenate(model or [np.zeros(0, np.int32)]), cost)


def _cost(tokens: list[bytes]) -> int:
    if not tokens or not re.fullmatch(rb"\d{1,98}", tokens[0]):
        raise Refusal(f'expected a cost after "o", found {quoted(b" ".join(tokens))}')
    return int(tokens[0])


def _literals(tokens: list[bytes], problem: Weighted, is_first: bool) -> Literals:
    """Return the literals of one `v` line. Digits past the last variable do not count."""
    if not (is_first and len(tokens) == 1 and re.fullmatch(rb"[01]+", tokens[0])):
        return np.array([value for value in map(literal, tokens) if value], np.int32)
    digits = np.frombuffer(b"0" + tokens[0][: problem.variables], np.uint8)
    if len(digits) <= (used := max(problem.hard.nv, problem.soft.nv)):
        raise Refusal(f"{len(digits) - 1} digits for {used} variables; is the answer cut off?")
    return as_literals(digits == ord("1"), 1, len(digits) - 1)
