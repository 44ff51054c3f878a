"""Writes formulas and models as text, piece by piece."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._formula import (
    Formula,
    Literals,
    Values,
    Weighted,
    arrays,
    as_literals,
    top_variable,
)

_BATCH = 30_000  # clauses, or literals of a model
_PER_LINE = 10


def formula_text(formula: Formula) -> Iterator[bytes]:
    """Yield the formula in DIMACS."""
    yield f"p cnf {formula.nv} {len(formula)}\n".encode()
    for numbers in with_zeros(formula):
        yield _text(numbers, numbers == 0)


def weighted_text(problem: Weighted) -> Iterator[bytes]:
    """Yield the problem as WCNF with a header, which every MaxSAT solver reads."""
    weights = problem.weights.tolist()
    top, count = sum(weights) + 1, len(problem.hard) + len(weights)
    yield f"p wcnf {problem.variables} {count} {top}\n".encode()
    heads = itertools.chain(itertools.repeat(top, len(problem.hard)), weights)
    for numbers in itertools.chain(with_zeros(problem.hard), with_zeros(problem.soft)):
        lines = _text(numbers, numbers == 0).splitlines(keepends=True)
        yield b"".join(b"%d %b" % (next(heads), line) for line in lines)


def with_zeros(formula: Formula) -> Iterator[Literals]:
    """Yield the literals of many clauses at a time, with a 0 after each clause."""
    literals, starts = arrays(formula)
    for first in range(0, len(formula), _BATCH):
        bounds = starts[first : first + _BATCH + 1]
        yield np.insert(literals[bounds[0] : bounds[-1]], bounds[1:] - bounds[0], 0)


def model_text(values: Values, variables: int) -> Iterator[bytes]:
    """Yield the model as the competition's `v` lines."""
    for numbers in model_pieces(values, variables):
        ends_line = np.arange(1, len(numbers) + 1) % _PER_LINE == 0
        yield b"v " + _text(numbers, ends_line)[:-1].replace(b"\n", b"\nv ") + b"\n"
    yield b"v 0\n"


def model_pieces(values: Values, variables: int) -> Iterator[Literals]:
    """Yield a literal for each variable, many at a time. Those past `values` are false."""
    for first in range(1, variables + 1, _BATCH):
        yield as_literals(values, first, min(first + _BATCH - 1, variables))


def _text(numbers: Literals, ends_line: NDArray[np.bool_]) -> bytes:
    """Return the numbers as text, each followed by a blank or a line feed.

    Each gets a column of cells for its sign, its digits and its end. Empty cells are dropped.
    """
    width = len(str(top_variable(numbers)))
    cells = np.zeros((width + 2, len(numbers)), np.uint8)
    cells[0] = (numbers < 0) * np.uint8(ord("-"))
    rest = np.abs(numbers)
    for place in range(width, 0, -1):
        higher, is_shown = rest // 10, (rest > 0) | (place == width)
        cells[place] = (rest - 10 * higher + ord("0")) * is_shown
        rest = higher
    cells[-1] = np.where(ends_line, np.uint8(ord("\n")), np.uint8(ord(" ")))
    return cells.T.tobytes().replace(b"\0", b"")
