"""Checks what callers pass as numbers, clauses and formulas, before any of it is stored."""

import copy
import math
import numbers
import operator
import os
import reprlib
import struct
from array import array
from collections.abc import Callable, Iterable, Mapping
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from pysat_dmm._formula.flat import Formula, from_rows, top_variable
from pysat_dmm._system.handlers import pass_on

MAX_VARIABLES = 10**8

_BATCH, _FEW = 50_000, 20  # clauses
_LONG = 40  # literals; from here numpy checks a list sooner than a loop
_TEXT = (str, bytes, bytearray, os.PathLike)


class AtMost(NamedTuple):
    """A constraint that the weights of the true literals add up to `bound` at most."""

    literals: list[int]
    bound: int
    weights: list[int]


def check_count(name: str, value: object, minimum: float) -> None:
    """Raise unless the argument `name` is an integer, and no less than `minimum`."""
    if type(value) is not int and (type(value) is bool or not isinstance(value, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")


def check_timeout(timeout: object) -> None:
    if timeout is None:
        return
    if not isinstance(timeout, numbers.Real):
        raise TypeError(f"timeout must be a number of seconds or None, not {timeout!r}")
    if not float(timeout) >= 0:  # NaN too
        raise ValueError(f"timeout must be 0 or more seconds, not {timeout}")


def checked_literals(literals: Any, what: str) -> tuple["array[int]", int]:
    """Return a copy of the literals, and their largest variable. An error names them `what`."""
    if type(literals) is not list:
        literals = _listed(literals, what)
    if len(literals) > _LONG and (checked := _checked_at_once(literals)):
        return checked
    try:
        packed = array("i", literals)
    except (TypeError, OverflowError) as error:
        pass_on(error)
        raise _fault(literals, what) from None
    top = 0
    for literal in packed:  # quicker than max, min and all, at any length
        if literal > top:
            top = literal
        elif -literal > top:
            top = -literal
        elif not literal:
            raise _fault(literals, what)
    if top > MAX_VARIABLES:
        raise _fault(literals, what)
    return packed, top


def _checked_at_once(literals: list[Any]) -> "tuple[array[int], int] | None":
    try:
        packed = as_array(literals)
    except struct.error:
        return None
    view = np.frombuffer(packed, np.int32)
    top = max(packed[view.argmax()], -packed[view.argmin()]) if packed else 0
    return (packed, top) if top <= MAX_VARIABLES and np.count_nonzero(view) == len(packed) else None


def as_array(literals: list[int]) -> "array[int]":
    """Return the list as an array. For a long one, this is twice as fast as `array` itself."""
    return array("i", struct.pack(f"{len(literals)}i", *literals))


def checked_atmost(literals: Any, bound: Any, weights: Any = ()) -> AtMost:
    """Return the constraint. Its weights come in the literals' order or by literal, or are 1."""
    listed = checked_literals(literals, "an atmost constraint")[0].tolist()
    check_count("the bound of an atmost constraint", bound, -math.inf)
    if isinstance(weights, Mapping):
        weights = [weights[literal] for literal in listed] if weights else ()
    weights = list(weights) or [1] * len(listed)
    if len(weights) != len(listed):
        raise ValueError(f"{len(weights)} weights for {len(listed)} literals")
    for weight in weights:
        check_count("a weight", weight, 0)
    return AtMost(listed, int(bound), [int(weight) for weight in weights])


def checked_few(source: Any) -> "list[tuple[array[int], int]] | None":
    """Check a short list of lists, for which numpy would be slow. Return None for all else."""
    if type(source) is not list or len(source) > _FEW:
        return None
    clauses: list[tuple[array[int], int]] = []
    for clause in source:
        if type(clause) is not list or _is_atmost(clause):
            return None
        clauses.append(checked_literals(clause, f"clause {len(clauses) + 1}"))
    return clauses


def checked_formula(
    source: Any, between: Callable[[], None] = lambda: None
) -> tuple[Formula, list[AtMost]]:
    """Return the clauses and the atmost constraints of `source`.

    That is PySAT's `CNF`, `CNFPlus` or `Formula`, a 2-D array, or any iterable of clauses.
    `between` is called now and then, and may raise to end the work.
    """
    if isinstance(source, Formula):
        return source, []
    if isinstance(source, _TEXT) or not isinstance(source, Iterable):
        advice = "; read a file with read_dimacs" if isinstance(source, _TEXT) else ""
        raise TypeError(
            f"a formula must be an iterable of clauses, not {reprlib.repr(source)}{advice}"
        )
    if isinstance(source, np.ndarray) and source.ndim == 2 and _all_are_literals(source):
        return from_rows(source.astype(np.int32)), []
    literals, lengths = array("i"), array("q", [0])
    atmosts: list[AtMost] = []
    clauses = iter(source) if type(source) in (list, tuple) else map(_copied, source)
    while batch := list(islice(clauses, _BATCH)):
        between()
        is_plain = set(map(type, batch)) <= {list, tuple}
        if is_plain and (checked := _checked_at_once(list(chain.from_iterable(batch)))):
            literals += checked[0]
        else:
            batch = _one_by_one(batch, len(lengths) + len(atmosts), atmosts)
            literals.extend(chain.from_iterable(batch))
        lengths.extend(map(len, batch))
    return Formula(np.frombuffer(literals, np.int32), np.cumsum(lengths)), atmosts


def _copied(item: Any) -> Any:
    """Return a copy, since a source may refill a clause as soon as it is asked for the next."""
    if type(item) is list:
        clause = item.copy()
    elif isinstance(item, _TEXT) or not isinstance(item, Iterable):
        return item  # to be refused when its number is known
    else:
        clause = _listed(item, "a clause")
    return [copy.copy(member) for member in clause] if _is_atmost(clause) else clause


def _is_atmost(clause: list[Any]) -> bool:
    """Recognise what `CNFPlus` yields: the literals, the bound, and perhaps weights."""
    return len(clause) in (2, 3) and type(clause[0]) is list and type(clause[1]) is not list


def _one_by_one(batch: list[Any], first: int, atmosts: list[AtMost]) -> list[Any]:
    """Return the checked clauses, numbered from `first`, and append the rest to `atmosts`."""
    clauses = []
    for number, item in enumerate(batch, first):
        clause = _listed(item, f"clause {number}")
        if _is_atmost(clause):
            atmosts.append(checked_atmost(*clause))
        else:
            clauses.append(checked_literals(clause, f"clause {number}")[0])
    return clauses


def _all_are_literals(given: np.ndarray) -> bool:
    return bool(given.dtype.kind in "iu" and given.all() and top_variable(given) <= MAX_VARIABLES)


def _listed(literals: Any, what: str) -> list[Any]:
    if isinstance(literals, np.ndarray) and literals.ndim:
        return list(literals.tolist())
    if isinstance(literals, _TEXT) or not isinstance(literals, Iterable):
        raise TypeError(f"{what} must be an iterable of integers, not {reprlib.repr(literals)}")
    return list(literals)


def _fault(literals: list[Any], what: str) -> Exception:
    """Return the error for the first of these that is no literal."""
    for literal in literals:
        try:
            value = operator.index(literal)
        except TypeError as error:
            pass_on(error)
            return TypeError(f"the literal {reprlib.repr(literal)} in {what} is not an integer")
        if not value:
            return ValueError(f"the literal 0 in {what} names no variable; they start at 1")
        if abs(value) > MAX_VARIABLES:
            return ValueError(
                f"the literal {reprlib.repr(value)} in {what} is past the limit of "
                f"{MAX_VARIABLES} variables"
            )
    return ValueError(f"{what} changed while it was read")
