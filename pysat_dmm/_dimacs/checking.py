"""Checks any solver's answer: a model against the formula, or a refutation by its proof."""

import numpy as np

from pysat_dmm._dimacs.answers import read_answer
from pysat_dmm._dimacs.source import printable, shown
from pysat_dmm._formula import Formula, Literals, arrays, first_unsatisfied, part, top_variable


def check(formula: Formula, answer: str, proof: str | None, sha256: str | None = None) -> str:
    """What was verified. `ValueError` says why nothing was."""
    claim, name = read_answer(answer, sha256), printable(answer)
    if claim.status == "UNKNOWN":
        raise ValueError(f"{name}: the answer is UNKNOWN, so there is nothing to verify")
    if claim.status == "SAT":
        if fault := model_fault(formula, claim.literals):
            raise ValueError(f"{name}: {fault}")
        return f"the model satisfies all {len(formula):,} clauses"
    if proof is None:
        raise ValueError(f"{name}: an UNSATISFIABLE answer can be verified only with --proof")
    from pysat_dmm._dimacs.proofs import check_proof

    check_proof(formula, proof)
    return "the proof refutes the formula"


def model_fault(formula: Formula, model: Literals) -> str | None:
    """A variable that the model leaves out satisfies nothing."""
    if (top := top_variable(model)) > formula.nv:
        return f"the model has variable {top}, but the formula has only {formula.nv}"
    true, false = np.zeros((2, formula.nv + 1), np.bool_)
    true[model[model > 0]] = false[-model[model < 0]] = True
    if len(both := np.flatnonzero(true & false)):
        return f"the model makes variable {both[0]} both true and false"
    if (index := first_unsatisfied(formula, true, ~false)) is None:
        return None
    literals, starts = arrays(formula)
    [clause] = part(literals, starts[index : index + 2])
    return f"the model does not satisfy clause {index + 1}: {shown(clause)}"
