"""Glucose looks at its budget and for an interrupt only when it restarts, which may be never.

A restart comes when the recent clauses' glue times K passes the mean, so a huge K brings one on.
K has no setter. It is written only where the settings around it are, byte for byte and at the same
place, those of the builds that we know. Any other stops at its next restart.
"""

import contextlib
import struct

from pysat_dmm import _system

# K, R, the lengths of two queues, and four numbers for reducing the learnt clauses. So it is in
# python-sat 1.8.dev12 to 1.9.dev24, on Linux and Windows.
PLACE, _LAYOUT, _OTHERS = 56, "=4d4i", (1.4, 50, 5000, 2000, 300, 1000, 30)
_USUAL, _HUGE = 0.8, 1e9


def hurry(handle: object, wanted: bool) -> None:
    """Have it restart at once, or as usual again. Another thread may be searching with it."""
    old, new = (_USUAL, _HUGE) if wanted else (_HUGE, _USUAL)
    with contextlib.suppress(ImportError):
        import ctypes

        place, known = _system.capsule_address(handle) + PLACE, struct.pack(_LAYOUT, old, *_OTHERS)
        if ctypes.string_at(place, len(known)) == known:
            ctypes.c_double.from_address(place).value = new
