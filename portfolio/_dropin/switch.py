"""Turns the drop-in on and off."""

import operator
from collections import Counter
from collections.abc import Iterable
from typing import Self

from .._workers.jobs import checked_jobs, counted_jobs
from . import helpers, hooks, tally, threads

_open: list["Acceleration"] = []  # the last one's settings hold


class Acceleration:
    """What `accelerate()` returns: the counts of this process, from then until `close()`.

    >>> from pysat.solvers import Minisat22
    >>> acceleration = accelerate()
    >>> Minisat22(bootstrap_with=[[1], [-1]]).solve()
    False
    >>> acceleration.close()
    >>> acceleration
    <accelerate: 1 call, 0 hard>
    """

    def __init__(self, choices: helpers.Choices, verify: bool) -> None:
        self._choices, self._verify = choices, verify
        self._first = tally.so_far()
        self._last: tuple[int, Counter[str]] | None = None

    @property
    def calls(self) -> int:
        """How many times `solve` or `solve_limited` was called."""
        return (self._last or tally.so_far())[0] - self._first[0]

    @property
    def hard(self) -> int:
        """How many of the calls that helpers may join lasted longer than a moment."""
        return self._notes()[tally.HARD]

    @property
    def wins(self) -> dict[str, int]:
        """How many hard calls each engine answered. `"own"` is the script's own solver."""
        return tally.wins(self._notes())

    @property
    def faults(self) -> list[str]:
        """Why helpers failed, if they did. The script's solver then answered alone."""
        return tally.faults(self._notes())

    def close(self) -> None:
        """Leave PySAT as it was, and end the helpers."""
        with threads.no_fork:
            if self in _open:
                _open.remove(self)
                self._last = tally.so_far()
                _apply()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<accelerate: {tally.summary(self.calls, self._notes())}>"

    def _notes(self) -> Counter[str]:
        return (self._last or tally.so_far())[1] - self._first[1]


def accelerate(
    *,
    jobs: int | None = None,
    solvers: str | Iterable[str] | None = None,
    seed: int = 0,
    verify: bool = False,
) -> Acceleration:
    """Let helpers join the hard calls of the PySAT solvers that this process makes from now on.

    >>> from pysat.solvers import Glucose4
    >>> with accelerate() as counts, Glucose4(bootstrap_with=[[1, 2], [-1]]) as solver:
    ...     solver.solve(), solver.get_model()
    (True, [-1, 2])
    >>> counts.calls, counts.hard, counts.wins
    (1, 0, {})

    Without `with`, it lasts until `close()` is called on the result.

    jobs: how many cores may work at once, that of the script's solver included; -1 is all.
    solvers: exactly these helpers, such as `["dmm", "walk"]`.
    seed: for the helpers. The script's solver searches as it does without them.
    verify: check the models of the script's solver too. A helper's are always checked.
    """
    return put_in_force(Acceleration(_checked_choices(jobs, solvers, seed), bool(verify)))


def put_in_force(acceleration: Acceleration) -> Acceleration:
    with threads.no_fork:
        _open.append(acceleration)
        _apply()
    return acceleration


def _checked_choices(
    jobs: int | None, solvers: str | Iterable[str] | None, seed: int
) -> helpers.Choices:
    names = None
    if solvers is not None:
        from .._race.plan import solver_names

        names = solver_names(solvers)
    return helpers.Choices(counted_jobs(checked_jobs(jobs)), names, _count("seed", seed, 0))


def _count(name: str, value: int, least: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return operator.index(value)


def _apply() -> None:
    if _open:
        helpers.choices = _open[-1]._choices
        hooks.install(any(acceleration._verify for acceleration in _open))
    else:
        hooks.remove()
        helpers.dismiss()
