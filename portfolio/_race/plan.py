"""Checks the engines that a caller names, and makes the line-up of a race."""

import dataclasses
from collections.abc import Iterable

from pysat_dmm._engines import backends
from pysat_dmm._formula import Store, shape_of
from pysat_dmm._schedule import Kind, Lineup, Settings, lineup, shares
from pysat_dmm._system import programs


def solver_names(solvers: str | Iterable[str] | None) -> tuple[str, ...] | None:
    """Return the engines' full names, given a list or a string with commas."""
    if solvers is None:
        return None
    if isinstance(solvers, str):
        solvers = solvers.split(",")
    names = []
    for given in solvers:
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
    """Return the line-up. A program that has no Python to start runs every engine itself."""
    if kind != "cluster" and not programs.can_start():
        settings = dataclasses.replace(settings, jobs=1)
        if kind == "batch":
            kind = "race"
    return lineup(kind, settings, cores, shape_of(store))
