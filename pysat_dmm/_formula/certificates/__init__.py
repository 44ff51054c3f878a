"""Certificates of refutations, and their checkers. They import nothing of the engines.

A certificate holds some of the caller's assumptions, units that follow from those, and one
argument that the clauses then have no model: by `counting`, by `parity` or by `symmetry`. The last
two may leave clauses for a CDCL solver to refute.

Each checker is a generator that pauses now and then, so that its caller can heed a deadline.
"""

# ruff: noqa: F401
import itertools
from collections.abc import Generator, Iterator, Sequence

from pysat_dmm._formula.certificates import counting, parity, symmetry, wellformed
from pysat_dmm._formula.certificates.forms import (
    AtLeast,
    Certificate,
    Remainder,
    Source,
    Symmetries,
    WeightedSum,
    Xor,
    XorSums,
)
from pysat_dmm._formula.certificates.premises import Premises, require
from pysat_dmm._formula.certificates.refutation import NewSolver, Question, in_batches
from pysat_dmm._formula.store import Store

_ROUNDS = 10  # of conflicts, for clauses that the finder has not had refuted: it is at fault then


def check(
    store: Store,
    assumptions: Sequence[int],
    certificate: Certificate,
    new_solver: NewSolver,
    searched: bool = False,
) -> Iterator[object]:
    """Raise `WrongCertificate` unless the argument holds for these clauses and assumptions.

    `searched` says that the gate of another process has seen what the argument leaves refuted.
    That is then taken on trust, as that process's own CDCL solver would be.
    """
    yield from wellformed.check(certificate)
    premises, argument = Premises(store, assumptions, certificate), certificate.argument
    yield from premises.propagate(certificate.units)
    if isinstance(argument, WeightedSum):
        yield from counting.check_sum(premises, argument, new_solver)
    elif isinstance(argument, Remainder):
        yield from counting.check_remainder(premises, argument, new_solver)
    elif isinstance(argument, XorSums):
        yield from parity.check(premises, argument)
    else:
        yield from symmetry.check(premises, argument, new_solver)
    if isinstance(argument, XorSums | Symmetries) and argument.kept is not None and not searched:
        question = yield from _question(premises, argument, store.top)
        refuted = yield from question.refute(new_solver, _ROUNDS)
        require(refuted, "no CDCL solver has refuted the clauses that it leaves")


def left_to_refute(store: Store, certificate: Certificate) -> Generator[int, None, Question]:
    """Return the clauses and XORs whose refutation by a CDCL solver ends this argument.

    If the rest of the argument holds and the store has a model, so have they. Their new variables
    are those past `store.top`. It yields 0 at each pause.
    """
    premises, argument = Premises(store, certificate.assumed, certificate), certificate.argument
    assert isinstance(argument, XorSums | Symmetries)
    yield from premises.propagate(certificate.units)
    return (yield from _question(premises, argument, store.top))


def _question(
    premises: Premises, argument: XorSums | Symmetries, top: int
) -> Generator[int, None, Question]:
    assert argument.kept is not None
    clauses: Iterator[list[int]] = map(premises.clause, argument.kept)
    if isinstance(argument, XorSums):
        question = Question(xors=[(list(x.variables), x.odd) for x in argument.sums], top=top)
    else:
        question = Question()
        clauses = itertools.chain(clauses, symmetry.clauses_of(argument, top))
    for batch in in_batches(clauses):
        question.add(batch)
        yield 0
    return question
