"""`accelerate()` in a process that `pysat-dmm accelerate` started."""

from . import tally
from .helpers import Choices
from .switch import Acceleration, put_in_force


def turn_on(settings: dict[str, str]) -> None:
    """The launcher has checked the settings, which would cost each process an import of numpy."""
    jobs = int(settings["JOBS"]) if "JOBS" in settings else None
    solvers = tuple(settings["SOLVERS"].split(",")) if "SOLVERS" in settings else None
    if "TALLY" in settings:
        tally.share(settings["TALLY"])
    choices = Choices(jobs, solvers, int(settings["SEED"]))
    put_in_force(Acceleration(choices, "VERIFY" in settings))
