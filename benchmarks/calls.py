"""PySAT scripts of many small calls, on our two classes and on cadical195."""

import argparse
import functools
import itertools
import random
import re
import statistics
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pysolvers
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF
from pysat.solvers import Solver

from portfolio._study.records import table
from pysat_dmm import register
from pysat_dmm.generators import uniform

Script = Callable[[str], object]  # from a solver's name to a result that all must agree on


def enumerate_models(clauses: list[list[int]], name: str) -> int:
    with Solver(name, clauses) as solver:
        return sum(1 for _ in itertools.islice(solver.enum_models(), 10_000))


def maxsat(formulas: list[WCNF], name: str) -> list[int]:
    costs = []
    for formula in formulas:
        with RC2(formula, solver=name) as rc2:
            rc2.compute()
            costs.append(rc2.cost)
    return costs


def backbone(clauses: list[list[int]], name: str) -> list[int]:
    """A call for each variable, so that every solver has the same calls to make."""
    with Solver(name, clauses) as solver:
        solver.solve()
        return [literal for literal in solver.get_model() if not solver.solve([-literal])]


def tiny_solvers(name: str) -> int:
    count = 0
    for _ in range(5000):
        with Solver(name, [[1, 2], [-1, 3], [-2, -3]]) as solver:
            count += solver.solve()
    return count


def assuming(clauses: list[list[int]], reading: bool, name: str) -> int:
    """We fetch and verify each model whether or not the script reads it."""
    with Solver(name, clauses) as solver:
        top, count = solver.nof_vars(), 0
        for n in range(5000):
            if solver.solve([n % top + 1, -(n * 7 % top + 1)]):
                count += len(solver.get_model()) if reading else 1
        return count


def selecting(clauses: list[list[int]], calls: int, retire: bool, name: str) -> int:
    """Each call tests one clause of the formula or a random one, behind a new selector."""
    questions = _questions(len(clauses), calls, top := max(map(max, clauses)))
    with Solver(name, clauses) as solver:
        count = 0
        for selector, (number, literals) in enumerate(questions, top + 1):
            for literal in literals or clauses[number]:
                solver.add_clause([-selector, -literal])
            count += solver.solve([selector]) or -len(solver.get_core() or [selector])
            if retire:
                solver.add_clause([-selector])
        return count


@functools.cache
def _questions(clauses: int, calls: int, top: int) -> list[tuple[int, list[int]]]:
    rng = random.Random(0)
    return [(rng.randrange(clauses), rng.sample(range(1, top), n % 2 * 3)) for n in range(calls)]


def loading(clauses: Any, way: str, name: str) -> bool:
    """The call is refuted at once, and only makes sure that all clauses have been loaded."""
    with Solver(name) as solver:
        if way == "add_clause":
            for clause in clauses:
                solver.add_clause(clause)
        else:
            is_refused = name == "cadical195" and way == "array"
            solver.append_formula(clauses.tolist() if is_refused else clauses)
        solver.add_clause([1], no_return=False)
        return bool(solver.solve([-1]))


def weighted(variables: int, ratio: float, seed: int) -> WCNF:
    rng, formula = random.Random(seed), WCNF()
    formula.extend(uniform(variables, ratio, seed=seed).clauses)
    for variable in range(1, variables + 1):
        formula.append([variable], weight=rng.randint(1, 3))
    return formula


def counted(script: Script) -> tuple[object, int]:
    """The result on cadical195, and how many calls it took."""
    with (
        mock.patch("pysolvers.cadical195_solve", wraps=pysolvers.cadical195_solve) as plain,
        mock.patch(
            "pysolvers.cadical195_solve_lim", wraps=pysolvers.cadical195_solve_lim
        ) as limited,
    ):
        return script("cadical195"), plain.call_count + limited.call_count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", default="", help="the scripts whose title matches this pattern")
    options = parser.parse_args()
    register()
    scripts: dict[str, Script] = {
        "a tiny solver each": tiny_solvers,
        "two assumptions, N = 20": partial(assuming, uniform(20, 2.5).clauses, True),
        "two assumptions, N = 200": partial(assuming, uniform(200, 2.5).clauses, True),
        "the same, no model read": partial(assuming, uniform(200, 2.5).clauses, False),
        "10,000 models, N = 50": partial(enumerate_models, uniform(50, 2.5).clauses),
        "10,000 models, N = 300": partial(enumerate_models, uniform(300, 3).clauses),
        "RC2, short calls": partial(maxsat, [weighted(400, 1.2, seed) for seed in range(20)]),
        "RC2, long calls": partial(maxsat, [weighted(100, 3.2, seed) for seed in range(3)]),
        "backbone, short calls": partial(backbone, uniform(3000, 2.5).clauses),
        "backbone, long calls": partial(backbone, uniform(200, 4.2, seed=1).clauses),
    }
    for variables, calls in ((300, 2000), (300, 20_000), (3000, 2000), (3000, 20_000)):
        for retire in (True, False):
            title = (
                f"{calls:,} selectors, {'retired' if retire else 'kept'}, {variables:,} variables"
            )
            scripts[title] = partial(selecting, uniform(variables, 2.5).clauses, calls, retire)
    large = uniform(50_000, 3).clauses
    for way, clauses in (
        ("add_clause", large),
        ("append_formula", large),
        ("array", np.array(large)),
    ):
        scripts[f"loading by {way}"] = partial(loading, clauses, way)
    names, rows = ("cadical195", "dmm", "portfolio"), []
    for title, script in scripts.items():
        if not re.search(options.only, title):
            continue
        expected, calls = counted(script)
        if any(script(name) != expected for name in names[1:]):
            raise AssertionError(f"{title}: the solvers disagree")
        rounds = [
            [
                timeit.timeit(partial(script, name), "import gc; gc.enable()", number=1)
                for name in names
            ]
            for _ in range(options.rounds)
        ]
        ratios = ([times[i] / times[0] for times in rounds] for i in (1, 2))
        cells = (f"{statistics.median(x):.2f} ({min(x):.2f} to {max(x):.2f})" for x in ratios)
        rows.append([title, calls, f"{1e3 * min(rounds)[0] / calls:.3f}", *cells])
    print(table(["script", "calls", "cadical195, ms a call", "DMMSolver", "PortfolioSolver"], rows))


if __name__ == "__main__":
    main()
