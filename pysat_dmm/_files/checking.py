"""Checks any solver's answer: a model against the formula, or a refutation by its proof."""

from typing import TYPE_CHECKING

import numpy as np

from pysat_dmm._files.answers import read_answer
from pysat_dmm._files.source import printable, shown
from pysat_dmm._formula import Formula, Literals, arrays, first_unsatisfied, part, top_variable

if TYPE_CHECKING:
    from pysat_dmm._files.xor_lines import XorLines


def check(
    formula: Formula,
    answer: str,
    proof: str | None,
    sha256: str | None = None,
    xors: "XorLines | None" = None,
) -> str:
    """What was verified. `ValueError` says why nothing was."""
    claim, name = read_answer(answer, sha256), printable(answer)
    if claim.status == "UNKNOWN":
        raise ValueError(f"{name}: the answer is UNKNOWN, so there is nothing to verify")
    if claim.status == "SAT":
        if fault := model_fault(formula, claim.literals, xors):
            raise ValueError(f"{name}: {fault}")
        return f"the model satisfies all {counted(formula, xors)}"
    if proof is None:
        raise ValueError(f"{name}: an UNSATISFIABLE answer can be verified only with --proof")
    from pysat_dmm._files.proofs.checker import check_proof

    check_proof(formula, proof)
    return "the proof refutes the formula"


def counted(formula: Formula, xors: "XorLines | None") -> str:
    if xors:
        return f"{len(xors.plain):,} clauses and {len(xors):,} XOR constraints"
    return f"{len(formula):,} clauses"


def model_fault(formula: Formula, model: Literals, xors: "XorLines | None" = None) -> str | None:
    """A variable that the model leaves out satisfies nothing."""
    formula = xors.plain if xors else formula
    if (top := top_variable(model)) > formula.nv:
        return f"the model has variable {top}, but the formula has only {formula.nv}"
    true, false = np.zeros((2, formula.nv + 1), np.bool_)
    true[model[model > 0]] = false[-model[model < 0]] = True
    if len(both := np.flatnonzero(true & false)):
        return f"the model makes variable {both[0]} both true and false"
    if xors and (line := xors.first_false(true, false)):
        return f"the model does not satisfy constraint {line[0]}, the XOR of {shown(line[1])}"
    if (index := first_unsatisfied(formula, true, ~false)) is None:
        return None
    literals, starts = arrays(formula)
    [clause] = part(literals, starts[index : index + 2])
    [number] = xors.numbers([index + 1]) if xors else [index + 1]
    return f"the model does not satisfy clause {number}: {shown(clause)}"
