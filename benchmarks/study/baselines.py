"""The paper's baselines. A step is one flip, and all of SID's decimation counts as one step."""

import re
import subprocess
import tempfile
from array import array
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.families import as_clauses
from portfolio._study.families import satisfiable
from portfolio._study.records import Row
from portfolio._study.runs import Task
from pysat_dmm._engines.local.walk.search import Occurrences, WalkState, flip, new_index, new_state
from pysat_dmm._engines.local.walks import uniform
from pysat_dmm._engines.reduction.simplify import cleaned, propagate
from pysat_dmm._files import formula_text
from pysat_dmm._files.answers import read_answer
from pysat_dmm._formula import Formula, Store, Values, Verifier, as_literals
from pysat_dmm._formula.clauses import Clauses
from pysat_dmm._native import Matrix, compiled

_NOISE = 0.5
_FIXED_AT_ONCE = 0.005  # of the variables, and one at least
_CONVERGED, _TRIVIAL, _MOST_SWEEPS = 1e-2, 1e-2, 500


def run(task: Task) -> Row:
    """Run a baseline, and return the record. A model is verified."""
    family, method, cap, seed = task.key
    formula = satisfiable(family, seed)
    if method == "yalsat":
        steps, values = yalsat(formula, cap, seed)
    else:
        search = {"walksat": walksat, "sid": sid}[method]
        steps, values = search(as_clauses(formula), cap, np.random.default_rng(seed))
    if values is not None:
        (store := Store()).extend(formula)
        Verifier(store).check(as_literals(values, 1, formula.nv), array("i"))
    return {"solved": values is not None, "steps": max(steps, 1)}


def yalsat(formula: Formula, flips: int, seed: int) -> tuple[int, Values | None]:
    """Biere's program, which must be on the PATH."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "formula.cnf")).write_bytes(b"".join(formula_text(formula)))
        command = ["yalsat", "-v", str(path), str(seed), str(flips)]
        done = subprocess.run(command, capture_output=True, check=False)
        if not (counted := re.search(rb"^c (\d+) flips,", done.stdout, re.MULTILINE)):
            raise ValueError(f"yalsat ended with {done.returncode} and no count of flips")
        if b"\ns SATISFIABLE" not in done.stdout:
            return flips, None
        (answer := Path(folder, "answer.txt")).write_bytes(done.stdout)
        return int(counted[1]), np.isin(np.arange(formula.nv + 1), read_answer(answer).literals)


def walksat(clauses: Clauses, flips: int, rng: np.random.Generator) -> tuple[int, Values | None]:
    """Selman, Kautz and Cohen (1994). Returns the steps, and a model if it found one."""
    index, values = new_index(clauses), rng.random(clauses.variables + 1) < 0.5
    state = new_state(clauses, values, np.zeros(3, np.int64), rng.integers(1, 2**64, 1, np.uint64))
    steps = _walksat(clauses.literals, clauses.starts, index, state, state.totals[0], flips)
    return (flips, None) if steps < 0 else (steps, values)


def sid(clauses: Clauses, flips: int, rng: np.random.Generator) -> tuple[int, Values | None]:
    """Survey-inspired decimation (Braunstein, Mézard and Zecchina 2005), finished by WalkSAT.

    Decimation ends when the surveys are trivial or do not converge. A contradiction is a failure.
    """
    fixed = np.zeros(clauses.variables + 1, np.int8)
    surveys = rng.random(len(clauses.literals))
    against = np.ones(np.diff(clauses.starts).max())
    while True:
        holds = fixed[np.abs(clauses.literals)] * clauses.literals
        is_open = ~np.logical_or.reduceat(holds > 0, clauses.starts[:-1])
        surveys[(holds != 0) | ~np.repeat(is_open, np.diff(clauses.starts))] = 0
        order = rng.permutation(np.flatnonzero(is_open))
        free = np.ones((clauses.variables + 1, 2))  # that no clause forces it false, or true
        converged = _survey(clauses.literals, clauses.starts, fixed, order, surveys, free, against)
        if not converged or surveys.max() < _TRIVIAL:
            break
        down, up = free[:, 1] * (1 - free[:, 0]), free[:, 0] * (1 - free[:, 1])
        bias = (up - down) / (up + down + free.prod(axis=1) + 1e-300)
        chosen = np.argsort(-np.abs(bias))[: max(int(_FIXED_AT_ONCE * clauses.variables), 1)]
        chosen = chosen[bias[chosen] != 0]
        fixed[chosen] = np.sign(bias[chosen])
        if not len(chosen) or not propagate(clauses, fixed):
            return 1, None
    rest = cleaned(clauses, fixed)
    steps, values = walksat(rest, flips, rng) if rest else (0, None)
    return 1 + steps, None if values is None else np.where(fixed, fixed > 0, values)


@compiled
def _walksat(
    literals: NDArray[np.int32],
    starts: NDArray[np.int64],
    index: Occurrences,
    state: WalkState,
    count: int,
    flips: int,
) -> int:
    """The flips that it took, or -1."""
    for step in range(flips):
        if count == 0:
            return step
        clause = state.unsatisfied[int(uniform(state.random) * count)]
        first, end = starts[clause], starts[clause + 1]
        chosen, least, ties = 0, 2**31, 0
        for i in range(first, end):
            breaks = state.breaks[abs(literals[i])]
            if breaks < least:
                least, ties = breaks, 0
            if breaks == least:
                ties += 1
                if uniform(state.random) * ties < 1:
                    chosen = abs(literals[i])
        if least > 0 and uniform(state.random) < _NOISE:
            chosen = abs(literals[first + int(uniform(state.random) * (end - first))])
        count = flip(chosen, index, state, count)
    return -1 if count else flips


@compiled
def _survey(
    literals: NDArray[np.int32],
    starts: NDArray[np.int64],
    fixed: NDArray[np.int8],
    order: NDArray[np.int64],
    surveys: NDArray[np.float64],
    free: Matrix[np.float64],
    against: NDArray[np.float64],  # that each literal of a clause is forced false by others
) -> bool:
    """Iterate survey propagation over the open clauses. True if it converged."""
    for _ in range(_MOST_SWEEPS):
        for variable in range(len(free)):
            free[variable, 0] = free[variable, 1] = 1
        for i in range(len(literals)):
            free[abs(literals[i]), int(literals[i] > 0)] *= 1 - surveys[i]
        change = 0.0
        for clause in order:
            first, end = starts[clause], starts[clause + 1]
            for i in range(first, end):
                variable, side = abs(literals[i]), int(literals[i] > 0)
                same = min(free[variable, side] / (1 - surveys[i]), 1.0)
                other = free[variable, 1 - side]
                forced = same * (1 - other) / (same + other - same * other + 1e-300)
                against[i - first] = 1.0 if fixed[variable] else forced
            for i in range(first, end):
                if not fixed[abs(literals[i])]:
                    survey = 1 - 1e-12
                    for j in range(first, end):
                        survey *= 1.0 if j == i else against[j - first]
                    change = max(change, abs(survey - surveys[i]))
                    free[abs(literals[i]), int(literals[i] > 0)] *= (1 - survey) / (1 - surveys[i])
                    surveys[i] = survey
        if change < _CONVERGED:
            return True
    return False
