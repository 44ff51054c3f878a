"""The arrays that the host and the kernels share, and the meaning of their columns."""

from typing import Any, NamedTuple

Array = Any  # numpy's on the host, and numba's on the card

# Where a replica's formula and state begin in the flat arrays, and its sizes.
FIRST_LITERAL, FIRST_START, FIRST_VARIABLE, FIRST_CLAUSE, VARIABLES, CLAUSES = range(6)
# A replica's counts. `backend.Quantity` explains the first three. CLOSEST is the count of its best
# assignment, PATIENCE its unit of steps before a restart (or 0), and SET its row of constants.
UNSATISFIED, FEWEST, IMPROVED, CLOSEST, STEPS, ADAPTATIONS, RESTARTS, PATIENCE, SET = range(9)
TIME, DT, DUE = range(3)
LARGE = 50_000  # clauses, from which a single replica gets the whole grid
UNSET = -1.0  # a short memory that takes its clause's value at the next sweep


class Formulas(NamedTuple):
    """What a launch only reads."""

    literals: Array
    starts: Array  # of the clauses, counted from their formula's first literal
    places: Array  # a row for each replica
    constants: Array  # a row for each set of parameters
    held: Array  # by variable: whether it may not move


class State(NamedTuple):
    """What a launch changes. The replicas lie one after the other."""

    voltages: Array
    flows: Array  # dv/dt in fixed point
    best: Array
    short: Array
    long: Array
    alpha: Array
    previous: Array  # each C a step ago, for forward Euler
    counts: Array  # a row for each replica
    clocks: Array  # likewise


class Order(NamedTuple):
    """What a launch is to do."""

    last_step: int
    forward: bool
    rests: bool  # a replica that is solved already takes no step
    seed: int  # for restarts


class Weighted(NamedTuple):
    """The optimiser's problem and state. The hard clauses come first."""

    literals: Array
    starts: Array
    weights: Array
    costs: Array  # the soft weights in integers, whose sum is below 2³¹
    scales: Array  # of the variables' flows
    noise: Array
    voltages: Array
    moves: Array
    flows: Array
    best: Array
    short: Array
    long: Array
    least: Array  # the false hard clauses and the cost of `best`
