"""Who runs when and where: the table of engines, line-ups, the loop of turns, and the gate."""

from pysat_dmm._schedule import pace, shares
from pysat_dmm._schedule.gate import Contestants, Gate, NoEngineLeft, Verdict
from pysat_dmm._schedule.lineups import HEAVY, Kind, Lineup, Settings, lineup
from pysat_dmm._schedule.shares import WinRecords
from pysat_dmm._schedule.teams import WITHOUT_CDCL, Entry, Team, build_worker
from pysat_dmm._schedule.worker import Worker

__all__ = ["WITHOUT_CDCL", "Contestants", "Entry", "Gate", "Kind", "Lineup", "NoEngineLeft"]
__all__ += ["Settings", "Team", "Verdict", "WinRecords", "Worker", "build_worker", "lineup"]
__all__ += ["HEAVY", "pace", "shares"]
