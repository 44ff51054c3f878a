"""Who runs where: the engines of each worker, for a kind of call and a number of cores."""

import dataclasses
import itertools
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pysat_dmm._engines import CDCLEngine, Engine, Options, backends
from pysat_dmm._formula import Shape, Store, check_count, memory_limit
from pysat_dmm._schedule import shares
from pysat_dmm._schedule.worker import Account, Worker

HEAVY = 600_000  # literals. From here a CDCL slice in the caller's process could break a deadline.
LARGE = 3 * 10**6  # literals. From here other seeds add little, and threads on one add much.
_BYTES_PER_WORKER, _BYTES_PER_LITERAL = 2**28, 120  # what a worker needs, to limit their number

WITHOUT_CDCL = ("dmm", "walk", "transfer", "surveys")  # for `fallback=None`
_MORE = ("transfer", "dmm", "cadical300", "walk", "glucose4")  # then the first two by turns
_SEED_STEP = 2**32  # so that the runs of seed 0 and of seed 1 share no trajectory

Kind = Literal["class", "race", "incremental", "helper", "batch", "cluster"]


class Entry(NamedTuple):
    name: str
    weight: float = 1.0  # times its share
    hinted: bool = False
    copy: int = 0  # each copy of an engine has its own seed
    threads: int = 1
    temporary: bool = False  # it runs in the caller's process only until the workers have begun

    @property
    def is_cdcl(self) -> bool:
        return self.name not in shares.ENGINES

    def refutes(self, options: Options) -> bool:
        proves = not (self.is_cdcl and options.proof) or self.name in backends.WITH_PROOFS
        return proves and shares.row(self.name).refutes


Team = list[Entry]  # the engines that share one worker


class Lineup(NamedTuple):
    here: Team  # in the caller's process
    away: list[Team]  # each in a process of its own
    eager: bool = False  # those start at once, without waiting for the call to prove hard
    enlists: bool = False  # workers whose teams lack cubes may be given them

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
    cdcl: str = backends.DEFAULT  # the default line-up's solver that takes no hints

    def __post_init__(self) -> None:
        if self.jobs is not None:
            check_count("jobs", self.jobs, 1)

    def check_proof(self) -> None:
        if self.options.proof and not any(
            Entry(name).refutes(self.options) for name in self.solvers or [self.cdcl]
        ):
            proving = ", ".join((*backends.WITH_PROOFS, "cubes"))
            raise ValueError(f"a proof needs one of the solvers {proving}")


