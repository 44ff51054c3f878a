"""The one table of who runs when: shares, budgets and thresholds.

Work is in ticks of about a nanosecond (see protocol.py). Engines report facts, and only this file
turns them into shares. After a change, run `benchmarks.compare` and `benchmarks.calls`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from pysat_dmm._engines.facts import Shape, Standing
from pysat_dmm._engines.protocol import MILLISECOND, SECOND

# Slices

SHORTEST_SLICE = 2 * MILLISECOND  # a shorter one would be mostly overhead
SLICE_GROWTH = 0.5  # of what the engine has spent: each slice restarts CDCL's search
LONGEST_SLICE = 150 * MILLISECOND  # a stop must hold within a second on a machine thrice as slow
LONGEST_SEARCH_SLICE = 40 * MILLISECOND  # a local search loses nothing by stopping
HUB_SLICE = 40 * MILLISECOND  # workers' answers wait while the caller's slice holds the GIL
LONE_SLICE = 2 * SECOND  # a solver that will be killed need not come up for air

# Short calls, which the fallback answers before anything else is built

QUICK_LOAD = 3000  # new literals; loading them takes about as long as setting the DMM up
QUICK_WORK = 4 * MILLISECOND  # the first try; it doubles each time that the fallback goes on to win
MOST_QUICK_WORK = 128 * MILLISECOND  # so that a stop is still heeded in time

# Streams of calls

LEAST_TRUST = 1 / 64  # trust halves with each lost call, down to this
TRUST_REGAINED = 4  # the factor for a won call
COST_MEMORY = 4  # calls over which an engine's usual cost is averaged
HEAD_START = 8  # times its usual cost, in which the leader answers nearly every call
UNUSUAL_CALL = 250  # times the usual cost: such a call wipes out what earlier ones taught,
UNUSUAL_WORK = 300 * MILLISECOND  # provided that it has also taken this much more

# Hints

FIRST_HINT_GAP = 20 * MILLISECOND  # a hint needs time to work before the next replaces it
HINT_GAP_GROWTH = 1.5  # times the work so far

# Other processes

TO_START = 150 * MILLISECOND  # each engine has had its opening, and a worker costs twice this
TO_WAKE = 20 * MILLISECOND  # for workers that are there already; both double with each lost call
LOSSES_TO_CLOSE = 6  # calls in a row that the workers lose before they are sent home
HEAVY_LITERALS = 600_000  # from here a CDCL slice in the caller's process could break a deadline
LARGE_LITERALS = 3 * 10**6  # from here other seeds add little, and threads on one add much
BYTES_PER_WORKER, BYTES_PER_LITERAL = 2**28, 120  # what a worker needs, to limit their number
LAST_CHANCE = 5.0  # seconds for the local searches, once every complete engine has died

# Kinds of formula

RANDOM_SPREAD = 0.3  # literals; clause lengths vary less in a random formula,
RANDOM_LENGTH = 2.9  # and have at least this mean,
RANDOM_DISPERSION = 2.5  # and its variables' occurrences vary about as by chance, which gives 1
THRESHOLDS = {3: 4.267, 4: 9.931, 5: 21.117, 6: 43.37, 7: 87.79}  # of uniform k-SAT, by k
LONG_CLAUSES = 3.5  # literals in the mean
WINDOW_START, WINDOW_WIDTH = 4.2, 2  # the ratio for three literals; the width is over √variables
LONG_WINDOW = 1.1  # of the threshold, for longer clauses
SMALL_LITERALS = 2000  # CDCL answers a random formula this small before a kernel is loaded
SURVEY_VARIABLES = 1000  # surveys assume that short cycles are rare; below this a walk is as quick
SURVEY_WINDOW = 0.93  # of the threshold; below it the surveys are trivial, and a walk is quick

# Openings: the work that each engine gets in turn, before shares count. Each is a fixed part, and
# a part for each literal.

CDCL_OPENING = 15 * MILLISECOND, 350  # loading, and the search that most structured formulas take
CDCL_RANDOM_OPENING = 12 * MILLISECOND, 0  # a random formula seldom falls to CDCL after that
DMM_OPENING = 2 * MILLISECOND, 600  # on random formulas: a few hundred steps, and the beliefs
WALK_OPENING = 3 * MILLISECOND, 100  # for both walks, on random formulas
TRANSFER_OPENING = 15 * MILLISECOND, 200  # on structured formulas; it solves half of them by then
SURVEYS_OPENING = 0, 600  # their first attempt
CUBES_OPENING = 5 * MILLISECOND, 500  # one dive of the lookahead, which gives the first estimate,
MOST_CUBES_OPENING = 40 * MILLISECOND  # unless that would take longer than this
FOCUS_JOINS, CUBES_JOIN = 100 * MILLISECOND, 200 * MILLISECOND  # an easier call never sets them up

# Shares, each against the others in its worker

CDCL_SHARE, CDCL_RANDOM_SHARE = (
    4,
    1,
)  # on one core, a structured formula is CDCL's for the most part
HINTED_WEIGHT = 1 / 20  # of that, for the second CDCL solver
SCOUT_WEIGHT = 1 / 2  # for one whose own process is about to start
DMM_SHARE, DMM_RANDOM_SHARE = 2, 4  # before they fade
TRANSFER_SHARE = 2  # on structured formulas
TRANSFER_NEAR = 10  # unsatisfied clauses; it gets there at once on what it solves
TRANSFER_PATIENCE = 4 * SECOND  # it comes as near on what it does not, so its share fades from here
LEAST_TRANSFER_PROMISE = 1 / 4  # for either reason
WALKS_FAVOUR = 24  # where the two walks beat the DMM, they are several times as fast
TRANSFER_PART = 0.8  # of that on three literals; on longer clauses they tie
PLANTED_WALK_SHARE = 1 / 8  # for each, above the threshold
SURVEYS_FAVOUR = 32  # within their window nothing else comes close; they give up by themselves
USUAL_CLAUSES = 50  # a search takes a tick a literal on so many, and grows with their cube
MARKED_PROGRESS = 0.6  # of the unsatisfied clauses at the last mark,
LEAST_PROGRESS = 4  # and at least this many fewer: the last few fall by luck
STALL_GRACE = 15 * MILLISECOND  # a structured formula that the DMM can solve shows progress by then
STALL_GROWTH = 1.5  # times the work that its progress has taken
LEAST_PROMISE = 1 / 64  # no engine is ever starved
LEAST_RANDOM_PROMISE = 1 / 16  # on random formulas the answer comes without warning
STEPS_PER_VARIABLE = 2000  # a local search's budget where nothing else would end the call,
LEAST_STEPS, MOST_STEPS = 10**4, 2 * 10**6  # within these bounds

# Preprocessing for the transfer walk, which first gets as much work as that costs

PREPROCESS_LITERALS = 100_000  # at most: it holds the GIL, for a quarter of a second at this size
PREPROCESS_LONG_SHOT = 10  # times as much work first, where few variables look easy to eliminate
UNPROCESSED_SHARE = 1 / 6  # afterwards; that walk supplies `best`, and is sometimes the faster

# The focused DMM

FOCUS_CONFLICTS = 1500  # a MiniSat has settled where it is stuck by then
FOCUS_PARTS = 5  # in one round
FOCUS_WHOLE = 0.995  # of the clauses; a part this large is the plain DMM's business
FOCUS_SLICE = 10 * MILLISECOND  # between looks at the DMM's progress on a part
FOCUS_WORK = 200 * MILLISECOND  # for a part of random clauses, in the first round,
FOCUS_WORK_PER_LITERAL = 20_000  # and this much more
FOCUS_SHARE = 2  # while it looks for its first part,
FOCUS_SEARCH = 400 * MILLISECOND  # which most often takes less than this; then its share falls
LATER_FOCUS_SHARE, LEAST_FOCUS_SHARE = 1 / 2, 1 / 8  # after a round that solved none
FOCUS_FAVOUR = 24  # once a part is solved, it is the only engine likely to answer
FOLLOWER_SHARE = 0.85  # of the engine's work then; the rest looks for further parts
BOLD_SHARE = 6  # of the follower that has frozen literals as units, against the other

# Cubes. Their promise is the call's age over the time that they still need, times their odds.

CUBES_ODDS = 32  # where they beat CDCL, a search finds a model in 1/32 of their time
CLEAR_EDGE = 1.5  # of the lookahead over CDCL on samples; circuits that are CDCL's reach 0.9
SHARED_CUBES_ODDS = 4  # on a structured formula, against the transfer, which may take that long
CUBES_VARIABLES = 1000  # a formula with more is seldom theirs, whatever its clauses
LEAST_CUBES_ODDS = 2  # elsewhere, against engines that only share a core with them,
ONE_SHOT_CUBES_ODDS = 1 / 4  # and against a solver that would be ended
LEAST_CUBES_SHARE, MOST_CUBES_SHARE = 1 / 32, 32  # CDCL and the searches always keep a part
CUBES_ENLIST = 1 / 2  # the promise at which the other workers take cubes, too
CUBES_SAMPLE = 80 * MILLISECOND  # their work before that: earlier estimates are far off
SAMPLING_SHARE = 4  # until then,
HOPELESS = 10**5 * SECOND  # unless their first dive shows that they need more than this
ONE_SHOT_CUBES_WEIGHT = 16  # on the core that they take over
JOBS_KEEPING_ONE_SHOT = 8  # with fewer, its core goes to the cubes once their promise reaches 1


def is_random(shape: Shape) -> bool:
    even = shape.spread < RANDOM_SPREAD and shape.dispersion < RANDOM_DISPERSION
    return even and shape.length > RANDOM_LENGTH


def _density(shape: Shape) -> float:
    """The ratio of clauses to variables, over that at which uniform formulas lose their models."""
    k = round(shape.length)
    return shape.ratio / THRESHOLDS.get(k, 2.0 ** min(k, 64) * math.log(2))


def _suits_the_walks(shape: Shape) -> bool:
    """They beat the DMM up to the end of the threshold's window, where uniform formulas end."""
    if shape.length >= LONG_CLAUSES:
        return _density(shape) < LONG_WINDOW
    return shape.ratio < WINDOW_START + WINDOW_WIDTH / math.sqrt(max(shape.variables, 1))


