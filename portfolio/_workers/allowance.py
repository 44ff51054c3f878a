"""The limit on processor time (`ulimit -t`), which holds for each process by itself."""

import math
import signal
import time

from pysat_dmm import _system

# The system sends SIGXCPU at the soft limit, and our own timer sends SIGPROF just before either.
SIGNALS = _system.signals("SIGXCPU", "SIGPROF")


def warn_before_the_limit(fraction: float, minimum: float, maximum: float) -> None:
    """Have SIGPROF sent before the hard limit, which kills without a word.

    It comes early by this fraction of the limit, but by `minimum` to `maximum` seconds.
    """
    soft, hard = _system.resource_limit("RLIMIT_CPU")
    if soft < math.inf:
        limit = min(soft, hard - min(max(fraction * hard, minimum), maximum))
        signal.setitimer(signal.ITIMER_PROF, max(limit - 0.05 - time.process_time(), 0.001))
