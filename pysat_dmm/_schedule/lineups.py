"""Who runs where: the team of each worker, for a kind of call and a number of cores.

The table in `_first_two_jobs` gives the start, unless the caller has named the solvers. Then the
rules in `lineup` change it, one after the other. Each takes a line-up and returns the next.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from pysat_dmm._engines import CARD, Command, Options, backends
from pysat_dmm._formula import Shape, check_count, memory_limit
from pysat_dmm._schedule import shares
from pysat_dmm._schedule.teams import WITHOUT_CDCL, Entry, Team

HEAVY = 600_000  # literals. From here a CDCL slice in the caller's process could break a deadline.
LARGE = 3 * 10**6  # literals. From here other seeds add little, and threads on one add much.
_BYTES_PER_WORKER, _BYTES_PER_LITERAL = 2**28, 120  # what a worker needs, to limit their number

_KISSAT = "kissat404"
_ON_LARGE = ("dmm", "surveys", "parity", "counting")  # each that runs holds a copy of the formula
_WITH_ATMOSTS = ("minicard", "gluecard4", *shares.READING_ATMOSTS)
# The engines of further jobs, by the kind of formula: first these, and then these by turns.
_FURTHER = {
    "gates": (
        (_KISSAT, "cadical300", "glucose42", "cadical195", "transfer"),
        ("cadical195", "cadical300"),
    ),
    "random": (("transfer", "dmm", "cadical300", "walk", "glucose42"), ("transfer", "dmm")),
    "other": (("transfer", "cadical300", "glucose42", "dmm", "walk"), ("transfer", "cadical195")),
}

Kind = Literal["class", "race", "incremental", "helper", "batch", "cluster"]


class Lineup(NamedTuple):
    here: Team  # in the caller's process
    away: list[Team]  # each in a process of its own
    eager: bool = False  # those start at once, without waiting for the call to prove hard
    enlists: bool = False  # workers whose teams lack cubes may be given them
    beside_cdcl: bool = False  # the script's own solver is at work from the start

    @property
    def entries(self) -> list[Entry]:
        return [*self.here, *itertools.chain.from_iterable(self.away)]


@dataclass(frozen=True)
class Settings:
    """What the caller chose."""

    options: Options
    jobs: int | None = None
    solvers: tuple[str, ...] | None = None
    hints: bool = True
    cdcl: str = backends.DEFAULT  # the default line-up's solver that takes no hints, or a helper's
    external: tuple[Command, ...] = ()

    def __post_init__(self) -> None:
        if self.jobs is not None:
            check_count("jobs", self.jobs, 1)

    def job_count(self, cores: int, literals: int, on_cluster: bool) -> int:
        """Return the jobs that were asked for, or else the cores whose workers fit in memory."""
        fitting = max(memory_limit() // (_BYTES_PER_WORKER + _BYTES_PER_LITERAL * literals), 1)
        return self.jobs or (cores if on_cluster else min(cores, fitting))

    def for_atmosts(self) -> "Settings":
        """Return the settings for native constraints, which only some of the engines know."""
        if self.options.proof:
            raise NotImplementedError("atmost constraints cannot be combined with a proof")
        able = (*sorted(backends.WITH_ATMOST), *shares.READING_ATMOSTS)
        named = [*(self.solvers or ()), *(command.name for command in self.external)]
        if self.options.device == "cuda":
            named.append(CARD)
        if unable := [name for name in named if name not in able]:
            raise NotImplementedError(
                f"{unable[0]} takes no atmost constraints; choose from {', '.join(able)}"
            )
        return replace(self, solvers=self.solvers or _WITH_ATMOSTS)

    def check_proof(self) -> None:
        """Raise `ValueError` if a proof is asked for that none of the solvers could give."""
        if self.options.proof and not any(
            Entry(name).refutes(self.options) or name == "parity"
            for name in self.solvers or [self.cdcl]
        ):
            proving = ", ".join((*backends.WITH_PROOFS, "cubes", "parity"))
            raise ValueError(f"a proof needs one of the solvers {proving}")


class _Case(NamedTuple):
    """All that a line-up depends on."""

    kind: Kind
    settings: Settings
    jobs: int
    cores: int
    shape: Shape

    @property
    def is_heavy(self) -> bool:
        return self.shape.literals >= HEAVY

    @property
    def is_large(self) -> bool:
        """Never on a cluster, whose cores are not one machine's."""
        return self.shape.literals >= LARGE and self.kind != "cluster"


