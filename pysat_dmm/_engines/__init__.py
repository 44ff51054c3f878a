"""The engines, the loop that gives them turns, and the policy that decides whose turn it is."""

from pysat_dmm._engines import backends, policy
from pysat_dmm._engines.background import Background, start_thread
from pysat_dmm._engines.cdcl import NO_STATISTICS, CDCLEngine
from pysat_dmm._engines.gate import Contestants, Gate, NoEngineLeft, Verdict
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
from pysat_dmm._engines.team import Entry, Team, build_worker
from pysat_dmm._engines.worker import Worker

__all__ = [
    "MILLISECOND",
    "NO_STATISTICS",
    "PRESETS",
    "SECOND",
    "Answer",
    "Background",
    "CDCLEngine",
    "Call",
    "Contestants",
    "Engine",
    "Entry",
    "Gate",
    "Hint",
    "NoEngineLeft",
    "Options",
    "Report",
    "Team",
    "Verdict",
    "Worker",
    "backends",
    "build_worker",
    "policy",
    "start_thread",
]
