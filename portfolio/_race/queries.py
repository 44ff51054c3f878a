"""Answers the queries of an iCNF file with one lasting race."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator

from pysat_dmm._files import Content
from pysat_dmm._formula import Store, arrays, part
from pysat_dmm._schedule import Settings

from .._workers.link import Pool
from .._workers.machines import Machines
from .clock import Clock
from .plan import plan
from .race import Race
from .result import Result
from .solve import result_of

_MOST_LATE = 1000  # queries that get UNKNOWN once time is over; millions would break the deadline


def race_queries(
    first: Content,
    later: Iterable[Content | None],
    settings: Settings,
    clock: Clock,
    place: Machines,
) -> Iterator[Result]:
    """Yield a result for each query in a file's parts. A part is None if the time ran out."""
    sample = Store()
    sample.extend(first.formula)
    lineup = plan("incremental", settings, place.cores, sample)
    del sample  # it is as large as the formula
    race = Race(Store(), lineup, settings.options, Pool(place.start), lasting=True)
    late = 0
    with contextlib.closing(race):
        for content in itertools.chain([first], later):
            if content is None:
                yield Result("UNKNOWN", seconds=clock.elapsed)
                return
            literals, starts = arrays(content.formula)
            added = 0
            for query in content.queries or []:
                if not clock.over():
                    race.store.extend(part(literals, starts[added : query.clauses + 1]))
                    added = query.clauses
                    yield result_of(race, settings, clock, query.literals, 0)
                elif late < _MOST_LATE:
                    late += 1
                    yield Result("UNKNOWN", seconds=clock.elapsed)
                else:
                    return
