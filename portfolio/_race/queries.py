"""The queries of an iCNF file, on one lasting race."""

import contextlib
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
    parts: Iterable[Content | None], settings: Settings, clock: Clock, place: Machines
) -> Iterator[Result]:
    """One result for each query of an iCNF file, and UNKNOWN if time ends before the file does."""
    store, race, late = Store(), None, 0
    with contextlib.ExitStack() as stack:
        for content in parts:
            if content is None:
                yield Result("UNKNOWN", seconds=clock.elapsed)
                return
            literals, starts = arrays(content.formula)
            if race is None:
                (first := Store()).extend(content.formula)
                lineup = plan("incremental", settings, place.cores, first)
                race = Race(store, lineup, settings.options, Pool(place.start), True)
                stack.callback(race.close)
            added = 0
            for query in content.queries or []:
                if clock.over():
                    if (late := late + 1) > _MOST_LATE:
                        return
                    yield Result("UNKNOWN", seconds=clock.elapsed)
                    continue
                store.extend(part(literals, starts[added : query.clauses + 1]))
                added = query.clauses
                yield result_of(race, settings, clock, query.literals, 0)
