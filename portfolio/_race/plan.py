"""Which engines run on which worker."""

import dataclasses
import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from pysat_dmm._engines import (
    LOCAL_SEARCHES,
    Entry,
    Options,
    Team,
    backends,
)
from pysat_dmm._formula import check_count, memory_limit

_LARGE = 3 * 10**6  # literals. From here, other seeds add little, and threads on one add much.
_BYTES_PER_WORKER, _BYTES_PER_LITERAL = 2**28, 120


@dataclass(frozen=True)
class Settings:
    """What the caller chose."""

    options: Options
    jobs: int | None = None
    solvers: tuple[str, ...] | None = None
    hints: bool = True
    cdcl: str = "cadical195"  # the default line-up's solver that takes no hints

    def __post_init__(self) -> None:
        if self.jobs is not None:
            check_count("jobs", self.jobs, 1)

    def check_proof(self) -> None:
        if self.options.proof and not {*(self.solvers or [self.cdcl])} & {*backends.WITH_PROOFS}:
            raise ValueError(f"a proof needs one of the solvers {', '.join(backends.WITH_PROOFS)}")


class Plan(NamedTuple):
    here: Team  # in the caller's process
    away: list[Team]  # each in a process of its own
    attempt: bool = False  # `here` only has a short try, before the others start

    @property
    def entries(self) -> list[Entry]:
        return [*self.here, *itertools.chain.from_iterable(self.away)]

    def sent_away(self) -> "Plan":
        """The same engines, with none in the caller's process."""
        return Plan([], self.away if self.attempt or not self.here else [self.here, *self.away])


def solver_names(solvers: str | Iterable[str] | None) -> tuple[str, ...] | None:
    if solvers is None:
        return None
    names = []
    for given in solvers.split(",") if isinstance(solvers, str) else solvers:
        word = str(given).strip().lower()
        name = word if word in LOCAL_SEARCHES else backends.canonical(word)
        if name is None:
            known = ", ".join((*LOCAL_SEARCHES, *sorted({*backends.SLICED, *backends.UNSLICED})))
            raise ValueError(f"unknown solver {given!r}; choose from {known}")
        names.append(name)
    if not names:
        raise ValueError("solvers must name at least one engine")
    return tuple(names)


def make_plan(
    settings: Settings, cores: int, literals: int, incremental: bool = False, cluster: bool = False
) -> Plan:
    """An incremental plan keeps a CDCL solver in the caller's process, as one of the jobs."""
    fitting = memory_limit() // (_BYTES_PER_WORKER + _BYTES_PER_LITERAL * literals)
    if cluster:  # its cores are not one machine's: they serve seeds, not threads
        settings = dataclasses.replace(settings, jobs=settings.jobs or cores)
    jobs = settings.jobs or min(cores, max(fitting, 1))
    large = literals >= _LARGE and not cluster
    if settings.solvers is None:
        teams = _default_teams(settings, jobs, large, incremental)
    else:
        teams = _chosen_teams(settings, settings.solvers, jobs, large)
    if large and (spare := min(jobs, cores) - len(teams)) > 0:
        teams = [[e._replace(threads=1 + spare * (e.name == "dmm")) for e in t] for t in teams]
    movable = [team for team in teams if team[0].name not in backends.UNSLICED]
    with_cdcl = [team for team in movable if any(e.name not in LOCAL_SEARCHES for e in team)]
    if movable and (incremental or len(teams) == 1):
        here = min(with_cdcl or movable, key=lambda team: (len(team), team[0].hinted))
        return Plan(here, [team for team in teams if team is not here])
    if settings.solvers is None:
        return Plan([Entry("cadical195")], teams, attempt=True)
    return Plan([], teams)


def is_complete(entry: Entry, options: Options) -> bool:
    return entry.name in backends.WITH_PROOFS if options.proof else entry.name not in LOCAL_SEARCHES


def _default_teams(settings: Settings, jobs: int, large: bool, incremental: bool) -> list[Team]:
    first = [Entry("dmm", 4)]
    if not large:
        first.append(Entry("walk", hinted=settings.hints))
    if jobs == 1:
        hinted = [Entry("cadical195", 0.5, hinted=True)] * (settings.hints and not large)
        return [[Entry(settings.cdcl, 2), *first, *hinted]]
    # Hints ruin the search on some formulas, so one CDCL solver never takes any.
    one_shot = not (incremental or settings.options.proof)
    teams = [
        [*first, Entry("cadical195", hinted=settings.hints)],
        [Entry("kissat404" if one_shot else settings.cdcl)],
    ]
    others = ["dmm", "cadical300", "dmm", "walk", "dmm", "glucose4"]
    more = [] if large else itertools.chain(others, itertools.repeat("dmm"))
    copies = range(1, jobs - 1)
    return teams + [[Entry(name, copy=copy)] for copy, name in zip(copies, more, strict=False)]


def _chosen_teams(settings: Settings, names: tuple[str, ...], jobs: int, large: bool) -> list[Team]:
    cdcl = [i for i, name in enumerate(names) if name not in LOCAL_SEARCHES]
    unhinted = [i for i in cdcl if names[i] in backends.UNSLICED] or cdcl[:1] * (len(cdcl) > 1)
    hints = settings.hints and "dmm" in names
    entries = [
        Entry(
            name,
            weight=4 if name == "dmm" else 1,
            hinted=hints and name != "dmm" and i not in unhinted,
            copy=names[:i].count(name),
        )
        for i, name in enumerate(names)
    ]
    alone = [[entry] for entry in entries if entry.name in backends.UNSLICED]
    sliced = [entry for entry in entries if entry.name not in backends.UNSLICED]
    count = min(max(jobs - len(alone), 1), len(sliced))
    teams = [sliced[i::count] for i in range(count)] + alone
    if settings.jobs and not large:  # jobs that were asked for go to more seeds
        seeded = itertools.cycle([name for name in names if name in LOCAL_SEARCHES])
        copies = range(len(names), len(names) + jobs - len(teams))
        teams += [[Entry(name, copy=copy)] for copy, name in zip(copies, seeded, strict=False)]
    return teams
