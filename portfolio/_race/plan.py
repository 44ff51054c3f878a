"""Which engines run on which worker."""

import dataclasses
import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from pysat_dmm import _programs
from pysat_dmm._engines import Entry, Options, Team, backends, policy
from pysat_dmm._formula import check_count, memory_limit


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
        proving = (*backends.WITH_PROOFS, "cubes")
        if self.options.proof and not {*(self.solvers or [self.cdcl])} & {*proving}:
            raise ValueError(f"a proof needs one of the solvers {', '.join(proving)}")


class Plan(NamedTuple):
    here: Team  # in the caller's process
    away: list[Team]  # each in a process of its own
    eager: bool = False  # those start at once, without waiting for the call to prove hard
    enlists: bool = False  # workers whose teams lack cubes may be given them

    @property
    def entries(self) -> list[Entry]:
        return [*self.here, *itertools.chain.from_iterable(self.away)]

    def sent_away(self) -> "Plan":
        """The same engines, with none in the caller's process."""
        team = [entry for entry in self.here if not entry.scout]
        return Plan([], [team, *self.away] if team else self.away, enlists=self.enlists)


def solver_names(solvers: str | Iterable[str] | None) -> tuple[str, ...] | None:
    if solvers is None:
        return None
    names = []
    for given in solvers.split(",") if isinstance(solvers, str) else solvers:
        word = str(given).strip().lower()
        name = word if word in policy.ROLES else backends.canonical(word)
        if name is None:
            known = ", ".join((*policy.ROLES, *sorted({*backends.SLICED, *backends.UNSLICED})))
            raise ValueError(f"unknown solver {given!r}; choose from {known}")
        names.append(name)
    if not names:
        raise ValueError("solvers must name at least one engine")
    return tuple(names)


def make_plan(
    settings: Settings, cores: int, literals: int, incremental: bool = False, cluster: bool = False
) -> Plan:
    """The caller's process is one of the jobs, except on a cluster, and it works at once.

    An incremental plan keeps a CDCL solver there.
    """
    if not (cluster or _programs.can_start()):
        settings = dataclasses.replace(settings, jobs=1)
    plan = _placed(settings, cores, literals, incremental, cluster)
    return plan._replace(enlists=settings.solvers is None)


def _placed(
    settings: Settings, cores: int, literals: int, incremental: bool, cluster: bool
) -> Plan:
    teams = _teams(settings, cores, literals, incremental, cluster)
    movable = [team for team in teams if team[0].name not in backends.UNSLICED]
    heavy = literals >= policy.HEAVY_LITERALS and not incremental
    if not movable or (cluster and (settings.solvers or heavy)):
        return Plan([], teams)
    if cluster:
        return Plan(_scouts(movable, []), teams)
    here = movable[0]
    if incremental:
        with_cdcl = [team for team in movable if any(map(_is_cdcl, team))]
        here = min(with_cdcl or movable, key=lambda team: (len(team), team[0].hinted))
    elif heavy and len(teams) > 1:
        if any(map(_is_cdcl, here)):
            return Plan([], teams)
        return Plan(here, [team for team in teams if team is not here], eager=True)
    away = [team for team in teams if team is not here]
    here = here + _scouts([team for team in movable if team is not here], here)
    if settings.solvers is None and not any(_is_cdcl(e) and not e.hinted for e in here):
        here.insert(0, Entry(settings.cdcl, policy.SCOUT_WEIGHT, scout=True))
    return Plan(here, away, eager=len(movable) < len(teams) and not any(map(_is_cdcl, here)))


def helper_plan(settings: Settings, cores: int, literals: int, refute_only: bool = False) -> Plan:
    """For the hard calls of a solver that is not ours. That goes on, and stands for our CDCL."""
    if settings.solvers is None:
        wider = dataclasses.replace(settings, jobs=cores + 1)
        first, _, *others = _teams(wider, cores + 1, literals, incremental=True, cluster=False)
        teams = [first, *others][: _fitting(literals)]
    else:
        teams = _teams(dataclasses.replace(settings, jobs=cores), cores, literals, True, False)
    if refute_only:
        teams = [[e for e in team if is_complete(e, settings.options)] for team in teams]
    teams = list(filter(None, teams))
    if teams and teams[0][0].name not in backends.UNSLICED:
        return Plan(teams[0], teams[1:], enlists=settings.solvers is None)
    return Plan([], teams)