def _suits_surveys(shape: Shape) -> bool:
    large = shape.variables >= SURVEY_VARIABLES
    return is_random(shape) and large and SURVEY_WINDOW < _density(shape) < 1


def steps_without_cdcl(variables: int) -> int:
    return min(max(STEPS_PER_VARIABLE * variables, LEAST_STEPS), MOST_STEPS)


def next_mark(unsatisfied: int) -> float:
    return min(MARKED_PROGRESS * unsatisfied, unsatisfied - LEAST_PROGRESS)


def _freshness(standing: Standing) -> float:
    """1 until a local search has answered most random formulas of this size, and then ever less."""
    shape = standing.shape
    usual = (shape.clauses / USUAL_CLAUSES) ** 3 * (shape.literals + shape.variables)
    return min(usual / max(standing.spent, 1), 1)


def _momentum(standing: Standing) -> float:
    """1 while it makes marked progress, and then quickly less."""
    patience = STALL_GROWTH * standing.progressed + STALL_GRACE
    return max(min(patience / max(standing.spent, 1), 1) ** 2, LEAST_PROMISE)


def _cdcl_share(standing: Standing) -> float:
    return CDCL_RANDOM_SHARE if is_random(standing.shape) else CDCL_SHARE


def _dmm_share(standing: Standing) -> float:
    if is_random(standing.shape):
        return DMM_RANDOM_SHARE * max(_freshness(standing), LEAST_RANDOM_PROMISE)
    lead = min(standing.record / standing.fewest, 1) if standing.fewest < math.inf else 1
    return DMM_SHARE * max(_momentum(standing) * lead, LEAST_PROMISE)


