"""Instructions on single words that numba has no name for. vectors.py says how to read them."""

from pysat_dmm._native.source import operation
from pysat_dmm._native.vectors import Buffer, Builder


@operation
def ones_in(code: Builder, word: int) -> int:
    """Return how many bits are set."""
    return code.ctpop(word)


@operation
def prefetch(code: Builder, array: Buffer, index: int) -> None:
    """Start to fetch one number. An index past the end does no harm."""
    code.prefetch(code.address(array, index, 1))
