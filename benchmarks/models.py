"""Times whole programs that build a model and solve it, each with a twin that has a solution.

    python -m benchmarks.models ENV/bin/python [OTHER/bin/python] --models roster packing

Each Python needs this package and `pindakaas`. A model is a name with its numbers, as in the lists
below. The Pythons take turns, and a cell has the median seconds. A wrong answer ends the run.
`--peers` adds a last column without us: PySAT's own solver, or CryptoMiniSat for XORs.
"""

import argparse
import contextlib
import itertools
import random
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pysat.card import CardEnc, ITotalizer
from pysat.formula import CNFPlus, IDPool
from pysat.solvers import Cadical195, Glucose4, Minicard

TUNING = """roster:20:28:6 roster:30:28:1 roster:16:21:3 ladder:20:28 native:20:28 packing:40:0
packing:60:4 exams:60:13 minimal:40:11 linear:700 linear:1200 quadratic:23:138 quadratic:18:36"""
HELD_OUT = """roster:40:35:8 roster:24:42:2 ladder:30:21 native:36:35 packing:80:1 exams:90:17
minimal:50:13 linear:900 quadratic:26:180"""
_NATIVE = 9  # of `pysat.card.EncType`
_IS_PEER = "--as-peer" in sys.argv

Clauses = list[list[int]]


def _acceleration() -> Any:
    if _IS_PEER:
        return contextlib.nullcontext()
    import portfolio

    return portfolio.accelerate(jobs=2)


def _solver(peer: Any) -> Any:
    if _IS_PEER:
        return peer
    from pysat_dmm import DMMSolver

    return DMMSolver


def _accelerated(build: Callable[[], Any]) -> bool:
    with _acceleration():
        return bool(Cadical195(build()).solve())


def _shifts(
    nurses: int, days: int, encoding: int, spare: bool
) -> tuple[CNFPlus, IDPool, Clauses, int]:
    """Return the rules but the nurses' limits, their pool, each nurse's shifts, and her limit."""
    pool, formula = IDPool(), CNFPlus()
    works = [
        [[pool.id(("shift", nurse, day, s)) for s in range(3)] for day in range(days)]
        for nurse in range(nurses)
    ]
    for own in works:
        for day in own:
            formula.extend(CardEnc.atmost(day, 1, vpool=pool).clauses)
        formula.extend([-today[2], -tomorrow[0]] for today, tomorrow in itertools.pairwise(own))
    wanted = nurses // 4, nurses // 4, nurses // 6
    for day_number, shift in itertools.product(range(days), range(3)):
        staff = [own[day_number][shift] for own in works]
        _add(formula, CardEnc.atleast(staff, wanted[shift], vpool=pool, encoding=encoding))
    most = (days * sum(wanted) - 1) // nurses + (2 if spare else 0)
    return formula, pool, [list(itertools.chain(*own)) for own in works], most


def _add(formula: CNFPlus, more: CNFPlus) -> None:
    formula.clauses += more.clauses
    formula.atmosts += more.atmosts


def _roster(nurses: int, days: int, encoding: int, spare: bool) -> CNFPlus:
    formula, pool, shifts, most = _shifts(nurses, days, encoding, spare)
    for own in shifts:
        _add(formula, CardEnc.atmost(own, most, vpool=pool, encoding=encoding))
    return formula


def roster(nurses: int, days: int, encoding: int, spare: bool) -> bool:
    """The days need a few more shifts than the nurses may work."""
    return _accelerated(lambda: _roster(nurses, days, encoding, spare))


def native(nurses: int, days: int, spare: bool) -> bool:
    """The same as a `CNFPlus`, for `DMMSolver`."""
    return bool(_solver(Minicard)(_roster(nurses, days, _NATIVE, spare)).solve())


