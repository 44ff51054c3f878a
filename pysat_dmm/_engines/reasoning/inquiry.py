"""What a reasoning method is given, and how it tells the schedule whether it is worth its time.

A method is a generator of type `Steps`. It yields the ticks that each step has taken, which lets
the engine pause it there, and returns its result.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pysat_dmm._engines.protocol import Call, Options, Report
from pysat_dmm._formula import Formula, Store, arrays

Result = TypeVar("Result")
Steps = Generator[int, None, Result]

LOOKS_PER_STEP = 10**6  # A kernel returns once it has looked at so many literals or edges.
SMALL, MEDIUM, LARGE = 30_000, 300_000, 2 * 10**6  # sizes of formulas, in literals
SLIGHT_EVIDENCE = 1 / 256
_EVIDENCE_IF_SMALL = 1 / 16  # A look at a small formula is cheap, so it may go on with no finding.
_WORTH_A_SOLVER = 1 / 64  # With less evidence, a further CDCL solver only repeats the others' work.
_LONG_CLAUSE = 8  # literals
_SOME_LONG, _FEW_TERNARY = 1 / 500, 1 / 50  # fractions of the literals, and of the clauses


@dataclass
class Inquiry:
    """One run of a method, on one set of clauses and assumptions."""

    name: str
    store: Store
    formula: Formula  # the store's clauses as the call began
    call: Call
    options: Options
    report: Report
    alone: bool = False  # No complete solver runs beside it, so even a poor chance is worth taking.
    slice_ticks: int = 0  # the work that the schedule has granted this time
    # The method sets these two.
    evidence: float | None = None  # from 0 to 1; infinite once an answer is only a matter of time
    needed_module: str | None = None  # Its next step must wait for this module's machine code.

    @property
    def size(self) -> int:
        """The number of literals in the formula."""
        return len(arrays(self.formula)[0])

    @property
    def base_evidence(self) -> float:
        """The evidence while the method has found nothing."""
        return _EVIDENCE_IF_SMALL if self.size <= SMALL else SLIGHT_EVIDENCE

    @property
    def is_promising(self) -> bool:
        """Whether the method should go on to its costly steps."""
        return self.alone or (self.evidence or 0) >= _WORTH_A_SOLVER

    def is_worth_a_copy(self) -> bool:
        """Return whether a look for cardinality constraints is worth a copy of the clauses.

        In a large circuit it is not. That has many clauses of three literals, and few long ones.
        """
        if self.alone or self.size <= MEDIUM:
            return True
        if self.size > LARGE:
            return False
        lengths = np.diff(arrays(self.formula)[1])
        has_long = lengths[lengths >= _LONG_CLAUSE].sum() > _SOME_LONG * self.size
        return bool(has_long or np.count_nonzero(lengths == 3) < _FEW_TERNARY * len(lengths))
