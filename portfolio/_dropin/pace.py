"""When a call is watched, and when helpers join it.

A watched call runs in a thread, and searches exactly as it would without us however long it
takes. That costs up to a millisecond, so only so many calls a second are watched. The others
run in the caller's thread under a budget, and are watched from the point where they spend it.
"""

MOMENT = 0.1  # seconds. A call that lasts longer is hard.
FIRST_BUDGET = 20_000  # conflicts. No solver gets through these in much less than a moment.
LATER_BUDGET = 2000  # after a solver's first hard call, unless the helpers keep losing
SMALL = 300  # literals. So small a formula is almost never hard, and not worth a thread.
KISSAT_SMALL = 3000  # literals. Kissat cannot resume, so from here each of its calls is watched.

WATCH_GAP = 0.25  # seconds between watched calls that prove short, which keeps their cost under 1 %
WATCH_FREE = 0.02  # seconds. After a longer call no gap is needed for that.
WATCH_BURST = 1.0  # seconds of unused gaps that may be saved up, for a hard call after easy ones
WATCH_THRIFT = 30  # gaps per unit of a thread's cost, which soars while others want the GIL
LONGEST_GAP = 2.0  # seconds, so that one stall of the machine is soon forgotten

# Helpers begin after EARLY moments times two to the power of the calls that they have lost in a
# row. But only a hard call starts their process, and only a hard call takes their answer.
EARLY = 1 / 8
SHORT_LOSS = 1 / 4  # what a call counts for that they began, and that did not turn hard
LOSSES_TO_YIELD, LOSSES_TO_LEAVE = 4, 9  # from the first, they cut no search short or linger
FAIR_CHANCE = 0.5  # seconds. After losing so many calls of this length,
LOSSES_TO_CHANGE = 3  # their CDCL solver gives way to another.
LINGER = 1.0  # seconds at most for which they work on after a call, to be warm for the next
CROWDED_DELAY = 32  # times later, where they take their time from the script's solver
NICENESS = 5  # on a shared core, that leaves the script's solver three quarters
ROOM = 2**29  # bytes left under a limit on memory. Our two threads would map 150 MB of them.
IDLE_SECONDS = 30.0  # after this long without a hard call they give their memory back