def lineup(kind: Kind, settings: Settings, cores: int, shape: Shape) -> Lineup:
    """The caller's process is one of the jobs, except in a batch and on a cluster."""
    fitting = max(memory_limit() // (_BYTES_PER_WORKER + _BYTES_PER_LITERAL * shape.literals), 1)
    jobs = settings.jobs or (cores if kind == "cluster" else min(cores, fitting))
    large = shape.literals >= LARGE and kind != "cluster"  # its cores are not one machine's
    if settings.solvers:
        teams = _named(settings, settings.solvers, jobs, large, kind == "cluster")
        return _placed(kind, _threaded(teams, min(jobs, cores) * large), shape)

    cdcl = Entry(settings.cdcl)
    names = ("dmm", "surveys") if large else shares.ENGINES  # each holds a copy of the formula
    ours = [Entry(name) for name in names if settings.hints or name != "focus"]
    if settings.hints and shape.literals < HEAVY and kind != "class":
        ours.append(Entry(backends.DEFAULT, shares.HINTED_WEIGHT, hinted=True))
    second = [cdcl if settings.options.proof else Entry(backends.ONE_SHOT or cdcl.name)]
    if shape.is_random and shape.literals < HEAVY:  # where CDCL deserves no core of its own
        second = [entry._replace(copy=jobs) for entry in (cdcl, *ours) if not entry.hinted]
    known = (name for name in _MORE if name in shares.ENGINES or backends.canonical(name))
    others = enumerate(itertools.chain(known, itertools.cycle(_MORE[:2])), 1)
    count = 0 if large else max(jobs - (1 if kind == "helper" else 2), 0)
    more = [[Entry(name, copy=copy)] for copy, name in itertools.islice(others, count)]
    everyone, heavy = [cdcl, *ours], shape.literals >= HEAVY
    alone, in_workers = jobs == 1, [everyone] if jobs == 1 else [ours, second, *more]

    table: dict[Kind, tuple[Team, list[Team]]] = {  # in the caller's process, and in others
        "class": (everyone, []),
        "race": (_temporary([cdcl] * (not heavy)) + ours, [second, *more]),
        "incremental": ([cdcl, *_temporary(ours)], [ours, *more]),
        "helper": (ours, more),  # the script's own solver stands for `cdcl`
        "batch": ([], in_workers),
        "cluster": (_temporary(everyone * (not heavy)), in_workers),
    }
    here, away = table["class" if alone and kind in ("race", "incremental") else kind]
    here, *away = _threaded([here, *away], min(jobs, cores) * large + (not here))
    return Lineup(here, away, eager=heavy and kind == "race", enlists=True)


def build_worker(
    team: Team,
    store: Store,
    options: Options,
    refutes: bool,
    longest_slice: int = shares.LONGEST_SLICE,
    fallback: CDCLEngine | None = None,
) -> Worker:
    """`fallback` is an engine that exists already. It stands for the team's first CDCL solver."""
    accounts = []
    for entry in team:
        seed = options.seed + entry.copy * _SEED_STEP
        own = dataclasses.replace(options, seed=seed, threads=entry.threads)
        engine: Engine
        if not entry.is_cdcl:
            engine = shares.folder(entry.name).create(store, own, refutes)
        elif fallback:
            engine, fallback = fallback, None
        else:
            engine = CDCLEngine(entry.name, store, own)
            if entry.hinted and entry.weight < 1:  # another CDCL solver is there to refute
                engine.seek_models()
        engine.takes_hints = entry.hinted
        accounts.append(Account(engine, entry.weight))
    return Worker(store, accounts, longest_slice)


def _temporary(team: Team, present: Team | None = None) -> Team:
    """One of each engine that would have to wait for its process, and is quick to set up."""
    names = dict.fromkeys(entry.name for entry in team if entry.weight == 1)
    skipped = {"focus", "cubes", *(entry.name for entry in present or [])}
    return [Entry(name, temporary=True) for name in names if name not in skipped]


def _threaded(teams: list[Team], cores: int) -> list[Team]:
    """Cores that no team has become threads of the DMM."""
    threads = 1 + max(cores - len(teams), 0)
    return [[e._replace(threads=threads) if e.name == "dmm" else e for e in team] for team in teams]


def _named(
    settings: Settings, names: tuple[str, ...], jobs: int, large: bool, cluster: bool
) -> list[Team]:
    """Exactly these engines. Hints ruin some searches, so of two CDCL solvers one takes none."""
    entries = [Entry(name, copy=names[:i].count(name)) for i, name in enumerate(names)]
    alone = [[entry] for entry in entries if entry.name in backends.UNSLICED]
    sliced = [entry for entry in entries if entry.name not in backends.UNSLICED]
    cdcl = [entry for entry in sliced if entry.is_cdcl]
    if settings.hints and not all(shares.row(name).refutes for name in names):
        hinted = cdcl[len(cdcl) > 1 and not alone :]
        sliced = [entry._replace(hinted=entry in hinted) for entry in sliced]
    count = min(max(jobs - len(alone), 1), len(sliced))
    teams = [sliced[i::count] for i in range(count)] + alone
    if (settings.jobs or cluster) and not large:  # jobs that were asked for go to more seeds
        spare = [name for name in names if name in shares.ENGINES]
    else:  # cubes divide among any number of workers
        spare = ["cubes"] * ("cubes" in names and not settings.jobs)
    copies = zip(range(len(names), len(names) + jobs - len(teams)), itertools.cycle(spare))
    return teams + [[Entry(name, copy=copy)] for copy, name in copies]


def _placed(kind: Kind, teams: list[Team], shape: Shape) -> Lineup:
    """The caller takes the first team that can be stopped, or in a class one with CDCL."""
    movable = [team for team in teams if team[0].name not in backends.UNSLICED]
    if not movable or kind in ("batch", "cluster"):
        return Lineup([], teams)
    here, heavy = movable[0], shape.literals >= HEAVY and kind == "race" and len(teams) > 1
    if kind == "incremental":
        with_cdcl = [team for team in movable if any(entry.is_cdcl for entry in team)]
        here = min(with_cdcl or movable, key=lambda team: (len(team), team[0].hinted))
    if heavy and any(entry.is_cdcl for entry in here):
        return Lineup([], teams)
    away = [team for team in teams if team is not here]
    if not heavy and kind != "helper":
        here = here + _temporary([entry for team in movable for entry in team], here)
    lacks_cdcl = len(movable) < len(teams) and not any(entry.is_cdcl for entry in here)
    return Lineup(here, away, eager=heavy or (lacks_cdcl and kind != "helper"))
