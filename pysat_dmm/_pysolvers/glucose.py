"""Forces Glucose to restart, since only then does it look at its budget and for an interrupt.

A restart comes when the recent clauses' glue times K passes the mean, so a huge K brings one on.
After 100,000 conflicts Glucose 4 may adapt its settings, and restart by Luby's sequence, whose
gaps grow without bound. That is switched off meanwhile.

Neither has a setter. Each is written only where the settings around it are those of the builds
that we know: python-sat 1.8.dev12 to 1.9.dev27, on Linux and Windows. Any other build stops at its
next restart.
"""

import re
import struct

from pysat_dmm import _system
from pysat_dmm._system.handlers import suppress

# K, R, the lengths of two queues, two numbers that adapting may change, and two that it does not.
PLACE, _SETTINGS = 56, struct.Struct("=4d4i")
_KNOWN = (1.4, 50, 5000, 1000, 30)
_USUAL_K, _HUGE_K = 0.8, 1e9
# restart_inc, luby_restart, adaptStrategies once it has adapted, padding, luby_restart_factor
_LUBY = rb"(?s)\x02\0\0\0(\x01)\0..\x64\0\0\0"
_SEARCHED_BYTES = 512  # of a solver, which in each version has more


class GlucoseRestarts:
    """The restarts of the Glucose with this handle. Another thread may be searching with it."""

    def __init__(self, handle: object) -> None:
        self._address = 0
        self._luby_place = 0  # while that is switched off
        with suppress(ImportError):
            import ctypes

            address = _system.capsule_address(handle)
            _, *settings = _SETTINGS.unpack(ctypes.string_at(address + PLACE, _SETTINGS.size))
            if (*settings[:3], *settings[5:]) == _KNOWN:
                self._address = address
                self._bytes = (ctypes.c_char * _SEARCHED_BYTES).from_address(address)

    def force(self) -> None:
        """Have it restart every fifty conflicts, the least that it allows."""
        if self._address:
            struct.pack_into("=d", self._bytes, PLACE, _HUGE_K)
            if found := re.search(_LUBY, self._bytes.raw):
                self._luby_place = found.start(1)
                self._bytes[self._luby_place] = b"\0"

    def restore(self) -> None:
        """Have it restart as usual again."""
        if self._address:
            struct.pack_into("=d", self._bytes, PLACE, _USUAL_K)
            if self._luby_place:
                self._bytes[self._luby_place], self._luby_place = b"\1", 0
