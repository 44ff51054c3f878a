"""The engines, the loop that gives them turns, and the policy that decides whose turn it is."""

from pysat_dmm._engines import backends
from pysat_dmm._engines.background import Background
from pysat_dmm._engines.cdcl import NO_STATISTICS, TICKS_PER_LOADED_LITERAL, CDCLEngine
from pysat_dmm._engines.local import LocalEngine
from pysat_dmm._engines.protocol import (
    MILLISECOND,
    PRESETS,
    SECOND,
    Answer,
    Call,
    Engine,
    Hint,
    Options,
    Report,
)
from pysat_dmm._engines.team import LOCAL_SEARCHES, Entry, Team, build_worker
from pysat_dmm._engines.worker import LONGEST_SLICE, Seat, Worker

__all__ = [
    "LOCAL_SEARCHES",
    "LONGEST_SLICE",
    "MILLISECOND",
    "NO_STATISTICS",
    "PRESETS",
    "SECOND",
    "TICKS_PER_LOADED_LITERAL",
    "Answer",
    "Background",
    "CDCLEngine",
    "Call",
    "Engine",
    "Entry",
    "Hint",
    "LocalEngine",
    "Options",
    "Report",
    "Seat",
    "Team",
    "Worker",
    "backends",
    "build_worker",
]
