"""The limit on processor time (`ulimit -t`), which holds for each process by itself."""

import math
import signal
import time

from pysat_dmm import _system

# The system sends SIGXCPU at the soft limit, and our own timer sends SIGPROF just before either.
SIGNALS = _system.signals("SIGXCPU", "SIGPROF")


def warn_before_the_limit(share: float, least: float, most: float) -> None:
    """Have SIGPROF sent that many seconds early. The hard limit kills without a word."""
    soft, hard = _system.soft_and_hard("RLIMIT_CPU")
    if soft < math.inf:
        limit = min(soft, hard - min(max(share * hard, least), most))
        signal.setitimer(signal.ITIMER_PROF, max(limit - 0.05 - time.process_time(), 0.001))
