"""Brute force, a naive proof checker, and small formulas of every awkward kind."""

import collections
import random

import numpy as np


def is_satisfiable(clauses):
    variables = sorted({abs(x) for clause in clauses for x in clause})
    rows = np.arange(2 ** len(variables), dtype=np.uint32)
    for clause in clauses:
        if not any(-x in clause for x in clause):
            named = sum(1 << variables.index(abs(x)) for x in set(clause))
            false = sum(1 << variables.index(-x) for x in set(clause) if x < 0)
            rows = rows[rows & named != false]
    return len(rows) > 0


def proves(text, clauses, goal=()):
    """Whether each lemma follows by unit propagation, and the goal is among them."""
    kept = collections.Counter(map(frozenset, clauses))
    units = set()  # as in drat-trim, what propagation has fixed outlives its reason
    for line in text.splitlines():
        clause = frozenset(map(int, line.lstrip(b"d").split()[:-1]))
        if line.startswith(b"d"):
            kept -= {clause: 1}
            continue
        if _propagated(kept, units | {-x for x in clause}) is not None:
            return False
        kept[clause] += 1
        if clause <= set(goal):
            return True
        if len(clause) == 1:
            units = _propagated(kept, units) or units | clause
    return False


def _propagated(clauses, true):
    """None at a conflict."""
    false, size = {-x for x in true}, -1
    while size < len(false):
        size = len(false)
        for clause in clauses:
            if len(rest := clause - false) <= 1:
                if not rest:
                    return None
                false |= {-x for x in rest}
    return None if any(-x in false for x in false) else {-x for x in false}


def awkward(seed):
    """Near the threshold, with repeats, tautologies, mixed lengths and perhaps huge numbers."""
    rng = random.Random(seed)
    count, k = rng.randint(6, 15), rng.choice([2, 3, 3, 4, 4, 5, 6])
    names = rng.sample(range(1, rng.choice([count + 1, 50, 10**6])), count)
    ratio = {2: 1.5, 3: 4.8, 4: 10.5, 5: 22, 6: 45}[k] * rng.uniform(0.8, 1.2)

    def clause():
        odd = rng.random() < 0.03
        chosen = rng.choices(names, k=rng.randint(1, 9)) if odd else rng.sample(names, k)
        return [rng.choice([-1, 1]) * name for name in chosen]

    return [clause() for _ in range(int(count * ratio))], names
