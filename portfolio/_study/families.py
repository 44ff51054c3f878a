"""Random formulas by name, such as `cdc:1000:4.3`: the kind, the variables, and its numbers."""

from pysat_dmm import generators
from pysat_dmm._formula import Formula

HELP = "cdc:N:RATIO[:P0], qhid:N, sc2016:N, plantedK:N:RATIO, uniformK:N:RATIO"


def generate(family: str, seed: int) -> tuple[Formula, list[int]]:
    """And the hidden assignment, which a uniform formula lacks."""
    kind, size, *rest = family.split(":")
    variables, numbers = int(size), [float(number) for number in rest]
    if kind == "cdc":
        return generators.cdc(variables, numbers[0], p0=[*numbers, 0.08][1], seed=seed)
    if kind in ("qhid", "sc2016"):
        return getattr(generators, kind)(variables, *numbers, seed=seed)
    if kind.startswith("uniform"):
        return generators.uniform(variables, numbers[0], k=int(kind[7:] or 3), seed=seed), []
    if kind == "planted":  # the acceptance probabilities follow the ratio
        return generators.planted(variables, numbers[0], numbers[1:], seed=seed)
    if not kind.startswith("planted"):
        raise ValueError(f"unknown family {family!r}; use {HELP}")
    # q-hidden k-SAT (Jia, Moore and Strain 2007), with the q at which signs say nothing.
    k, q = int(kind[7:]), 0.5
    for _ in range(100):
        q = 1 - (1 + q) ** (1 - k)
    return generators.planted(variables, numbers[0], [q**t for t in range(1, k + 1)], seed=seed)
