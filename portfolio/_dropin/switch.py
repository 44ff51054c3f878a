"""Turns the drop-in on and off."""

import operator
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

from .._workers.jobs import checked_jobs, counted_jobs
from . import hooks, notes, tally, threads
from .helpers import Choices, helpers

if TYPE_CHECKING:
    from .._race.plan import External

_open: list["Acceleration"] = []  # the last one's choices hold


class Acceleration:
    """What `accelerate()` returns: the counts of this process, from then until `close()`.

    Making one turns the drop-in on. A `with` statement gives it, and closes it at the end.
    """

    def __init__(self, choices: Choices, verify: bool) -> None:
        self._choices, self._verify = choices, verify
        self._at_start = tally.so_far()
        self._at_close: Counter[str] | None = None
        with threads.no_fork:
            _open.append(self)
            _apply()

    @property
    def calls(self) -> int:
        """The number of calls of `solve` and `solve_limited`."""
        return self._notes()[tally.CALL]

    @property
    def hard(self) -> int:
        """The number of calls that helpers may join and that lasted over 0.1 s."""
        return self._notes()[tally.HARD]

    @property
    def wins(self) -> dict[str, int]:
        """The number of hard calls that each engine answered. `"own"` is the script's solver."""
        return tally.wins(self._notes())

    @property
    def reasons(self) -> list[str]:
        """A sentence for each argument by which parity, counting or symmetry refuted a call."""
        return tally.reasons(self._notes())

    @property
    def faults(self) -> list[str]:
        """The reasons why helpers failed, if they did. The script's solver then answered alone."""
        return tally.faults(self._notes())

    def close(self) -> None:
        """Stop counting. Unless another acceleration is open, end the helpers and restore PySAT.

        The solvers stay usable. Closing twice does no harm.
        """
        with threads.no_fork:
            if self in _open:
                _open.remove(self)
                self._at_close = tally.so_far()
                _apply()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<accelerate: {tally.summary(self._notes())}>"

    def _notes(self) -> Counter[str]:
        at_end = tally.so_far() if self._at_close is None else self._at_close
        return at_end - self._at_start


def accelerate(
    *,
    jobs: int | None = None,
    solvers: str | Iterable[str] | None = None,
    seed: int = 0,
    verify: bool = False,
    external: "External" = None,
) -> Acceleration:
    """Let helpers join the hard calls of the PySAT solvers that this process makes from now on.

    jobs: how many cores may work at once, that of the script's solver included; all by default.
    solvers: exactly these helpers, such as `["dmm", "walk"]` or `"dmm,walk"`.
    seed: the helpers' seed. The script's solver searches as it does without them.
    verify: check the models of the script's solver too. A helper's are always checked.
    external: the command line of an outside solver that helps too, or a list of them.

    Returns an `Acceleration`, which counts the calls. The help lasts until that is closed, as at
    the end of a `with` block. A bad argument raises `TypeError` or `ValueError`.

    >>> from pysat.solvers import Glucose4
    >>> with accelerate() as counts, Glucose4(bootstrap_with=[[1, 2], [-1]]) as solver:
    ...     solver.solve(), solver.get_model()
    (True, [-1, 2])
    >>> counts, counts.calls, counts.wins
    (<accelerate: 1 call, 0 hard>, 1, {})
    """
    names, commands = None, []
    if solvers is not None or external is not None:
        from .._race.plan import external_solvers, solver_names

        names, commands = solver_names(solvers), [*map(tuple, external_solvers(external))]
    jobs = counted_jobs(checked_jobs(jobs))
    if isinstance(seed, bool) or not hasattr(seed, "__index__"):
        raise TypeError(f"seed must be an integer, not {seed!r}")
    if seed < 0:
        raise ValueError(f"seed must be at least 0, not {seed}")
    return Acceleration(Choices(jobs, names, operator.index(seed), tuple(commands)), bool(verify))


def accelerate_as_launched(settings: dict[str, str]) -> None:
    """Do the same in a process that `pysat-dmm accelerate` has started.

    The launcher has checked the settings, which would cost each process an import of numpy.
    """
    jobs = int(settings["JOBS"]) if "JOBS" in settings else None
    solvers = tuple(settings["SOLVERS"].split(",")) if "SOLVERS" in settings else None
    if "TALLY" in settings:
        tally.keep_in(settings["TALLY"])
    choices = Choices(jobs, solvers, int(settings["SEED"]))
    if "EXTERNAL" in settings:
        import json

        choices = choices._replace(external=tuple(map(tuple, json.loads(settings["EXTERNAL"]))))
    Acceleration(choices, "VERIFY" in settings)


def _apply() -> None:
    if _open:
        helpers.choices = _open[-1]._choices
        hooks.install(any(acceleration._verify for acceleration in _open))
        notes.install()
    else:
        hooks.remove()
        notes.remove()
        helpers.dismiss()
