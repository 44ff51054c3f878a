"""The arguments that both solver classes take."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from pysat_dmm._engines.cdcl import backends
from pysat_dmm._formula import check_count, check_timeout

Method = TypeVar("Method", bound=Callable[..., None])


def takes_solver_name(method: Method) -> Method:
    """`Solver("g3", cnf)` and `Glucose3(cnf)` both work with the import changed to our class."""

    @functools.wraps(method)
    def wrapper(self: Any, *arguments: Any, **keywords: Any) -> None:
        name = arguments[0] if arguments else None
        if isinstance(name, str) and (backends.canonical(name) or name in ("dmm", "portfolio")):
            arguments = arguments[1:]
        method(self, *arguments, **keywords)

    return cast(Method, wrapper)


def checked_limits(
    timeout: float | None, max_steps: int | None, fallback: str | None
) -> tuple[float | None, int, str | None]:
    """The same three, as a `Recipe` has them."""
    name = None if fallback is None else backends.canonical(fallback)
    if fallback is not None and name not in backends.SLICED:
        choices = ", ".join(backends.SLICED)
        raise ValueError(f"the fallback must be None or one of {choices}; not {fallback!r}")
    check_timeout(timeout)
    if max_steps is not None:
        check_count("max_steps", max_steps, 1)
    return timeout, int(max_steps or 0), name