def lineup(kind: Kind, settings: Settings, cores: int, shape: Shape) -> Lineup:
    """Return who runs where. The caller's process is a job, except in a batch or on a cluster."""
    jobs = settings.job_count(cores, shape.literals, kind == "cluster")
    outside = len(settings.external)  # Each takes a job, but one is always left to the rest.
    case = _Case(kind, settings, max(jobs - outside, 1), max(cores - outside, 1), shape)
    if settings.solvers:
        plan = _named_solvers(case, settings.solvers)
        rules = [_spare_cores_become_threads, _caller_takes_a_team, _cdcl_solvers_trade]
    else:
        plan = _first_two_jobs(case)
        rules = [
            _searches_replace_kissat_on_random,
            _cadical_replaces_kissat_where_unfit,
            _glucose_is_second_to_kissat_on_gates,
            _no_cdcl_in_the_caller_when_heavy,
            _further_jobs_get_an_engine_each,
            _spare_cores_become_threads,
        ]
        if not shape.is_random:
            rules.append(_cdcl_solvers_trade)
    for rule in [*rules, _outside_solvers_join, _the_card_joins]:
        plan = rule(case, plan)
    return plan


# The default line-up


def _first_two_jobs(case: _Case) -> Lineup:
    cdcl, ours, kind = Entry(case.settings.cdcl), _our_engines(case), case.kind
    everyone = [cdcl, *ours]
    two_jobs = [[cdcl._replace(second=True), *ours], [Entry(_KISSAT)]]
    in_workers = two_jobs if case.jobs > 1 else [everyone]
    # A helper's settings name its solver. That of a class is one that differs from the class's own.
    rival_name = cdcl.name if kind == "helper" else backends.unlike(cdcl.name)[0]
    rival = Entry(rival_name, shares.RIVAL_WEIGHT, second=True, is_guest=True)
    rivals = ours if case.is_large else [rival, *ours]

    table: dict[Kind, tuple[Team, list[Team]]] = {  # in the caller's process, and in others
        "class": (everyone, []),
        "race": (two_jobs[0], two_jobs[1:]),
        "incremental": ([cdcl, *_temporary(ours)], [rivals]),
        "helper": (rivals, []),
        "batch": ([], in_workers),
        "cluster": (_temporary(everyone), in_workers),
    }
    is_alone = case.jobs == 1 and kind in ("race", "incremental")
    here, away = table["class" if is_alone else kind]
    eager = case.is_heavy and kind == "race"
    return Lineup(here, away, eager, enlists=True, beside_cdcl=kind == "helper")


def _our_engines(case: _Case) -> Team:
    ours = [Entry(name) for name in shares.ENGINES if name in _ON_LARGE or not case.is_large]
    if not case.settings.hints:
        return [entry for entry in ours if entry.name != "focus"]
    if not case.is_heavy and case.kind != "class":
        ours.append(Entry(backends.DEFAULT, shares.HINTED_WEIGHT, hinted=True))
    return ours


def _searches_replace_kissat_on_random(case: _Case, plan: Lineup) -> Lineup:
    """CDCL deserves no core of its own there, so the second job is the first with other seeds."""
    if not case.shape.is_random or case.is_heavy:
        return plan
    searches = [entry for entry in _our_engines(case) if not (entry.hinted or entry.certifies)]
    team = [entry._replace(copy=case.jobs) for entry in (Entry(case.settings.cdcl), *searches)]
    return _in_place_of_kissat(plan, team)


def _cadical_replaces_kissat_where_unfit(case: _Case, plan: Lineup) -> Lineup:
    """Kissat gives no proof, and is missing or broken in some builds."""
    if backends.ONE_SHOT and not case.settings.options.proof:
        return plan
    copy = 1 if case.settings.cdcl == backends.NEWEST else 0
    return _in_place_of_kissat(plan, [Entry(backends.NEWEST, copy=copy)])


