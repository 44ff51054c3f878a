"""The CDCL solver that finishes an argument."""

import math
from array import array
from collections.abc import Iterable

from pysat_dmm._engines.cdcl import CDCLEngine, backends
from pysat_dmm._engines.protocol import Answer, Call, Options
from pysat_dmm._engines.reasoning.engine import Inquiry, Steps
from pysat_dmm._formula import Store, checked_formula
from pysat_dmm._formula.certificates import Certificate, left_to_refute
from pysat_dmm._formula.certificates.refutation import Clauses

_TICKS_PER_CLAUSE = 2000


def finish(
    inquiry: Inquiry, certificate: Certificate, most_work: float = math.inf
) -> Steps[Answer | None]:
    """Search the clauses that the certificate leaves. The gate will know if they are refuted."""
    question = yield from left_to_refute(inquiry.store, certificate)  # its work counts when loaded
    answer = yield from search(inquiry, question.batches(), most_work)
    if answer and not answer.satisfiable:
        question.note_refuted()
    return answer


def search(
    inquiry: Inquiry, batches: Iterable[Clauses], most_work: float = math.inf
) -> Steps[Answer | None]:
    """A solver of its own, which trades with no other."""
    store = Store()
    for batch in batches:
        store.extend(checked_formula(batch)[0])
        yield _TICKS_PER_CLAUSE * len(batch)
    engine = CDCLEngine(backends.DEFAULT, store, Options(inquiry.options.seed))
    try:
        engine.begin(Call(array("i")))
        while engine.work < most_work:
            work, conflicts = engine.work, engine.statistics["conflicts"]
            answer = engine.run(inquiry.slice)
            conflicts = engine.statistics["conflicts"] - conflicts
            inquiry.report["conflicts"] = inquiry.report.get("conflicts", 0) + conflicts
            if answer:
                return answer
            yield engine.work - work
    finally:
        engine.close()
    return None
