"""The arguments that both solver classes take, and the recipe that is made of them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

from pysat_dmm import _stored
from pysat_dmm._engines import Options, backends
from pysat_dmm._formula import check_count, check_timeout

Method = TypeVar("Method", bound=Callable[..., None])

OUR_NAMES = ("dmm", "portfolio")
_VERSION = 1  # of a pickled recipe
_STORED_OPTIONS = ("seed", "preset", "beliefs", "parameters", "device")
_STORED_FIELDS = ("timeout", "max_steps", "fallback", "others", "race")


class Recipe(NamedTuple):
    """What a solver's class and keywords decide. It outlasts `delete()`."""

    solver_class: Any  # the public one, which assembles the engines
    options: Options
    timeout: float | None
    max_steps: int  # 0 is no limit
    fallback: str | None
    others: tuple[str, ...] = ()  # the CDCL solvers that were named, and run in other processes
    race: dict[str, Any] | None = None  # the `Settings` of a `PortfolioSolver`, but for the options

    def __reduce__(self) -> tuple[Any, ...]:
        stored = {"version": _VERSION}
        stored |= {name: getattr(self.options, name) for name in _STORED_OPTIONS}
        stored |= {name: getattr(self, name) for name in _STORED_FIELDS}
        return self.solver_class._pysat_dmm_restore, ("recipe", stored)


def restored_recipe(solver_class: type, stored: dict[str, Any]) -> Recipe:
    """Return the recipe that was pickled as this data."""
    _stored.version_of(stored, _VERSION, "solver")
    options = Options(**{name: stored[name] for name in _STORED_OPTIONS if name in stored})
    return Recipe(solver_class, options, **{name: stored[name] for name in _STORED_FIELDS})


def checked_recipe(
    solver_class: type,
    options: Options,
    timeout: float | None,
    max_steps: int | None,
    fallback: str | None,
) -> Recipe:
    """Return the recipe for a user's keywords, or raise an error that names the bad one."""
    name = None if fallback is None else backends.canonical(fallback)
    if fallback is not None and name not in backends.SLICED:
        choices = ", ".join(backends.SLICED)
        raise ValueError(f"the fallback must be None or one of {choices}; not {fallback!r}")
    check_timeout(timeout)
    options.check_device()
    if max_steps is not None:
        check_count("max_steps", max_steps, 1)
    return Recipe(solver_class, options, timeout, int(max_steps or 0), name)


def takes_solver_name(method: Method) -> Method:
    """Let the method ignore a solver's name before its arguments.

    Then both `Solver("g3", cnf)` and `Glucose3(cnf)` work with the import changed to our class.
    """

    @functools.wraps(method)
    def wrapper(self: Any, *arguments: Any, **keywords: Any) -> None:
        name = arguments[0] if arguments else None
        if isinstance(name, str) and (backends.canonical(name) or name in OUR_NAMES):
            arguments = arguments[1:]
        method(self, *arguments, **keywords)

    return cast(Method, wrapper)
