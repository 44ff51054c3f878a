"""Checks any solver's answer: a model against the formula, or a refutation through dratify."""

from itertools import islice

import numpy as np

from pysat_dmm._dimacs.answers import read_answer
from pysat_dmm._dimacs.proofs import Step, read_proof
from pysat_dmm._dimacs.source import printable
from pysat_dmm._formula import (
    Formula,
    Literals,
    Numbering,
    arrays,
    first_unsatisfied,
    part,
    top_variable,
)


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
    if fault := _proof_fault(formula, list(read_proof(proof))):
        raise ValueError(f"{printable(proof)}{fault}")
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
    return f"the model does not satisfy clause {index + 1}: {_shown(clause)}"


def _proof_fault(formula: Formula, steps: list[Step]) -> str | None:
    try:
        import dratify
    except ImportError:
        raise ImportError("checking a proof needs the extra pysat-dmm[check]") from None
    numbering = Numbering()  # the checker's memory follows the largest variable
    literals, starts = arrays(formula)
    cnf = dratify.CNF()
    for clause in Formula(numbering.inward(literals), starts):
        cnf.add_dimacs(clause)
    flat = numbering.inward(np.array([x for step in steps for x in step.literals], np.int32))
    codes = map(dratify.from_dimacs, flat.tolist())
    coded = [("ad"[step.deletion], tuple(islice(codes, len(step.literals)))) for step in steps]
    result = dratify.check_proof(cnf, coded)
    if result.ok:
        return None
    if result.failed_step < 1:
        return f": the empty clause is missing after step {len(steps)}; is the proof cut off?"
    step = steps[result.failed_step - 1]
    return f":{step.line}: step {result.failed_step} does not follow: {_shown(step.literals)}"


def _shown(clause: list[int]) -> str:
    return " ".join([*map(str, clause[:20]), "..." if len(clause) > 20 else "0"])
