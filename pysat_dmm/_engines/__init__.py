"""The engines, each in a folder whose `__init__.py` offers `create` and `promise`."""

from pysat_dmm._engines.cdcl import NO_STATISTICS, CDCLEngine, backends
from pysat_dmm._engines.cdcl.commands import Command, checked_commands
from pysat_dmm._engines.protocol import (
    CARD,
    MILLISECOND,
    SECOND,
    Answer,
    Call,
    Engine,
    EngineFailure,
    Hint,
    Options,
    Report,
    Standing,
)

__all__ = ["MILLISECOND", "NO_STATISTICS", "SECOND", "Answer", "CDCLEngine", "Call", "Engine"]
__all__ += ["EngineFailure", "Hint", "Options", "Report", "Standing", "backends"]
__all__ += ["CARD", "Command", "checked_commands"]
