"""Checks the engines that a caller names, and makes the line-up of a race."""

import contextlib
import dataclasses
import os
from collections.abc import Iterable

from pysat_dmm._engines import CARD, Command, backends, checked_commands
from pysat_dmm._formula import Store, shape_of
from pysat_dmm._schedule import Kind, Lineup, Settings, lineup, shares
from pysat_dmm._system import programs

External = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None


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


def external_solvers(external: External) -> tuple[Command, ...]:
    """Return the commands, given one line or several. None gets the name of another engine."""
    return checked_commands(
        external, {*shares.ENGINES, *backends.SLICED, *backends.UNSLICED, "own", CARD}
    )


def names_for_either(solvers: str | Iterable[str] | None) -> tuple[str, ...] | None:
    """Do as `solver_names`, where it is not yet known whether the problem is SAT or MaxSAT."""
    given = solvers if solvers is None or isinstance(solvers, str) else list(solvers)
    try:
        return solver_names(given)
    except ValueError as error:
        from pysat_dmm._schedule import maxsat

        with contextlib.suppress(ValueError):
            return maxsat.engine_names(given)
        raise ValueError(f"{error}; or for MaxSAT, from {', '.join(maxsat.MODULES)}") from None


def plan(kind: Kind, settings: Settings, cores: int, store: Store) -> Lineup:
    """Return the line-up. A program that has no Python to start runs every engine itself."""
    solver_names(settings.solvers)  # they may be those for MaxSAT
    if kind != "cluster" and not programs.can_start():
        settings = dataclasses.replace(settings, jobs=1)
        if kind == "batch":
            kind = "race"
    if store.atmosts and kind != "incremental":  # a class leaves them to its fallback
        backends.check_weights(store.atmosts)
        settings = settings.for_atmosts()
    settings.options.check_device(store.top, store.count, store.size)
    return lineup(kind, settings, cores, shape_of(store))
