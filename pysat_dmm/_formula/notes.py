"""Notes of a program's calls of PySAT's encoders, and what the clauses of such a call mean.

A note is only a claim: the program may have dropped, edited or switched off the clauses. So
whoever uses one encodes it again, and looks for each of those clauses in the formula.
"""

import importlib
import marshal
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pysat_dmm._formula.input import AtMost
from pysat_dmm._system.handlers import pass_on

_MODULES = {"CardEnc": "pysat.card", "PBEnc": "pysat.pb"}
_MOST_WEIGHT = 2**40  # of a constraint. The encoders add weights up in machine words.


class EncoderCall(NamedTuple):
    """One call of a method, such as "CardEnc.atmost" or "ITotalizer.increase"."""

    method: str
    literals: Sequence[int]
    weights: Sequence[int]
    bound: int
    encoding: int
    top: int  # the highest variable that was in use
    occupied: Sequence[tuple[int, int]]  # the ranges of variables that the pool had to pass over


class Note(NamedTuple):
    """One encoding. A totalizer's has all its calls, and those of a merged one before the merge."""

    calls: Sequence[EncoderCall]
    sample: Sequence[int]  # one of its clauses, which shows cheaply that most notes are not in use
    outputs: Sequence[int]  # of a totalizer
    place: str  # where the program made the last call, as "FILE:LINE"
    noun: str  # what the program's `IDPool` calls the first literal, or ""


class Encoded(NamedTuple):
    """The clauses imply each constraint. A totalizer's holds only while its output is false."""

    clauses: list[list[int]]
    constraints: list[AtMost]
    outputs: list[int]


def unpacked(packed: bytes) -> Note:
    """Return the note that the program's process has marshalled as plain tuples."""
    calls, *rest = marshal.loads(packed)
    return Note([EncoderCall(*call) for call in calls], *rest)


def encode(note: Note) -> Encoded | None:
    """Make the note's calls again. Return None if that fails, as it does without the encoder."""
    try:
        if note.calls[0].method.startswith("ITotalizer."):
            return _totalizer(note.calls)
        return _constraint(*note.calls)
    except Exception as error:
        pass_on(error)
        return None


def as_at_least(constraint: AtMost) -> tuple[list[int], int, list[int]]:
    """Return the literals, bound and positive weights of an "at least" that says the same.

    Each variable occurs once. If the weights are all 1, their list is empty.
    """
    coefficients, bound = dict[int, int](), -constraint.bound  # of −Σ w·literal ≥ −bound
    for literal, weight in zip(constraint.literals, constraint.weights, strict=True):
        coefficient = coefficients.get(abs(literal), 0)
        if literal > 0:
            coefficients[literal] = coefficient - weight
        else:
            coefficients[-literal] = coefficient + weight
            bound += weight
    literals = [x if a > 0 else -x for x, a in coefficients.items() if a]
    weights = [abs(a) for a in coefficients.values() if a]
    bound -= sum(a for a in coefficients.values() if a < 0)
    if (step := math.gcd(*weights)) > 1:  # no sum of the weights lies between its multiples
        bound += -bound % step
    return literals, bound, weights if max(weights, default=1) > 1 else []


def _constraint(call: EncoderCall) -> Encoded | None:
    from pysat.formula import IDPool

    encoder, method = call.method.split(".")
    literals, weights = list(call.literals), [1] * len(call.literals)
    pool = IDPool(call.top + 1, [list(pair) for pair in call.occupied])
    arguments = {"bound": call.bound, "vpool": pool, "encoding": call.encoding}
    if encoder == "PBEnc":
        weights = arguments["weights"] = list(call.weights)
    if sum(map(abs, weights)) + abs(call.bound) > _MOST_WEIGHT:
        return None
    at_most = AtMost(literals, call.bound, weights)
    at_least = AtMost([-x for x in literals], sum(weights) - call.bound, weights)
    meanings = {"atmost": [at_most], "atleast": [at_least], "equals": [at_most, at_least]}
    constraints = meanings[method]
    owner = getattr(importlib.import_module(_MODULES[encoder]), encoder)
    clauses = getattr(owner, method)(literals, **arguments).clauses
    return Encoded(clauses, constraints, []) if clauses else None


def _totalizer(calls: Sequence[EncoderCall]) -> Encoded:
    from pysat.card import ITotalizer

    stack: list[Any] = []
    for call in calls:
        method = call.method.removeprefix("ITotalizer.")
        if method == "new":
            stack.append(ITotalizer(list(call.literals), call.bound, call.top))
        elif method == "increase":
            stack[-1].increase(call.bound, call.top)
        elif method == "extend":
            stack[-1].extend(list(call.literals), call.bound, call.top)
        else:
            other = stack.pop()
            stack[-1].merge_with(other, call.bound, call.top)
    [totalizer] = stack
    literals, outputs = list(totalizer.lits), list(totalizer.rhs)
    weights = [1] * len(literals)
    constraints = [AtMost(literals, bound, weights) for bound in range(len(outputs))]
    return Encoded(totalizer.cnf.clauses, constraints, outputs)
