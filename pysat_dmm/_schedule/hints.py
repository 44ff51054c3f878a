"""Phase hints, and their whole way from one engine's best assignment to a CDCL solver's phases.

CDCL often finishes quickly from an assignment at which a local search is stuck. A hint can also
ruin its search, so a line-up with two CDCL solvers gives one of them none.

1. A local search keeps its best assignment of the call as a `Hint`, in `Engine.best`.
2. After each slice, the worker keeps that in `Worker.best` if it is better.
3. In a race, a worker's reports carry its best to the caller's process, which keeps the best of all
   and sends it to each worker that has an engine for it. There it enters by `Worker.hear`.
4. Before each turn of an engine whose entry is `hinted`, its `HintFeed` may pass the best on.
5. `CDCLEngine.hint` keeps the literals, and sets them as phases before the next search.
6. If that engine answers, the answer says that it was `hinted`.

The engine `focus` gives phases to CDCL solvers of its own, and takes no part in this.
"""

import math

from pysat_dmm._engines import Engine, Hint
from pysat_dmm._schedule import shares


class HintFeed:
    """The hints of one engine in one call: only better ones, and at doubling intervals.

    That gives each hint time to work.
    """

    def __init__(self) -> None:
        self._unsatisfied = math.inf  # under the last one
        self._due = 0  # the engine's work from which it may have the next

    @property
    def has_hinted(self) -> bool:
        return self._unsatisfied < math.inf

    def offer(self, hint: Hint, engine: Engine, spent: int) -> None:
        """Give the hint to an engine that has done this much work in the call, if one is due."""
        is_news = hint.unsatisfied < self._unsatisfied and hint.source != engine.name
        if is_news and spent >= self._due:
            self._unsatisfied = hint.unsatisfied
            self._due = 2 * (spent + shares.SETUP)
            engine.hint(hint)
