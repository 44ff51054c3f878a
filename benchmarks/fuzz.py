"""Random small formulas, solved by us and by brute force. Any disagreement ends the run.

python -m benchmarks.fuzz --formulas 100000 --races 500
"""

import argparse
import collections
import contextlib
import random
import warnings
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import portfolio
from portfolio._race.clock import Clock
from portfolio._race.plan import solver_names
from portfolio._race.solve import race_once
from portfolio._workers.link import Pool
from portfolio._workers.machines import machines
from pysat_dmm import DMMSolver
from pysat_dmm._engines import Options, backends
from pysat_dmm._files import Content
from pysat_dmm._formula import checked_formula
from pysat_dmm._schedule import Settings

Clauses = list[list[int]]

SOLVERS: dict[str, dict[str, Any]] = {
    "default": {},
    "DMM alone": {"fallback": None, "max_steps": 300},
    "DMM alone, no preprocessing": {"fallback": None, "max_steps": 300, "preset": "paper"},
}
RACES = ["dmm,cadical195", "dmm,kissat404", "walk,glucose4", "cadical300,minisat22", "lingeling"]
RACES = RACES if "kissat404" in backends.UNSLICED else RACES[::2]  # an older python-sat


def random_case(seed: int) -> tuple[Clauses, list[int]]:
    """Up to ten variables, with repeats, tautologies, gaps, and now and then an empty clause."""
    rng = random.Random(seed)
    variables = rng.sample(range(1, rng.choice([11, 11, 40, 30_000])), rng.randint(1, 10))
    lengths = rng.choice([[3], [2, 3], [1, 2, 3, 3, 3, 4, 6], [0] + [3] * 200])

    def literals(count: int) -> list[int]:
        return [rng.choice(variables) * rng.choice((1, -1)) for _ in range(count)]

    clauses = [literals(rng.choice(lengths)) for _ in range(rng.randint(0, 5 * len(variables)))]
    return clauses, literals(rng.choice([0, 0, 1, 2, 4]))


def satisfiable(clauses: Clauses) -> bool:
    variables = sorted({abs(literal) for clause in clauses for literal in clause})
    everything = (1 << 2 ** len(variables)) - 1  # a bit for each assignment
    tables = {}
    for i, variable in enumerate(variables):
        tables[variable] = everything // ((1 << 2**i) + 1)
        tables[-variable] = everything ^ tables[variable]
    for clause in clauses:
        allowed = 0
        for literal in clause:
            allowed |= tables[literal]
        everything &= allowed
    return everything != 0


def judge(clauses: Clauses, assumptions: list[int], status: bool | None, found: Any) -> str:
    """`found` is the model or the core. Raises if the answer is wrong."""
    units = [[literal] for literal in assumptions]
    truth = satisfiable(clauses + units)
    if status:
        right = all(any(found[abs(x) - 1] == x for x in clause) for clause in clauses + units)
    elif status is False:
        core = found or []
        right = set(core) <= set(assumptions) and not satisfiable(clauses + [[x] for x in core])
    else:
        return f"no answer, {'SAT' if truth else 'UNSAT'}"
    if not right or status != truth:
        raise AssertionError(f"{status} with {found} is wrong for {clauses} under {assumptions}")
    return "SAT" if truth else "UNSAT"


def fuzz_solvers(seeds: range) -> collections.Counter[tuple[str, str]]:
    outcomes: collections.Counter[tuple[str, str]] = collections.Counter()
    for seed in seeds:
        clauses, assumptions = random_case(seed)
        for name, options in SOLVERS.items():
            faults_raise = warnings.catch_warnings(action="error")
            with faults_raise, DMMSolver(clauses, seed=seed, **options) as solver:
                status = solver.solve(assumptions)
                found = solver.get_model() if status else solver.get_core()
                outcomes[name, judge(clauses, assumptions, status, found)] += 1
    return outcomes


def race_away(
    formula: Any, solvers: str, assumptions: list[int], proof: bool = False
) -> portfolio.Result:
    """With no engine in this process, as in a batch, so that a worker has to answer."""
    settings = Settings(Options(proof=proof), 2, solver_names(solvers))
    content = Content(checked_formula(formula)[0], None, [])
    with machines() as place, contextlib.closing(Pool(place.start, keeps=True)) as pool:
        return race_once(content, settings, Clock(None), place, pool, assumptions)


def fuzz_races(seeds: range) -> collections.Counter[tuple[str, str]]:
    outcomes: collections.Counter[tuple[str, str]] = collections.Counter()
    for seed in seeds:
        clauses, assumptions = random_case(seed)
        result = race_away(clauses, RACES[seed % len(RACES)], assumptions)
        if any(engine["error"] or not engine["worker"] for engine in result.engines):
            raise AssertionError(f"seed {seed}: {result.engines}")
        status = {"SAT": True, "UNSAT": False}[result.status]
        outcomes["processes", judge(clauses, assumptions, status, result.model or result.core)] += 1
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--formulas", type=int, default=100_000)
    parser.add_argument("--races", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    cuts = np.linspace(0, options.formulas, 101).astype(int)
    tasks = (delayed(fuzz_solvers)(range(cuts[i], cuts[i + 1])) for i in range(100))
    outcomes = sum(Parallel(options.jobs)(tasks), fuzz_races(range(options.races)))
    for (solver, outcome), count in sorted(outcomes.items()):
        print(f"{solver:30}{outcome:20}{count:8}")


if __name__ == "__main__":
    main()
