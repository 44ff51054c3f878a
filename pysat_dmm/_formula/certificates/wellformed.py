"""Checks that a certificate holds just the types that `forms` declares.

The other checkers rest on that. A numpy integer would overflow in a weighted sum, a 2 in place of
True would turn a sum of bits, and an iterator could show two checkers two different things.
"""

import functools
import types
import typing
from collections.abc import Iterator
from typing import Any

from pysat_dmm._formula.certificates.forms import Certificate
from pysat_dmm._formula.certificates.premises import require

_MALFORMED = "a part of it is of the wrong type"
_fields = functools.cache(typing.get_type_hints)


def check(certificate: object) -> Iterator[None]:
    return _check(certificate, Certificate)


def _check(value: Any, wanted: Any) -> Iterator[None]:
    """Require the annotation `wanted` of the value, and of all that it holds."""
    origin, arguments = _parts(wanted)
    if origin in (types.UnionType, typing.Union):
        yield from _check(value, type(value) if type(value) in arguments else arguments[0])
    elif origin is dict:
        require(type(value) is dict and _are_integers([*value, *value.values()]), _MALFORMED)
    elif origin is tuple:
        require(type(value) in (list, tuple) and len(value) == len(arguments), _MALFORMED)
        for item, kind in zip(value, arguments, strict=True):
            yield from _check(item, kind)
    elif origin is not None:  # a list or a sequence
        require(type(value) in (list, tuple, range), _MALFORMED)
        if arguments[0] is int:
            require(_are_integers(value), _MALFORMED)
            return
        for item in value:
            yield from _check(item, arguments[0])
            yield None
    else:  # a plain type, or a named tuple
        require(type(value) is wanted, _MALFORMED)
        for name, kind in _fields(wanted).items():
            yield from _check(getattr(value, name), kind)


@functools.cache
def _parts(annotation: Any) -> tuple[Any, tuple[Any, ...]]:
    return typing.get_origin(annotation), typing.get_args(annotation)


def _are_integers(values: Any) -> bool:
    return set(map(type, values)) <= {int}
