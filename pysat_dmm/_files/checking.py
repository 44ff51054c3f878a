"""Checks any solver's answer: a model against the formula, or a refutation by its proof."""

import numpy as np

from pysat_dmm._files.answers import read_answer
from pysat_dmm._files.messages import printable, shown
from pysat_dmm._files.xor_lines import XorLines
from pysat_dmm._formula import Formula, Literals, arrays, first_unsatisfied, top_variable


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
    if status == "UNKNOWN":
        raise ValueError(f"{name}: the answer is UNKNOWN, so there is nothing to verify")
    if status == "SAT":
        if fault := model_fault(formula, model, xors):
            raise ValueError(f"{name}: {fault}")
        return f"the model satisfies all {counted(formula, xors)}"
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