def ladder(nurses: int, days: int, spare: bool) -> bool:
    """The same with an `ITotalizer` for each nurse, whose bound is assumed."""
    with _acceleration():
        formula, pool, shifts, most = _shifts(nurses, days, 1, spare)
        top, assumptions = pool.top, []
        for own in shifts:
            totalizer = ITotalizer(own, most // 2, top)
            totalizer.increase(most + 2)
            formula.extend(totalizer.cnf.clauses)
            top = totalizer.top_id
            assumptions.append(-totalizer.rhs[most])
        return bool(Glucose4(formula.clauses).solve(assumptions))


def packing(items: int, encoding: int, spare: bool) -> bool:
    """The items outweigh their bins."""

    def build() -> Clauses:
        from pysat.pb import PBEnc

        rng, pool, clauses = random.Random(items), IDPool(), []
        weights = [rng.randint(20, 55) for _ in range(items)]
        bins = range((sum(weights) - 1) // 100 + (2 + items // 20 if spare else 0))
        put = [[pool.id(("put", item, b)) for b in bins] for item in range(items)]
        for places in put:
            clauses += CardEnc.equals(places, 1, vpool=pool, encoding=0).clauses
        for content in zip(*put, strict=True):
            clauses += PBEnc.leq(list(content), weights, 100, vpool=pool, encoding=encoding).clauses
        return clauses

    return _accelerated(build)


def _rules(exams: int, slots: int, spare: bool) -> tuple[Clauses, list[int], list[int]]:
    """Return clauses with a selector for each rule, all selectors, and those of the conflict."""
    rng, pool, clauses, rules = random.Random(exams), IDPool(), Clauses(), {}
    held = [[pool.id((exam, slot)) for slot in range(slots)] for exam in range(exams)]
    clashing = slots if spare else slots + 1

    def rule(name: tuple[int, ...], body: Clauses) -> None:
        rules[name] = pool.id(("rule", name))
        clauses.extend([*clause, -rules[name]] for clause in body)

    for exam in range(exams):
        rule((exam,), CardEnc.equals(held[exam], 1, vpool=pool).clauses)
    for a, b in itertools.combinations(range(exams), 2):
        if b < clashing or rng.random() < 0.15:
            rule((a, b), [[-x, -y] for x, y in zip(held[a], held[b], strict=True)])
    for slot, sitting in enumerate(zip(*held, strict=True)):
        rule((exams, slot), CardEnc.atmost(sitting, exams // slots + 2, vpool=pool).clauses)
    conflict = [selector for name, selector in rules.items() if max(name) < clashing]
    return clauses, list(rules.values()), conflict


def exams(count: int, slots: int, spare: bool) -> bool:
    """One more exam than there are slots all clash. Only those rules are assumed."""
    clauses, _, conflict = _rules(count, slots, spare)
    if _IS_PEER:
        return bool(Cadical195(clauses).solve(conflict))
    import portfolio

    return portfolio.solve(clauses, assumptions=conflict, jobs=2).status == "SAT"


def minimal(count: int, slots: int, spare: bool) -> bool:
    """The same with all rules, of which a search by deletion finds a minimal core."""
    clauses, core, _ = _rules(count, slots, spare)
    solver = _solver(Cadical195)(clauses)
    if solver.solve(core):
        return True
    for selector in list(core):
        if selector in core and not solver.solve([x for x in core if x != selector]):
            core = solver.get_core() or []
    return False


def _file(clauses: Clauses, values: list[int], rows: int, rng: random.Random, spare: bool) -> bool:
    """Solve the clauses with dense `x` lines, which hold for the values if `spare`."""
    xors = []
    for _ in range(rows):
        xor = [x for x in range(1, len(values)) if rng.getrandbits(1)]
        xors.append((xor, sum(values[x] for x in xor) % 2 if spare else rng.getrandbits(1)))
    if _IS_PEER:
        from pycryptosat import Solver

        solver = Solver()
        solver.add_clauses(clauses)
        for xor, odd in xors:
            solver.add_xor_clause(xor, bool(odd))
        return bool(solver.solve()[0])
    import portfolio

    lines = [" ".join(map(str, clause)) for clause in clauses]
    lines += [f"x{'' if odd else '-'}{' '.join(map(str, xor))}" for xor, odd in xors]
    Path("in.cnf").write_text("".join(f"{line} 0\n" for line in lines))
    return portfolio.solve("in.cnf", jobs=2).status == "SAT"


def linear(variables: int, spare: bool) -> bool:
    """Twenty more dense XORs than variables."""
    rng = random.Random(variables)
    values = [rng.getrandbits(1) for _ in range(variables + 1)]
    return _file([], values, variables + 20, rng, spare)


def quadratic(variables: int, rows: int, spare: bool) -> bool:
    """Dense XORs over the variables and the AND of each two."""
    rng, clauses = random.Random(variables), []
    values = [rng.getrandbits(1) for _ in range(variables + 1)]
    for a, b in itertools.combinations(range(1, variables + 1), 2):
        both = len(values)
        values.append(values[a] & values[b])
        clauses += [[-both, a], [-both, b], [both, -a, -b]]
    return _file(clauses, values, rows, rng, spare)


def _seconds(command: list[str], timeout: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder)
        (limit := threading.Timer(timeout, process.kill)).start()  # `wait(timeout)` would poll
        status, seconds = process.wait(), min(time.perf_counter() - began, timeout)
        limit.cancel()
        if status and seconds < timeout:
            raise subprocess.CalledProcessError(status, command)
        return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs="*", default=[sys.executable])
    parser.add_argument("--models", nargs="+", default=TUNING.split() + HELD_OUT.split())
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--timeout", type=float, default=10)
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("--one", help="solve this model here, and do no more")
    parser.add_argument("--spare", action="store_true", help="or its twin")
    parser.add_argument("--as-peer", action="store_true", help="and without us")
    options = parser.parse_args()
    if options.one:
        name, *numbers = options.one.split(":")
        has_model = globals()[name](*map(int, numbers), options.spare)
        sys.exit(0 if has_model == options.spare else f"a wrong answer on {options.one}")
    columns = [[str(Path(python).absolute()), "-P", __file__] for python in options.pythons]
    if options.peers:
        columns.append([*columns[0], "--as-peer"])
    for model, spare in itertools.product(options.models, (False, True)):
        arguments = ["--one", model, "--spare"] if spare else ["--one", model]
        times: list[list[float]] = [[] for _ in columns]
        for _ in range(options.runs):
            for command, taken in zip(columns, times, strict=True):
                if options.timeout not in taken:
                    taken.append(_seconds(command + arguments, options.timeout))
        medians = map(statistics.median, times)
        cells = [f"{x:.2f} s" if x < options.timeout else "no answer" for x in medians]
        print(f"| {model}{', with a solution' * spare} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
