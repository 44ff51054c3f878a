import contextlib
import itertools
import random
from array import array

import numpy as np
from pysat.solvers import Minisat22

from benchmarks import structured
from portfolio._dropin import notes
from pysat_dmm._engines import Call, Options
from pysat_dmm._formula import Store, checked_formula
from pysat_dmm._schedule import Entry, Gate, build_worker

ENGINES = ("parity", "counting", "symmetry")


def stored(clauses, assumptions=()):
    store = Store()
    formula, atmosts = checked_formula(clauses)
    store.extend(formula)
    for constraint in atmosts:
        store.add_atmost(constraint)
    store.top = max([store.top, *map(abs, assumptions)])
    return store


@contextlib.contextmanager
def noting():
    """Gives a list, which holds the notes of the block's encoders once that has ended."""
    made = []
    notes.install()
    try:
        yield made
        made += notes.latest()
    finally:
        notes.remove()


def verdict_of(name, clauses, assumptions=(), noted=(), **options):
    """Of this engine alone, through the gate, which must find no fault."""
    store = stored(clauses, assumptions)
    store.notes = noted
    worker = build_worker([Entry(name)], store, Options(**options), True)
    verdict = Gate(store).solve(worker, Call(array("i", assumptions)), 60, bool)
    assert not worker.faults
    return verdict


def has_model(clauses, assumptions=()):
    """By brute force if the variables are few, and otherwise by MiniSat."""
    clauses = [*clauses, *([literal] for literal in assumptions)]
    variables = sorted({abs(literal) for clause in clauses for literal in clause})
    if len(variables) > 20:
        with Minisat22(clauses) as solver:
            return solver.solve()
    rows = np.arange(2 ** len(variables))
    for clause in clauses:
        true = [(rows >> variables.index(abs(x)) & 1) == (x > 0) for x in clause]
        rows = rows[np.any(true, axis=0)] if clause else rows[:0]
    return len(rows) > 0


def shuffled(clauses, seed=0, spread=1):
    """Other numbers, signs and orders. With `spread`, the numbers have gaps."""
    rng, top = random.Random(seed), max(abs(x) for clause in clauses for x in clause)
    names = [0, *(x * rng.choice((1, -1)) for x in rng.sample(range(1, spread * top + 1), top))]
    renamed = [[names[x] if x > 0 else -names[-x] for x in clause] for clause in clauses]
    return [rng.sample(clause, len(clause)) for clause in rng.sample(renamed, len(renamed))]


def partition(points, size):
    """Every point is in exactly one of the chosen sets of this size."""
    sets, clauses = list(itertools.combinations(range(points), size)), []
    for point in range(points):
        holding = [number for number, members in enumerate(sets, 1) if point in members]
        clauses += [holding, *([-a, -b] for a, b in itertools.combinations(holding, 2))]
    return clauses


def ramsey(red, blue, points):
    edges = {pair: i for i, pair in enumerate(itertools.combinations(range(points), 2), 1)}
    return [
        [sign * edges[pair] for pair in itertools.combinations(members, 2)]
        for sign, size in ((1, red), (-1, blue))
        for members in itertools.combinations(range(points), size)
    ]


def behind_gates(clauses, variables):
    """Each of these variables is replaced by its AND with a new one."""
    top = max(abs(x) for clause in clauses for x in clause)
    for new, old in enumerate(variables, top + 1):
        before, clauses = clauses, []
        for clause in before:
            rest = [x for x in clause if abs(x) != old]
            if old in clause:
                clauses += [[*rest, a * old, b * new] for a, b in ((1, 1), (1, -1), (-1, 1))]
            else:
                clauses.append([*clause, -new] if -old in clause else clause)
    return clauses


def tseitin(nodes, degree, seed=0):
    return structured.tseitin(nodes, degree, random.Random(seed))