def _random_walk_share(standing: Standing, part: float) -> float:
    if not _suits_the_walks(standing.shape):
        return PLANTED_WALK_SHARE
    part = part if standing.shape.length < LONG_CLAUSES else 1 / 2
    return part * max(WALKS_FAVOUR * _freshness(standing), 1)


def _walk_share(standing: Standing) -> float:
    return _random_walk_share(standing, 1 - TRANSFER_PART)


def _transfer_share(standing: Standing) -> float:
    if is_random(standing.shape):
        return _random_walk_share(standing, TRANSFER_PART)
    near, fresh = TRANSFER_NEAR / max(standing.fewest, 1), TRANSFER_PATIENCE / (standing.spent + 1)
    promise = max(min(near, fresh, 1), _momentum(standing), LEAST_TRANSFER_PROMISE)
    return TRANSFER_SHARE * promise


def _focus_share(standing: Standing) -> float:
    if standing.hints:
        return FOCUS_FAVOUR
    promise = min(FOCUS_SEARCH / max(standing.spent, 1), 1) ** 2
    first_round = standing.outlook < math.inf
    return max(promise * (FOCUS_SHARE if first_round else LATER_FOCUS_SHARE), LEAST_FOCUS_SHARE)


def part_deserves_more(standing: Standing, rounds: int) -> bool:
    """Whether the DMM goes on with a part that the focus has cut out."""
    if is_random(standing.shape):
        work = FOCUS_WORK + FOCUS_WORK_PER_LITERAL * standing.shape.literals
        return standing.spent < work << rounds
    return standing.spent < (STALL_GROWTH * standing.progressed + STALL_GRACE) * 2**rounds


def follower_is_due(rounds: int | None, followed: int, spent: int) -> bool:
    """The first round finds most parts, and the follower would be stuck on any that is left.

    `rounds` is None before the first. A follower from an earlier call has a try then.
    """
    if rounds is None:
        return followed < FOCUS_SEARCH
    return followed < (FOLLOWER_SHARE if rounds else 1 - FOLLOWER_SHARE) * spent


def bold_is_due(bold: int, careful: int) -> bool:
    return bold < FOCUS_SEARCH + BOLD_SHARE * careful