def _glucose_is_second_to_kissat_on_gates(case: _Case, plan: Lineup) -> Lineup:
    """CaDiCaL is too much like Kissat to win there, but only it copes with very long clauses."""
    shape = case.shape
    suits_glucose = shape.longest <= backends.LONGEST_FOR_MINISAT
    if not (shape.has_gates and suits_glucose and [Entry(_KISSAT)] in plan.away):
        return plan
    glucose = Entry(backends.unlike(_KISSAT)[0], second=True, is_guest=True)
    here, *away = [[glucose if x.second else x for x in team] for team in (plan.here, *plan.away)]
    return plan._replace(here=here, away=away)


def _in_place_of_kissat(plan: Lineup, team: Team) -> Lineup:
    return plan._replace(away=[team if old == [Entry(_KISSAT)] else old for old in plan.away])


def _no_cdcl_in_the_caller_when_heavy(case: _Case, plan: Lineup) -> Lineup:
    """A slice could break a deadline there. On gates it moves out, and otherwise it is dropped."""
    if not case.is_heavy or case.kind not in ("race", "batch", "cluster"):
        return plan
    here, away = [] if case.kind == "cluster" else plan.here, plan.away
    if not case.shape.has_gates or case.is_large or case.settings.options.proof:
        here, *away = [[entry for entry in team if not entry.second] for team in (here, *away)]
    elif here and away:
        here, away = [], [here, *away]
    return plan._replace(here=here, away=away)


def _further_jobs_get_an_engine_each(case: _Case, plan: Lineup) -> Lineup:
    """A CDCL solver that is there already is passed over, until the turns with new seeds begin."""
    if case.is_large or case.kind == "class":
        return plan
    row = "gates" if case.shape.has_gates else "other"
    first, by_turns = _FURTHER["random" if case.shape.is_random else row]
    usable = {*shares.ENGINES, *backends.SLICED}
    # A class must give good cores, and Kissat gives none.
    if backends.ONE_SHOT and case.kind != "incremental" and not case.settings.options.proof:
        usable.add(_KISSAT)
    present = {entry.name for entry in plan.entries if not (entry.hinted or entry.temporary)}
    unlike = [name for name in first if name in shares.ENGINES or name not in present]
    names = (name for name in itertools.chain(unlike, itertools.cycle(by_turns)) if name in usable)
    teams = list(plan.away)
    for number in range(1, case.jobs - _jobs_in(plan) + 1):
        name = next(names)
        teams.append([Entry(name, copy=number if name in present else 0, is_guest=True)])
        present.add(name)
    return plan._replace(away=teams)


# Solvers that the caller has named


def _named_solvers(case: _Case, names: tuple[str, ...]) -> Lineup:
    """Deal exactly these engines out to the jobs, which all begin in other processes."""
    settings = case.settings
    entries = [Entry(name, copy=names[:i].count(name)) for i, name in enumerate(names)]
    alone = [[entry] for entry in entries if entry.name in backends.UNSLICED]
    sliced = [entry for entry in entries if entry.name not in backends.UNSLICED]
    if settings.hints and any(name in WITHOUT_CDCL or name == "focus" for name in names):
        hinted = [entry for entry in sliced if entry.is_cdcl]
        if len(hinted) > 1 and not alone:  # hints ruin some searches, so one solver takes none
            del hinted[0]
        sliced = [entry._replace(hinted=entry in hinted) for entry in sliced]
    count = min(max(case.jobs - len(alone), 1), len(sliced))
    teams = [sliced[i::count] for i in range(count)] + alone

    repeated = []  # on jobs that are left over
    if (settings.jobs or case.kind == "cluster") and not case.is_large:  # those were asked for
        repeated = [entry.name for entry in entries if not (entry.is_cdcl or entry.certifies)]
    elif "cubes" in names and not settings.jobs:  # they divide among any number of workers
        repeated = ["cubes"]
    names_of_copies = itertools.islice(itertools.cycle(repeated), max(case.jobs - len(teams), 0))
    teams += [[Entry(name, copy=copy)] for copy, name in enumerate(names_of_copies, len(names))]
    return Lineup([], teams)


