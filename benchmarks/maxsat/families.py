"""MaxSAT problems for the benchmarks: files, and generated ones by name, such as `cut:5000:10`."""

import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from pysat.card import CardEnc
from pysat.formula import WCNF, IDPool

from pysat_dmm._files import read
from pysat_dmm._formula import Weighted, checked_weighted
from pysat_dmm.generators import uniform

Clauses = list[list[int]]
Parts = tuple[Clauses, Clauses]  # the hard clauses, and the soft ones
Random = np.random.Generator

HELP = (
    "files, folders, or sat:VARIABLES:RATIO:K, xor:VARIABLES, cut:NODES:DEGREE, torus:SIDE, "
    "cover:NODES:DEGREE, sets:ITEMS:SETS:EACH, auction:BIDS:GOODS, colour:NODES:DEGREE:COLOURS, "
    "roster:NURSES:DAYS, rules:VARIABLES:RATIO; /W after one draws weights from 1 to W"
)


def expanded(sources: list[str]) -> Iterator[str]:
    """Yield the sources, with each folder replaced by its CNF and WCNF files."""
    for source in sources:
        if os.path.isdir(source):
            yield from sorted(map(str, Path(source).glob("*cnf*")))
        else:
            yield source


def problem_of(source: str, seed: int) -> Weighted:
    """Return the problem in a file, or of a family."""
    if os.path.exists(source):
        problem = read(source, question="maxsat").weighted
        assert problem
        return problem
    family, _, heaviest = source.partition("/")
    kind, *numbers = family.split(":")
    rng, formula = np.random.default_rng(seed), WCNF()
    build, clauses_per_weight = _FAMILIES[kind]
    formula.hard, formula.soft = build(rng, *(float(x) if "." in x else int(x) for x in numbers))
    count = len(formula.soft) // clauses_per_weight
    weights = rng.integers(1, int(heaviest or 1), count, endpoint=True)
    formula.wght = np.repeat(weights, clauses_per_weight).tolist()
    return checked_weighted(formula)


def _sat(rng: Random, variables: int, ratio: float, k: int) -> Parts:
    return [], uniform(variables, ratio, k=k, seed=int(rng.integers(2**31))).clauses


def _xor(rng: Random, variables: int) -> Parts:
    """1.25 XORs of three for each variable, which all occur about equally often."""
    places = rng.permutation(np.resize(np.arange(1, variables + 1), 3 * (5 * variables // 4)))
    soft = []
    for row in places.reshape(-1, 3).tolist():
        if len(set(row)) == 3:
            product = rng.choice([-1, 1])
            signs = [x for x in itertools.product((-1, 1), repeat=3) if np.prod(x) == product]
            soft += [[s * v for s, v in zip(each, row, strict=True)] for each in signs]
    return [], soft


def _edges(rng: Random, nodes: int, degree: float) -> Clauses:
    pairs = np.sort(rng.integers(1, nodes + 1, (int(nodes * degree / 2), 2)))
    return list(np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0).tolist())


def _cut(rng: Random, nodes: int, degree: float) -> Parts:
    return [], [clause for a, b in _edges(rng, nodes, degree) for clause in ([a, b], [-a, -b])]


def _torus(rng: Random, side: int) -> Parts:
    """A spin glass in three dimensions: a cut with edges of both signs."""
    nodes, soft = np.arange(1, side**3 + 1).reshape(side, side, side), []
    for axis in range(3):
        neighbours = np.roll(nodes, 1, axis) * rng.choice([-1, 1], nodes.shape)
        for a, b in zip(nodes.ravel().tolist(), neighbours.ravel().tolist(), strict=True):
            soft += [[a, b], [-a, -b]]
    return [], soft


def _cover(rng: Random, nodes: int, degree: float) -> Parts:
    return _edges(rng, nodes, degree), [[-node] for node in range(1, nodes + 1)]


def _sets(rng: Random, items: int, sets: int, each: int) -> Parts:
    """Set cover, in which `each` sets hold an item."""
    hard = [(rng.choice(sets, each, replace=False) + 1).tolist() for _ in range(items)]
    return hard, [[-number] for number in range(1, sets + 1)]


def _auction(rng: Random, bids: int, goods: int) -> Parts:
    """Each bid is for two to five goods, and a good is sold once."""
    wanted: Clauses = [[] for _ in range(goods)]
    for bid in range(1, bids + 1):
        for good in rng.choice(goods, rng.integers(2, 6), replace=False):
            wanted[good].append(-bid)
    clashes = {pair for rivals in wanted for pair in itertools.combinations(rivals, 2)}
    return list(map(list, sorted(clashes))), [[bid] for bid in range(1, bids + 1)]


def _colour(rng: Random, nodes: int, degree: float, colours: int) -> Parts:
    """Each node must have one colour, and should differ from its neighbours."""
    choices = np.arange(1, nodes * colours + 1).reshape(nodes, colours).tolist()
    hard = choices + [[-a, -b] for own in choices for a, b in itertools.combinations(own, 2)]
    pairs = (
        zip(choices[a - 1], choices[b - 1], strict=True) for a, b in _edges(rng, nodes, degree)
    )
    return hard, [[-a, -b] for same in pairs for a, b in same]


def _roster(rng: Random, nurses: int, days: int) -> Parts:
    """Three shifts a day need a fifth of the nurses each, who ask for some and against others."""
    pool, hard = IDPool(), []
    keys = itertools.product(range(nurses), range(days), range(3))
    works = np.reshape([pool.id(key) for key in keys], (nurses, days, 3))
    for own in works.tolist():
        for day in own:
            hard += [[-a, -b] for a, b in itertools.combinations(day, 2)]
        hard += [[-today[2], -tomorrow[0]] for today, tomorrow in itertools.pairwise(own)]
        hard += CardEnc.atmost(np.ravel(own).tolist(), 2 * days // 3, vpool=pool).clauses
    for shift in works.reshape(nurses, -1).T.tolist():
        hard += CardEnc.atleast(shift, nurses // 5, vpool=pool).clauses
    asked = works.ravel()[rng.random(works.size) < 0.45]
    return hard, (asked * rng.choice([-1, 1], len(asked)))[:, None].tolist()


def _rules(rng: Random, variables: int, ratio: float) -> Parts:
    """Random 3-SAT that must hold, with as few true variables as possible."""
    return _sat(rng, variables, ratio, 3)[1], [[-number] for number in range(1, variables + 1)]


# With each, how many soft clauses in a row state one wish, and so have one weight.
_FAMILIES: dict[str, tuple[Callable[..., Parts], int]] = {
    "sat": (_sat, 1),
    "xor": (_xor, 4),
    "cut": (_cut, 2),
    "torus": (_torus, 2),
    "cover": (_cover, 1),
    "sets": (_sets, 1),
    "auction": (_auction, 1),
    "colour": (_colour, 1),
    "roster": (_roster, 1),
    "rules": (_rules, 1),
}
