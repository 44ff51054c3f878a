"""Who runs where: the engines of each worker, for a kind of call and a number of cores."""

import dataclasses
import itertools
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pysat_dmm._engines import CDCLEngine, Engine, Options, backends, sharing_engine
from pysat_dmm._formula import Shape, Store, check_count, memory_limit
from pysat_dmm._schedule import shares
from pysat_dmm._schedule.worker import Account, Worker

HEAVY = 600_000  # literals. From here a CDCL slice in the caller's process could break a deadline.
LARGE = 3 * 10**6  # literals. From here other seeds add little, and threads on one add much.
_BYTES_PER_WORKER, _BYTES_PER_LITERAL = 2**28, 120  # what a worker needs, to limit their number

WITHOUT_CDCL = ("dmm", "walk", "transfer", "surveys")  # for `fallback=None`
_ON_LARGE = ("dmm", "surveys", "parity", "counting")  # each that runs holds a copy of the formula
# For further cores, by the kind of formula. After a row's end, its last two come by turns.
_MORE_ON_GATES = ("kissat404", "glucose42", "cadical300", "transfer", "cadical195", "cadical300")
_MORE_ON_RANDOM = ("transfer", "dmm", "cadical300", "walk", "glucose42", "transfer", "dmm")
_MORE = ("transfer", "cadical300", "glucose42", "dmm", "walk", "transfer", "cadical195")
_SEED_STEP = 2**32  # so that the runs of seed 0 and of seed 1 share no trajectory

Kind = Literal["class", "race", "incremental", "helper", "batch", "cluster"]


class Entry(NamedTuple):
    name: str
    weight: float = 1.0  # times its share
    hinted: bool = False
    copy: int = 0  # each copy of an engine has its own seed
    threads: int = 1
    temporary: bool = False  # it runs in the caller's process only until the workers have begun
    shares: bool = False  # it trades lemmas with the CDCL solvers of other workers
    stable: bool = False  # it then keeps to the mode that finds models, and otherwise to the other
    second: bool = False  # to a CDCL solver that has a core of its own
    is_guest: bool = False  # our choice, in a process of ours: it must never overstay a slice

    @property
    def is_cdcl(self) -> bool:
        return self.name not in shares.ENGINES

    @property
    def certifies(self) -> bool:
        return shares.row(self.name).certifies

    def refutes(self, options: Options) -> bool:
        proves = not (self.is_cdcl and options.proof) or self.name in backends.WITH_PROOFS
        return proves and shares.row(self.name).refutes


Team = list[Entry]  # the engines that share one worker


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

    def __post_init__(self) -> None:
        if self.jobs is not None:
            check_count("jobs", self.jobs, 1)

    def check_proof(self) -> None:
        if self.options.proof and not any(
            Entry(name).refutes(self.options) or name == "parity"
            for name in self.solvers or [self.cdcl]
        ):
            proving = ", ".join((*backends.WITH_PROOFS, "cubes", "parity"))
            raise ValueError(f"a proof needs one of the solvers {proving}")


