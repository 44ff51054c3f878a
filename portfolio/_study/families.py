"""Random formulas by name, such as `cdc:1000:4.3`: the kind, the variables, and its numbers."""

import contextlib
from array import array

from pysat_dmm import generators
from pysat_dmm._engines import SECOND, Call, CDCLEngine, Options, backends
from pysat_dmm._formula import Formula, Store
from pysat_dmm._system.stopping import leave_if_abandoned

HELP = "cdc:N:RATIO[:P0], qhid:N, sc2016:N, plantedK:N:RATIO, uniformK:N:RATIO"

_FILTERED_UP_TO = 400  # variables. Refuting a larger uniform formula would take too long.
_MOST_DRAWS = 200
_CDCL_SLICE = 2 * SECOND  # each costs a restart, and a stop is heeded inside them


def generate(family: str, seed: int) -> tuple[Formula, list[int]]:
    """Return a formula of this family, and its hidden assignment; a uniform one has none."""
    kind, size, *rest = family.split(":")
    variables, numbers = int(size), [float(number) for number in rest]
    if kind == "cdc":
        p0 = numbers[1] if len(numbers) > 1 else 0.08
        return generators.cdc(variables, numbers[0], p0=p0, seed=seed)
    if kind in ("qhid", "sc2016"):
        return getattr(generators, kind)(variables, *numbers, seed=seed)
    if kind.startswith("uniform"):
        k = int(kind.removeprefix("uniform") or 3)
        return generators.uniform(variables, numbers[0], k=k, seed=seed), []
    if kind == "planted":  # the acceptance probabilities follow the ratio
        return generators.planted(variables, numbers[0], numbers[1:], seed=seed)
    if not kind.startswith("planted"):
        raise ValueError(f"unknown family {family!r}; use {HELP}")
    # q-hidden k-SAT (Jia, Moore and Strain 2007), with the q at which signs say nothing.
    k, q = int(kind.removeprefix("planted")), 0.5
    for _ in range(100):
        q = 1 - (1 + q) ** (1 - k)
    return generators.planted(variables, numbers[0], [q**t for t in range(1, k + 1)], seed=seed)


def satisfiable(family: str, seed: int) -> Formula:
    """Return a formula of this family. As in the paper, small ones with no model are redrawn."""
    for draw in range(_MOST_DRAWS):
        formula, hidden = generate(family, seed + 1000 * draw)
        if hidden or formula.nv > _FILTERED_UP_TO or _has_model(formula):
            return formula
    raise ValueError(f"none of {_MOST_DRAWS} formulas {family} has a model; lower the ratio")


def _has_model(formula: Formula) -> bool:
    store = Store()
    store.extend(formula)
    with contextlib.closing(CDCLEngine(backends.DEFAULT, store, Options())) as engine:
        engine.begin(Call(array("i")))
        while not (answer := engine.run(_CDCL_SLICE)):
            leave_if_abandoned()
        return answer.satisfiable
