"""The limit on processor time (`ulimit -t`), which holds for each process by itself."""

import signal
import sys
import time

# The system sends SIGXCPU at the soft limit, and our own timer sends SIGPROF just before either.
SIGNALS = () if sys.platform == "win32" else (signal.SIGXCPU, signal.SIGPROF)


def warn_before_the_limit(share: float, least: float, most: float) -> None:
    """Have SIGPROF sent that many seconds early. The hard limit kills without a word."""
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_CPU)
    if soft != resource.RLIM_INFINITY:
        limit = float(soft)
        if hard != resource.RLIM_INFINITY:
            limit = min(soft, hard - min(max(share * hard, least), most))
        signal.setitimer(signal.ITIMER_PROF, max(limit - 0.05 - time.process_time(), 0.001))
