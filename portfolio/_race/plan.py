"""From what a caller gives to a line-up."""

import dataclasses
from collections.abc import Iterable

from pysat_dmm._engines import backends
from pysat_dmm._formula import Store, shape_of
from pysat_dmm._schedule import Kind, Lineup, Settings, lineup, shares
from pysat_dmm._system import programs


def solver_names(solvers: str | Iterable[str] | None) -> tuple[str, ...] | None:
    if solvers is None:
        return None
    names = []
    for given in solvers.split(",") if isinstance(solvers, str) else solvers:
        word = str(given).strip().lower()
        name = word if word in shares.ENGINES else backends.canonical(word)
        if name is None:
            known = ", ".join((*shares.ENGINES, *sorted({*backends.SLICED, *backends.UNSLICED})))
            raise ValueError(f"unknown solver {given!r}; choose from {known}")
        names.append(name)
    if not names:
        raise ValueError("solvers must name at least one engine")
    return tuple(names)


def plan(kind: Kind, settings: Settings, cores: int, store: Store) -> Lineup:
    if kind != "cluster" and not programs.can_start():
        kind, settings = "race" if kind == "batch" else kind, dataclasses.replace(settings, jobs=1)
    return lineup(kind, settings, cores, shape_of(store))
