"""The formulas of all benchmarks: files, and generated ones by name, such as `cdc:1000:4.3`."""

import functools
import itertools
import os
from collections.abc import Iterable

import numpy as np

import portfolio
from benchmarks import structured
from portfolio._batch.sources import Limits, expand
from portfolio._study.families import HELP as RANDOM
from portfolio._study.families import generate as random_formula
from pysat_dmm import read_dimacs
from pysat_dmm._engines.reduction.simplify import cleaned
from pysat_dmm._formula import Formula, arrays, checked_formula
from pysat_dmm._formula.clauses import Clauses

HELP = (
    f"files, folders, or {RANDOM}, colouring:NODES:DEGREE:COLOURS, waerden:N:K:L, "
    f"{structured.HELP}; FILE+FAMILY hides a planted core in a file"
)
Planted = tuple[Formula, list[int]]


def listed(sources: Iterable[str]) -> list[str]:
    """Each folder becomes its files."""
    return list(map(str, expand(sources, Limits(None))[0]))


def formula_of(source: str, seed: int) -> Formula:
    """A local search's time on one file is mostly luck, so each seed shuffles a file anew."""
    if os.path.exists(source):
        return shuffled(read_dimacs(source), seed)
    file, *cores = source.split("+")
    return mixed(_solved(file), cores, seed) if cores else generate(source, seed)


def generate(family: str, seed: int) -> Formula:
    if clauses := structured.generate(family, seed):
        return shuffled(checked_formula(clauses)[0], seed)
    kind, size, *rest = family.split(":")
    variables, numbers = int(size), [float(number) for number in rest]
    if kind == "colouring":
        return _colouring(variables, numbers[0], int(numbers[1]), seed)
    if kind == "waerden":
        return shuffled(
            checked_formula(van_der_waerden(int(rest[0]), int(rest[1]), variables))[0], seed
        )
    return random_formula(family, seed)[0]


def shuffled(formula: Formula, seed: int) -> Formula:
    """Other variable numbers, signs and order, so that none of them is a hint in itself."""
    rng = np.random.default_rng(seed)
    literals, starts = arrays(formula)
    names = np.append(0, rng.permutation(formula.nv) + 1) * rng.choice([-1, 1], formula.nv + 1)
    lengths, places = np.diff(starts), rng.permutation(len(formula))
    literals = literals[np.argsort(np.repeat(places, lengths), kind="stable")]
    starts = np.append(0, np.cumsum(lengths[np.argsort(places)]))
    return Formula((names[np.abs(literals)] * np.sign(literals)).astype(np.int32), starts)


def mixed(base: Planted, cores: Iterable[str], seed: int) -> Formula:
    """Planted cores on new variables, each linked to the base by a clause for ten variables."""
    rng = np.random.default_rng(seed)
    clauses, solution = base[0].clauses, np.array(base[1])
    for family in cores:
        (core, hidden), offset = random_formula(family, int(rng.integers(2**32))), len(solution)
        clauses += [[x + offset * (x // abs(x)) for x in clause] for clause in core]
        solution = np.append(solution, hidden + np.sign(hidden) * offset)
        inside = rng.integers(offset, len(solution), (core.nv // 10, 3))
        chosen = rng.integers(0, len(base[1]), inside.shape)
        chosen[:, 0], chosen[::2, 1] = inside[:, 0], inside[::2, 1]
        signs = rng.choice([-1, 1], chosen.shape)
        clauses += (solution[chosen] * signs)[(signs > 0).any(axis=1)].tolist()
    return shuffled(checked_formula(clauses)[0], seed)


def van_der_waerden(short: int, long: int, size: int) -> list[list[int]]:
    """No progression of `short` numbers has one colour, and none of `long` the other."""
    return [
        [sign * (first + i * step) for i in range(length)]
        for sign, length in ((1, short), (-1, long))
        for step in range(1, size)
        for first in range(1, size - (length - 1) * step + 1)
    ]


def as_clauses(formula: Formula) -> Clauses:
    """The formula as the kernel takes it."""
    clauses = cleaned(Clauses(*arrays(formula), formula.nv))
    if clauses is None:
        raise ValueError("the formula has an empty clause")
    return clauses


@functools.cache
def _solved(path: str) -> Planted:
    if not (model := portfolio.solve(formula := read_dimacs(path), jobs=1).model):
        raise ValueError(f"{path} has no model in which to hide a core")
    return formula, model


def _colouring(nodes: int, degree: float, colours: int, seed: int) -> Formula:
    """A random graph with a planted colouring, in the direct encoding."""
    rng = np.random.default_rng(seed)
    has = np.arange(1, nodes * colours + 1).reshape(nodes, colours)
    edges = rng.integers(0, nodes, (int(nodes * degree * 2), 2))
    edges = edges[edges[:, 0] % colours != edges[:, 1] % colours][: int(nodes * degree / 2)]
    pairs = [has[:, [a, b]] for a, b in itertools.combinations(range(colours), 2)]
    pairs += [has[edges, colour] for colour in range(colours)]
    binary = -np.concatenate(pairs)
    lengths = [0] + [colours] * nodes + [2] * len(binary)
    return Formula(
        np.concatenate((has.ravel(), binary.ravel())).astype(np.int32), np.cumsum(lengths)
    )