def _caller_takes_a_team(case: _Case, plan: Lineup) -> Lineup:
    """It takes the first team that can be stopped, or in a class one with CDCL."""
    teams, kind = plan.away, case.kind
    movable = [team for team in teams if team[0].name not in backends.UNSLICED]
    if not movable or kind in ("batch", "cluster"):
        return plan
    here = movable[0]
    if kind == "incremental":
        candidates = [team for team in movable if _has_cdcl(team)] or movable
        here = min(candidates, key=lambda team: (len(team), team[0].hinted))
    away = [team for team in teams if team is not here]
    if kind == "race" and case.is_heavy and away:
        return plan if _has_cdcl(here) else Lineup(here, away, eager=True)
    if kind == "helper":
        return Lineup(here, away)
    here = here + _temporary([entry for team in movable for entry in team], besides=here)
    cdcl_is_only_away = len(movable) < len(teams) and not _has_cdcl(here)
    return Lineup(here, away, eager=cdcl_is_only_away)


# Rules for both


def _spare_cores_become_threads(case: _Case, plan: Lineup) -> Lineup:
    """On a large formula, the cores that no team has go to the DMM."""
    if not case.is_large:
        return plan
    threads = 1 + max(min(case.jobs, case.cores) - _jobs_in(plan), 0)
    here, *away = [
        [entry._replace(threads=threads) if entry.name == "dmm" else entry for entry in team]
        for team in (plan.here, *plan.away)
    ]
    return plan._replace(here=here, away=away)


def _cdcl_solvers_trade(case: _Case, plan: Lineup) -> Lineup:
    """They trade lemmas if two workers have one, and take CaDiCaL's two modes by turns.

    A proof could not account for the lemmas. A class's own solver stays out, since its user sees
    its clauses and what they propagate.
    """
    modes = itertools.cycle((False, True))

    def can_trade(entry: Entry) -> bool:
        return entry.name in backends.SLICED and not entry.temporary and entry.weight >= 1

    def trading(team: Team) -> Team:
        return [
            entry._replace(trades_lemmas=True, stable=next(modes)) if can_trade(entry) else entry
            for entry in team
        ]

    is_class = case.kind == "incremental"
    teams = plan.away if is_class else [plan.here, *plan.away]
    traders = [team for team in teams if any(map(can_trade, team))]
    if case.settings.options.proof or len(traders) < 2:
        return plan
    here = plan.here if is_class else trading(plan.here)
    return plan._replace(here=here, away=[trading(team) for team in plan.away])


def _outside_solvers_join(case: _Case, plan: Lineup) -> Lineup:
    """The caller's process starts them, which saves a worker's start, unless it stays out."""
    entries = [Entry(command.name, command=command) for command in case.settings.external]
    if case.kind in ("batch", "cluster"):
        return plan._replace(away=[*plan.away, *([entry] for entry in entries)])
    return plan._replace(here=[*plan.here, *entries])


def _the_card_joins(case: _Case, plan: Lineup) -> Lineup:
    """It takes no job, but a process of its own, in which it never waits for the GIL."""
    if case.settings.options.device != "cuda":
        return plan
    return plan._replace(away=[*plan.away, [Entry(CARD)]], eager=plan.eager or case.kind == "race")


def _temporary(team: Team, besides: Team | None = None) -> Team:
    """Return one of each engine that would have to wait for its process, and is quick to set up."""
    names = dict.fromkeys(entry.name for entry in team if entry.weight == 1)
    skipped = {"focus", "cubes", *(entry.name for entry in besides or [])}
    return [Entry(name, temporary=True) for name in names if name not in skipped]


def _has_cdcl(team: Team) -> bool:
    return any(entry.is_cdcl for entry in team)


def _jobs_in(plan: Lineup) -> int:
    caller_is_one = any(not entry.temporary for entry in plan.here)
    return len(plan.away) + 1 if caller_is_one else len(plan.away)
