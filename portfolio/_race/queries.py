"""The queries of an iCNF file, on one lasting race."""

import contextlib
from collections.abc import Iterator

from pysat_dmm._dimacs import Content
from pysat_dmm._formula import (
    Store,
    arrays,
    part,
)

from .._workers.link import Pool
from .._workers.venue import Venue
from .clock import Clock
from .plan import Settings, make_plan
from .race import Race
from .result import Result
from .solve import result_of


def race_queries(
    content: Content, settings: Settings, clock: Clock, place: Venue
) -> Iterator[Result]:
    """One result for each query of an iCNF file."""
    store = Store()
    literals, starts = arrays(content.formula)
    plan = make_plan(settings, place.cores, len(literals), incremental=True)
    with contextlib.closing(Race(store, plan, settings.options, Pool(place.start), True)) as race:
        for query in content.queries or []:
            store.extend(part(literals, starts[store.count : query.clauses + 1]))
            yield result_of(race, settings, clock, query.assumptions, 0)