def lineup(kind: Kind, settings: Settings, cores: int, shape: Shape) -> Lineup:
    """The caller's process is one of the jobs, except in a batch and on a cluster."""
    fitting = max(memory_limit() // (_BYTES_PER_WORKER + _BYTES_PER_LITERAL * shape.literals), 1)
    jobs = settings.jobs or (cores if kind == "cluster" else min(cores, fitting))
    large = shape.literals >= LARGE and kind != "cluster"  # its cores are not one machine's
    if settings.solvers:
        teams = _named(settings, settings.solvers, jobs, large, kind == "cluster")
        placed = _placed(kind, _threaded(teams, min(jobs, cores) * large), shape)
        return _sharing(placed, kind, settings.options)

    cdcl, heavy = Entry(settings.cdcl), shape.literals >= HEAVY
    names = [name for name in shares.ENGINES if not large or name in _ON_LARGE]
    ours = [Entry(name) for name in names if settings.hints or name != "focus"]
    if settings.hints and not heavy and kind != "class":
        ours.append(Entry(backends.DEFAULT, shares.HINTED_WEIGHT, hinted=True))
    everyone = [cdcl, *ours]
    # Two solvers that trade lemmas beat Kissat, which cannot, where they can have a core each.
    paired = shape.has_gates and not large and not settings.options.proof
    first = [cdcl._replace(second=True)] * (paired or not heavy) + ours
    one_shot = None if paired or settings.options.proof else backends.ONE_SHOT
    second = [Entry(name := one_shot or backends.NEWEST, copy=int(name == cdcl.name))]
    if shape.is_random and not heavy:  # where CDCL deserves no core of its own
        second = [e._replace(copy=jobs) for e in everyone if not (e.hinted or e.certifies)]
    if kind in ("helper", "incremental"):  # the caller's own solver has the first core
        rival = cdcl.name if kind == "helper" else backends.unlike(cdcl.name)[0]
        guest = Entry(rival, shares.RIVAL_WEIGHT, second=True, is_guest=True)
        first, second = [guest] * (not large) + ours, []
    count = 0 if large else max(jobs - (1 if kind == "helper" else 2), 0)
    more = _more(count, shape, [cdcl, *first, *second], kind, settings.options)
    in_workers = [everyone] if jobs == 1 else [first, second, *more]

    table: dict[Kind, tuple[Team, list[Team]]] = {  # in the caller's process, and in others
        "class": (everyone, []),
        "race": ([], in_workers) if heavy and paired else (first, in_workers[1:]),
        "incremental": ([cdcl, *_temporary(ours)], [first, *more]),
        "helper": (first, more),
        "batch": ([], in_workers),
        "cluster": (_temporary(everyone * (not heavy)), in_workers),
    }
    here, away = table["class" if jobs == 1 and kind in ("race", "incremental") else kind]
    here, *away = _threaded([here, *away], min(jobs, cores) * large + (not here))
    plan = Lineup(
        here, away, eager=heavy and kind == "race", enlists=True, beside_cdcl=kind == "helper"
    )
    return plan if shape.is_random else _sharing(plan, kind, settings.options)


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
            engine = (sharing_engine if entry.shares else CDCLEngine)(entry.name, store, own)
            engine.is_strict = entry.is_guest and entry.name.startswith("glucose")
            if entry.shares or entry.weight < 1:  # another CDCL solver is there for the rest
                engine.keep_to_mode(stable=entry.stable or not entry.shares)
        engine.takes_hints = entry.hinted
        accounts.append(Account(engine, entry.weight, second=entry.second))
    return Worker(store, accounts, longest_slice)


def _more(count: int, shape: Shape, present: Team, kind: Kind, options: Options) -> list[Team]:
    """First those that are unlike all that are present, and then other seeds."""
    row = _MORE_ON_RANDOM if shape.is_random else _MORE_ON_GATES if shape.has_gates else _MORE
    # A class must give good cores, and Kissat gives none.
    one_shot = backends.ONE_SHOT if kind != "incremental" and not options.proof else None
    known = {*shares.ENGINES, *backends.SLICED, one_shot}
    seen = [entry.name for entry in present if not entry.hinted]
    firsts = [name for name in row[:-2] if name in shares.ENGINES or name not in seen]
    names = filter(known.__contains__, itertools.chain(firsts, itertools.cycle(row[-2:])))
    teams = []
    for copy, name in enumerate(itertools.islice(names, count), 1):
        teams.append([Entry(name, copy=copy * (name in seen), is_guest=True)])
        seen.append(name)
    return teams


def _sharing(plan: Lineup, kind: Kind, options: Options) -> Lineup:
    """CDCL solvers trade lemmas if two workers have one. A proof could not account for them.

    A class's own solver stays out: its user sees its clauses and what they propagate.
    """

    def trades(entry: Entry) -> bool:
        return entry.name in backends.SLICED and not entry.temporary and entry.weight >= 1

    def marked(team: Team) -> Team:
        return [e._replace(shares=True, stable=next(modes)) if trades(e) else e for e in team]

    modes = itertools.cycle((False, True))
    here = [] if kind == "incremental" else plan.here
    if options.proof or sum(any(map(trades, team)) for team in (here, *plan.away)) < 2:
        return plan
    return plan._replace(here=marked(here) or plan.here, away=[*map(marked, plan.away)])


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
    if settings.hints and any(name in WITHOUT_CDCL or name == "focus" for name in names):
        hinted = cdcl[len(cdcl) > 1 and not alone :]
        sliced = [entry._replace(hinted=entry in hinted) for entry in sliced]
    count = min(max(jobs - len(alone), 1), len(sliced))
    teams = [sliced[i::count] for i in range(count)] + alone
    if (settings.jobs or cluster) and not large:  # jobs that were asked for go to more seeds
        spare = [x for x in names if x in shares.ENGINES and not shares.row(x).certifies]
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
