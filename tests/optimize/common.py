import itertools

from pysat.formula import WCNF

from benchmarks.maxsat.families import problem_of
from pysat_dmm._files import weighted_text
from pysat_dmm._formula import checked_weighted


def wcnf(hard=(), soft=()):
    """`soft` has pairs of a weight and a clause. `append` would take a weight of 0 for hard."""
    formula = WCNF()
    formula.hard, formula.soft = [list(x) for x in hard], [list(x) for _, x in soft]
    formula.wght = [weight for weight, _ in soft]
    formula.nv = max((abs(x) for clause in formula.hard + formula.soft for x in clause), default=0)
    return formula


def generated(family, seed=0):
    problem = problem_of(family, seed)
    return wcnf(problem.hard, list(zip(problem.weights.tolist(), problem.soft, strict=True)))


def endless():
    """Solutions come at once, and no proof within any test."""
    return generated("sat:400:9:3/20")


def cost_of(formula, model):
    """None if a hard clause is false."""
    true = set(model)
    if any(true.isdisjoint(clause) for clause in formula.hard):
        return None
    return sum(w for w, x in zip(formula.wght, formula.soft, strict=True) if true.isdisjoint(x))


def all_costs(formula):
    models = itertools.product(*((-v, v) for v in range(1, formula.nv + 1)))
    return sorted(cost for model in models if (cost := cost_of(formula, model)) is not None)


def write(path, formula):
    path.write_bytes(b"".join(weighted_text(checked_weighted(formula))))
    return str(path)
