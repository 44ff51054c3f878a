"""Generated formulas by name: `cdc:1000:4.3`, `qhid:400`, `sc2016:500`, `uniform5:100:20`."""

import itertools

import numpy as np

from pysat_dmm import generators
from pysat_dmm._dynamics.layout import Clauses
from pysat_dmm._formula import Formula, arrays
from pysat_dmm._heuristics.simplify import cleaned

HELP = (
    "cdc:N:RATIO[:P0], qhid:N, sc2016:N, plantedK:N:RATIO, uniformK:N:RATIO "
    "or colouring:NODES:DEGREE:COLOURS"
)


def generate(family: str, seed: int) -> Formula:
    kind, size, *rest = family.split(":")
    variables, numbers = int(size), [float(number) for number in rest]
    if kind == "cdc":
        ratio, p0, *_ = *numbers, 0.08
        return generators.cdc(variables, ratio, p0=p0, seed=seed)[0]
    if kind == "qhid":
        return generators.qhid(variables, *numbers, seed=seed)[0]
    if kind == "sc2016":
        return generators.sc2016(variables, *numbers, seed=seed)[0]
    if kind.startswith("uniform"):
        return generators.uniform(variables, numbers[0], k=int(kind[7:] or 3), seed=seed)
    if kind.startswith("planted"):
        return _hidden(variables, numbers[0], int(kind[7:]), seed)
    if kind == "colouring":
        return _colouring(variables, numbers[0], int(numbers[1]), seed)
    raise ValueError(f"unknown family {family!r}; use {HELP}")


def shuffled(formula: Formula, seed: int) -> Formula:
    """Other variable numbers and signs, so that no solver's default phase is a hint in itself."""
    rng = np.random.default_rng(seed)
    literals, starts = arrays(formula)
    names = np.append(0, rng.permutation(formula.nv) + 1) * rng.choice([-1, 1], formula.nv + 1)
    return Formula((names[np.abs(literals)] * np.sign(literals)).astype(np.int32), starts)


def as_clauses(formula: Formula) -> Clauses:
    """The formula as the kernel takes it."""
    clauses = cleaned(Clauses(*arrays(formula), formula.nv))
    if clauses is None:
        raise ValueError("the formula has an empty clause")
    return clauses


def _hidden(variables: int, ratio: float, k: int, seed: int) -> Formula:
    """q-hidden k-SAT (Jia, Moore and Strain 2007), with the q at which signs say nothing."""
    q = 0.5
    for _ in range(100):
        q = 1 - (1 + q) ** (1 - k)
    return generators.planted(variables, ratio, [q**t for t in range(1, k + 1)], seed=seed)[0]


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
