"""Calls a C function by its address. vectors.py says how to read an operation."""

from pysat_dmm._native.source import operation
from pysat_dmm._native.vectors import Builder


@operation
def call_method(code: Builder, function: int, owner: int, number: int) -> int:
    """Return `function(owner, number)`, for a C function of a pointer and an `int`.

    It may return an `int`, or nothing if the result is not used.
    """
    return code.call_at(function, owner, number)
