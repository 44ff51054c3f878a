"""When a call is handed on: from the fallback to the engines, and from those to other processes."""

from pysat_dmm._engines import MILLISECOND, SECOND

# The fallback's first try at a call, before anything else is built. It takes `shares.SETUP`, and
# doubles up to a longest slice each time that the fallback goes on to win.
QUICK_LOAD = 3000  # new literals at most; loading them takes about as long as setting the DMM up
QUICK_LOAD_IF_ASSUMING = 100_000  # such a call is mostly one of many, which all need them
CONTESTS_TO_CATCH_UP = 3  # after so many, it loads a batch in each call, however much it lacks

TO_START = 150 * MILLISECOND  # of work before workers start, which takes them twice as long
TO_WAKE = 20 * MILLISECOND  # for workers that are there already; both double with each lost call
LOSSES_TO_CLOSE = 6  # calls in a row that the workers lose before they are sent home
HUB_SLICE = 40 * MILLISECOND  # workers' answers wait while the caller's slice holds the GIL
LONE_SLICE = 2 * SECOND  # each slice restarts CDCL, and one that will be killed need not stop
JOBS_KEEPING_ONE_SHOT = 8  # with fewer, Kissat too gives its core to cubes that deserve it
OUTLOOK_FOR_ONE_SHOT = 2  # and that need at most this many times the age of the call
LAST_CHANCE = 5.0  # seconds for the local searches, once every engine that refutes has died
