"""Reads a kernel's annotations, which are its signature."""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

_Element = TypeVar("_Element", bound=np.generic)
Matrix = Annotated[NDArray[_Element], 2]

SCALARS = (int, float, bool)


class Array(NamedTuple):
    """An array argument. With one dimension, it takes an array of any shape, and sees it flat."""

    dtype: str
    dimensions: int


class Fields(NamedTuple):
    """A NamedTuple argument, or all the arguments."""

    kind: type
    fields: dict[str, Any]  # each is one of SCALARS, an Array or a Fields

    def __repr__(self) -> str:
        return repr(self.fields)  # a module's name depends on how it was started


def signature(function: Callable[..., Any]) -> tuple[Fields, type | None]:
    """Return what the kernel takes, and the type of its result."""
    hints, code = get_type_hints(function, include_extras=True), function.__code__
    result = hints.get("return")
    if result not in (type(None), *SCALARS):
        raise TypeError(f"{function.__name__} must return None, an int, a float or a bool")
    names = code.co_varnames[: code.co_argcount]
    fields = {name: _kind(hints.get(name), f"{name} of {function.__name__}") for name in names}
    return Fields(tuple, fields), result if result in SCALARS else None


@cache  # many kernels take the same one, and reading it is a good part of loading them
def _record(kind: type) -> Fields:
    hints = get_type_hints(kind, include_extras=True)
    return Fields(kind, {name: _kind(x, f"{name} of {kind.__name__}") for name, x in hints.items()})


def _kind(hint: Any, place: str) -> Any:
    if hint in SCALARS:
        return hint
    if isinstance(hint, type) and hasattr(hint, "_fields"):
        return _record(hint)
    array, dimensions = get_args(hint) if get_origin(hint) is Annotated else (hint, 1)
    element = array
    while get_args(element):
        element = get_args(element)[-1]
    is_array = get_origin(array) in (np.ndarray, NDArray)
    if is_array and isinstance(element, type) and np.dtype(element).kind in "biuf":
        return Array(np.dtype(element).str[1:], dimensions)
    raise TypeError(
        f"{place} must be annotated as int, float, bool, an NDArray or Matrix of one type of "
        f"number, or a NamedTuple of those, not {hint}"
    )
