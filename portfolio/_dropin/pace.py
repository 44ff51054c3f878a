"""Says when a call is watched, and when helpers join it.

A watched call runs in a thread, and searches exactly as it would without us however long it
takes. That costs up to a millisecond, so only so many calls a second are watched. The others
run in the caller's thread under a budget, and are watched from the point where they spend it.
"""

HARD_SECONDS = 0.1  # A call that lasts longer is hard.
FIRST_BUDGET = 20_000  # conflicts. No solver gets through these before its call is nearly hard.
LATER_BUDGET = 2000  # conflicts, after a solver's first hard call
SMALL = 300  # literals. So small a formula is almost never hard, and not worth a thread.
KISSAT_SMALL = 3000  # literals. Kissat cannot resume, so from here each of its calls is watched.

WATCH_GAP = 0.25  # seconds between watched calls that prove short, which keeps their cost under 1 %
WATCH_FREE = 0.02  # seconds. After a longer call no gap is needed for that.
WATCH_BURST = 1.0  # seconds of unused gaps that may be saved up, for a hard call after easy ones
WATCH_THRIFT = 30  # times a thread's cost is the least gap. It soars while others want the GIL.
LONGEST_GAP = 2.0  # seconds, so that one stall of the machine is soon forgotten

# Helpers begin after this fraction of HARD_SECONDS, doubled for each call that they have lost in a
# row. But only a hard call starts their process, and only a hard call takes their answer.
EARLY = 1 / 8
SHORT_LOSS = 1 / 4  # of a loss is counted for a call that they began, and that did not turn hard
LOSSES_TO_YIELD = 4  # From here the first budget holds again, so they cut fewer searches short.
LOSSES_TO_LEAVE = 9  # From here their process ends with each call.
CROWDED_DELAY = 32  # times later they begin where they take their time from the script's solver
NICENESS = 5  # On a shared core, that leaves the script's solver three quarters.
ROOM = 2**29  # bytes left under a limit on memory. Our two threads would map 150 MB of them.
IDLE_SECONDS = 30.0  # After this long without a hard call they give their memory back.

next_watch = 0.0  # from when a call may be watched, by `time.monotonic`


def postpone_watching(began: float, overhead: float) -> None:
    """Leave a gap after a watched call that proved short, and lost `overhead` seconds to us."""
    global next_watch
    gap = min(max(WATCH_GAP, WATCH_THRIFT * overhead), LONGEST_GAP)
    next_watch = max(next_watch, began - WATCH_BURST) + gap
