"""The engines that optimise, the teams that they form, and how a team shares its core.

Every worker has all the engines that find solutions, with seeds of its own. The first also has RC2,
and the last has `counting`, which only raises the lower bound too.
"""

import math
from collections.abc import Iterable

from pysat_dmm._engines import CARD
from pysat_dmm._engines.maxsat.protocol import Board
from pysat_dmm._formula import Weighted
from pysat_dmm._schedule.teams import Entry, Team

MODULES = {
    "rc2": "pysat_dmm._engines.maxsat.rc2",
    "walk": "pysat_dmm._engines.maxsat.walk",
    "dmm": "pysat_dmm._engines.maxsat.dmm",
    "cdcl": "pysat_dmm._engines.maxsat.cdcl",
    "counting": "pysat_dmm._engines.maxsat.counting",
    "sat": "pysat_dmm._schedule.maxsat.sat",
}
PROVER, RELAXER = "rc2", "counting"

# Shares, before the factor for leading. The walk and CDCL need hard clauses to be of use.
_WITH_HARD = {"walk": 1, "dmm": 1 / 4, "cdcl": 1 / 4, "sat": 1 / 16, RELAXER: 8}
_ALL_SOFT = {"dmm": 1, "sat": 1 / 8}
_LATELY = 4  # that factor, for holding the best solution at some time in the race's last half
_RC2_FIRST = 2.5  # seconds in which RC2 comes first, since most of its proofs are that quick
_RC2_MOST, _RC2_LEAST = 4, 1 / 4  # its share then, and later as its bound lies far below the cost
_RELAXER_PATIENCE = 0.2  # seconds of its own work, after which its share is a quarter
_JOBS_FOR_RC2_ALONE = 4


def module_of(name: str) -> str:
    """Return where an engine lies. The one on a GPU joins by `device`, and not by name."""
    return "pysat_dmm._engines.maxsat.on_card" if name == CARD else MODULES[name]


def engine_names(given: str | Iterable[str] | None) -> tuple[str, ...] | None:
    """Return the engines' names, given a list or a string with commas."""
    if given is None:
        return None
    words = given.split(",") if isinstance(given, str) else given
    names = tuple(dict.fromkeys(str(word).strip().lower() for word in words))
    for name in names:
        if name not in MODULES:
            raise ValueError(
                f"unknown solver {name!r} for MaxSAT; choose from {', '.join(MODULES)}"
            )
    if not names:
        raise ValueError("solvers must name at least one engine")
    return names


def teams(problem: Weighted, names: tuple[str, ...] | None, jobs: int) -> list[Team]:
    """Return a team for each job that has something to do."""
    names = engine_names(names) or (PROVER, *_priors(problem))
    finders = [name for name in names if name not in (PROVER, RELAXER)]
    first = [name for name in names if name != RELAXER]
    if PROVER in names and jobs >= _JOBS_FOR_RC2_ALONE:
        first = [PROVER]
    everyone = [first, *[finders] * (jobs - 1 if finders else 0)]
    if RELAXER in names:
        everyone[-1] = [*everyone[-1], RELAXER]
    return [[Entry(name, copy=job) for name in team] for job, team in enumerate(everyone)]


def share(
    name: str,
    problem: Weighted,
    board: Board,
    has_company: bool,
    last_led: float | None,
    had: float,
) -> float:
    """Return an engine's share of its core.

    `has_company` is for a worker that has RC2, once another is at work. `last_led` is the race's
    age when this engine last had the best solution, and `had` the seconds that it has worked.
    """
    is_early = board.age < _RC2_FIRST
    if name == PROVER:
        if is_early or board.deadline == math.inf or not board.best:
            return _RC2_MOST
        return max(_RC2_MOST * (board.bound.cost / max(board.cost, 1)) ** 4, _RC2_LEAST)
    if is_early and has_company:
        return 0
    if name == RELAXER:
        return _WITH_HARD[RELAXER] / (1 + had / _RELAXER_PATIENCE) ** 2
    if not board.best:
        return 1
    has_led_lately = last_led is not None and last_led >= board.age / 2
    return _priors(problem).get(name, 1) * (_LATELY if has_led_lately else 1)


def _priors(problem: Weighted) -> dict[str, float]:
    return _WITH_HARD if len(problem.hard) else _ALL_SOFT
