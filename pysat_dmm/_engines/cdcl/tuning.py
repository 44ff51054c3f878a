"""The options that we give CaDiCaL, and why. It would ignore a name that it does not know."""

from typing import Any

from pysat_dmm._engines.cdcl import search

TUNABLE = ("cadical153", "cadical195", "cadical300")
# CaDiCaL finds models in its stable mode, but begins each slice with a thousand conflicts in the
# other. In short slices it would never get there. Each version has its own name for that number.
FIRST_MODE = {"cadical195": {"stabilizeint": 200}, "cadical300": {"stabilizeinit": 200}}
ONLY_STABLE, NEVER_STABLE = {"stabilizeonly": 1}, {"stabilize": 0}
FOR_RANDOM_PHASES = {"lucky": 0}  # it would first try all false and all true
# When CaDiCaL backtracks chronologically, one conflict can lead straight to the next, and it heeds
# neither a budget nor a stop meanwhile. On long counters that has taken minutes.
_ALWAYS_JUMPING = {"chronolevelim": 2 * 10**9, "chronoreusetrail": 0}
_LONG_RUN = 8 * 10**8  # visits, as `search` counts them, which then take a second
_MANY_LITERALS = 10**6  # on more, eliminating variables may take a second


def for_deadlines(solver: Any, literals: int) -> dict[str, int]:
    """Return the options that switch off what could break a deadline at the solver's size."""
    options: dict[str, int] = {}
    if solver.longest_run > _LONG_RUN:
        options |= _ALWAYS_JUMPING
    is_slow = solver.has_long_clause or literals > _MANY_LITERALS
    if is_slow and not search.can_be_stopped(solver):
        options["elim"] = 0
    return options
