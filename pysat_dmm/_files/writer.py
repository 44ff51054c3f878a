"""Writes formulas and models as text, piece by piece."""

from collections.abc import Iterator

import numpy as np

from pysat_dmm._formula import Formula, Literals, Values, arrays, as_literals, part, top_variable

_BATCH = 30_000
_PER_LINE = 10


def formula_text(formula: Formula) -> Iterator[bytes]:
    yield f"p cnf {formula.nv} {len(formula)}\n".encode()
    all_literals, all_starts = arrays(formula)
    for first in range(0, len(formula), _BATCH):
        literals, starts = arrays(part(all_literals, all_starts[first : first + _BATCH + 1]))
        numbers = np.insert(literals, starts[1:], 0)
        yield _text(numbers, numbers == 0)


def model_text(values: Values, variables: int) -> Iterator[bytes]:
    """The competition's `v` lines."""
    for numbers in model_pieces(values, variables):
        ends = np.arange(1, len(numbers) + 1) % _PER_LINE == 0
        ends[-1] = True
        yield b"v " + _text(numbers, ends)[:-1].replace(b"\n", b"\nv ") + b"\n"
    yield b"v 0\n"


def model_pieces(values: Values, variables: int) -> Iterator[Literals]:
    """A literal for each variable. Those that `values` does not reach are false."""
    for first in range(1, variables + 1, _BATCH):
        yield as_literals(values, first, min(first + _BATCH - 1, variables))


def _text(numbers: Literals, ends: Values) -> bytes:
    """Each number followed by a blank, or by a line feed where `ends` says so."""
    width = len(str(top_variable(numbers)))
    cells = np.zeros((width + 2, len(numbers)), np.uint8)  # cells that stay 0 are dropped
    cells[0] = (numbers < 0) * np.uint8(ord("-"))
    rest = np.abs(numbers)
    for place in range(width, 0, -1):
        higher = rest // 10
        cells[place] = (rest - 10 * higher + ord("0")) * ((rest > 0) | (place == width))
        rest = higher
    cells[-1] = np.where(ends, np.uint8(ord("\n")), np.uint8(ord(" ")))
    return cells.T.tobytes().replace(b"\0", b"")