def _cubes_promise(standing: Standing, least_odds: float, odds: float) -> float:
    """Circuits are full of binary clauses. Without those, cubes win whoever has the leaves."""
    favoured = standing.shape.length > RANDOM_LENGTH or CLEAR_EDGE < standing.edge < math.inf
    favoured &= standing.shape.variables <= CUBES_VARIABLES
    return (odds if favoured else least_odds) * standing.elapsed / max(standing.outlook, 1)


def _cubes_share(standing: Standing) -> float:
    sampling = standing.spent < CUBES_SAMPLE and not HOPELESS < standing.outlook < math.inf
    least = SAMPLING_SHARE if sampling else LEAST_CUBES_SHARE
    odds = CUBES_ODDS if is_random(standing.shape) else SHARED_CUBES_ODDS
    return min(max(2 * _cubes_promise(standing, LEAST_CUBES_ODDS, odds), least), MOST_CUBES_SHARE)


def cubes_enlist(standing: Standing, jobs: int, one_shot: bool) -> bool:
    """Whether another worker takes cubes, given their outlook if all did.

    A one-shot solver would have to be ended for that.
    """
    if standing.spent < CUBES_SAMPLE:
        return False
    if one_shot:
        promise = _cubes_promise(standing, ONE_SHOT_CUBES_ODDS, CUBES_ODDS)
        return jobs < JOBS_KEEPING_ONE_SHOT and promise >= 1
    return _cubes_promise(standing, LEAST_CUBES_ODDS, CUBES_ODDS) >= CUBES_ENLIST


def _opening(structured: tuple[int, int], random: tuple[int, int]) -> Callable[[Shape], int]:
    def work(shape: Shape) -> int:
        fixed, each = random if is_random(shape) else structured
        return fixed + each * min(shape.literals, LARGE_LITERALS)

    return work


def _cubes_opening(shape: Shape) -> int:
    return min(_opening(CUBES_OPENING, CUBES_OPENING)(shape), MOST_CUBES_OPENING)


class Role(NamedTuple):
    share: Callable[[Standing], float]  # its claim on a hard call
    opening: Callable[[Shape], int] = lambda _: 0
    suits: Callable[[Shape], bool] = lambda _: True  # elsewhere it runs only if no other can
    joins_after: int = 0  # the call's work
    leads: bool = True  # having won a call, it may get a head start in the next
    complete: bool = False  # it can show UNSAT
    takes_hints: bool = False
    holds_the_gil: bool = False  # for whole slices
    gives_only_hints: bool = False  # so it is left out when hints are off


_NONE = 0, 0
CDCL = Role(  # any of PySAT's solvers
    _cdcl_share,
    _opening(CDCL_OPENING, CDCL_RANDOM_OPENING),
    complete=True,
    takes_hints=True,
    holds_the_gil=True,
)
ROLES = {  # each has a module of its name in this package
    "dmm": Role(_dmm_share, _opening(_NONE, DMM_OPENING)),
    "walk": Role(_walk_share, _opening(_NONE, WALK_OPENING), is_random),
    "transfer": Role(_transfer_share, _opening(TRANSFER_OPENING, WALK_OPENING)),
    "surveys": Role(lambda _: SURVEYS_FAVOUR, _opening(_NONE, SURVEYS_OPENING), _suits_surveys),
    "focus": Role(_focus_share, joins_after=FOCUS_JOINS, holds_the_gil=True, gives_only_hints=True),
    "cubes": Role(
        _cubes_share,
        _cubes_opening,
        lambda shape: shape.literals <= HEAVY_LITERALS,
        joins_after=CUBES_JOIN,
        leads=False,
        complete=True,
    ),
}

# Line-ups. With one job they share a core; with two, the first CDCL solver has the other.

SEARCHES = tuple(ROLES)
LARGE_SEARCHES = ("dmm", "surveys")  # from LARGE_LITERALS, where each copy of the formula counts
WITHOUT_CDCL = ("dmm", "walk", "transfer", "surveys")  # for `fallback=None`
HINTED = "cadical195"  # the CDCL solver that takes the searches' assignments
ONE_SHOT = "kissat404"  # the strongest, where there is one call and no proof
MORE_JOBS = ("transfer", "dmm", "cadical300", "walk", "glucose4")  # then the first two by turns


def role(name: str) -> Role:
    return ROLES.get(name, CDCL)


def is_due(name: str, shape: Shape, elapsed: int) -> bool:
    return elapsed >= role(name).joins_after and role(name).suits(shape)


def opening_rank(name: str, shape: Shape) -> int:
    """Openings are taken in this order: the likeliest to answer comes first."""
    if not is_random(shape) or shape.literals <= SMALL_LITERALS:
        order = ["cdcl", "transfer"]
    elif _suits_the_walks(shape) or _suits_surveys(shape):
        order = ["surveys", "transfer", "walk", "dmm", "cdcl"]
    else:
        order = ["dmm", "cdcl"]
    key = name if name in ROLES else "cdcl"
    return order.index(key) if key in order else len(order)