def is_complete(entry: Entry, options: Options) -> bool:
    if _is_cdcl(entry) and options.proof:
        return entry.name in backends.WITH_PROOFS
    return policy.role(entry.name).complete


def _is_cdcl(entry: Entry) -> bool:
    return entry.name not in policy.ROLES


def _fitting(literals: int) -> int:
    each = policy.BYTES_PER_WORKER + policy.BYTES_PER_LITERAL * literals
    return max(memory_limit() // each, 1)


def _scouts(teams: list[Team], present: Team) -> Team:
    """One of each engine that would have to wait for its process, unless it joins late anyway."""
    names = dict.fromkeys(entry.name for team in teams for entry in team)
    return [
        Entry(name, scout=True)
        for name in names
        if all(entry.name != name for entry in present) and not policy.role(name).joins_after
    ]


def _teams(
    settings: Settings, cores: int, literals: int, incremental: bool, cluster: bool
) -> list[Team]:
    if cluster:  # its cores are not one machine's: they serve seeds, not threads
        settings = dataclasses.replace(settings, jobs=settings.jobs or cores)
    jobs = settings.jobs or min(cores, _fitting(literals))
    large = literals >= policy.LARGE_LITERALS and not cluster
    if settings.solvers is None:
        teams = _default_teams(settings, jobs, literals, large, incremental)
    else:
        teams = _chosen_teams(settings, settings.solvers, jobs, large)
    if large and (spare := min(jobs, cores) - len(teams)) > 0:
        teams = [[e._replace(threads=1 + spare * (e.name == "dmm")) for e in t] for t in teams]
    return teams


def _default_teams(
    settings: Settings, jobs: int, literals: int, large: bool, incremental: bool
) -> list[Team]:
    """Hints ruin the search on some formulas, so one CDCL solver never takes any."""
    hints = settings.hints
    first = [
        Entry(name, hinted=hints and policy.role(name).takes_hints)
        for name in (policy.LARGE_SEARCHES if large else policy.SEARCHES)
        if hints or not policy.role(name).gives_only_hints
    ]
    if hints and literals < policy.HEAVY_LITERALS:
        first.append(Entry(policy.HINTED, policy.HINTED_WEIGHT, hinted=True))
    if jobs == 1:
        return [[Entry(settings.cdcl), *first]]
    one_shot = not (incremental or settings.options.proof) and policy.ONE_SHOT in backends.UNSLICED
    teams = [first, [Entry(policy.ONE_SHOT if one_shot else settings.cdcl)]]
    others = (name for name in policy.MORE_JOBS if name in policy.ROLES or backends.canonical(name))
    more = [] if large else itertools.chain(others, itertools.cycle(policy.MORE_JOBS[:2]))
    copies = range(1, jobs - 1)
    return teams + [[Entry(name, copy=copy)] for copy, name in zip(copies, more, strict=False)]


def _chosen_teams(settings: Settings, names: tuple[str, ...], jobs: int, large: bool) -> list[Team]:
    cdcl = [i for i, name in enumerate(names) if name not in policy.ROLES]
    unhinted = [i for i in cdcl if names[i] in backends.UNSLICED] or cdcl[:1] * (len(cdcl) > 1)
    hints = settings.hints and any(not policy.role(name).complete for name in names)
    entries = [
        Entry(
            name,
            hinted=hints and policy.role(name).takes_hints and i not in unhinted,
            copy=names[:i].count(name),
        )
        for i, name in enumerate(names)
    ]
    alone = [[entry] for entry in entries if entry.name in backends.UNSLICED]
    sliced = [entry for entry in entries if entry.name not in backends.UNSLICED]
    count = min(max(jobs - len(alone), 1), len(sliced))
    teams = [sliced[i::count] for i in range(count)] + alone
    if "cubes" in names and not settings.jobs:  # they divide among any number of workers
        copies = range(len(names), len(names) + jobs - len(teams))
        teams += [[Entry("cubes", copy=copy)] for copy in copies]
    elif settings.jobs and not large:  # jobs that were asked for go to more seeds
        seeded = itertools.cycle([name for name in names if name in policy.ROLES])
        copies = range(len(names), len(names) + jobs - len(teams))
        teams += [[Entry(name, copy=copy)] for copy, name in zip(copies, seeded, strict=False)]
    return teams
