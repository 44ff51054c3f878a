"""Runs the CDCL solver that finishes an argument. It trades lemmas with no other solver."""

from array import array
from collections.abc import Iterable

from pysat_dmm._engines.cdcl import CDCLEngine, backends, cryptominisat
from pysat_dmm._engines.protocol import Answer, Call, Options
from pysat_dmm._engines.reasoning.inquiry import Inquiry, Steps
from pysat_dmm._formula import Store, checked_formula
from pysat_dmm._formula.certificates import Certificate, left_to_refute

_TICKS_PER_CLAUSE = 2000  # for writing it and for loading it


def finish(inquiry: Inquiry, certificate: Certificate, whole_xors: bool = False) -> Steps[Answer]:
    """Solve the clauses that the certificate leaves, and let the gate know if they are refuted."""
    question = yield from left_to_refute(inquiry.store, certificate)
    if whole_xors and cryptominisat.IS_INSTALLED:
        inquiry.report["search"] = "cryptominisat"
        answer = yield from cryptominisat.solve(question.batches(with_xors=False), question.xors)
    else:
        answer = yield from search(inquiry, question.batches())
    if not answer.satisfiable:
        question.note_refuted()
    return answer


def search(inquiry: Inquiry, batches: Iterable[list[list[int]]]) -> Steps[Answer]:
    """Solve these clauses with a new solver."""
    store = Store()
    for batch in batches:
        store.extend(checked_formula(batch)[0])
        yield _TICKS_PER_CLAUSE * len(batch)
    engine = CDCLEngine(backends.DEFAULT, store, Options(inquiry.options.seed))
    earlier_conflicts = inquiry.report.get("conflicts", 0)
    try:
        engine.begin(Call(array("i")))
        while True:
            earlier_work = engine.work
            answer = engine.run(inquiry.slice_ticks)
            inquiry.report["conflicts"] = earlier_conflicts + engine.statistics["conflicts"]
            if answer:
                return answer
            yield engine.work - earlier_work
    finally:
        engine.close()
