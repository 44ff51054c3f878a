"""`MaxSATResult`: what a race for the best solution returns."""

from dataclasses import dataclass

from pysat_dmm import _portfolio

from .._race.result import Result


@dataclass(repr=False)
class MaxSATResult(Result):
    """The best solution of a MaxSAT problem that was found, and how far from optimal it may be.

    >>> from portfolio import optimize
    >>> result = optimize([[1], [-1], [-1, 2]])
    >>> result.status, result.cost, result.lower_bound
    ('OPTIMUM', 1, 1)

    It is a `Result`, with these differences.

    Attributes:
        status: "OPTIMUM" if the cost has met the lower bound, and "SAT" for any other solution.
            "UNSAT" if the hard clauses have none, and "UNKNOWN" if nothing is known.
        model: A literal for each variable, if there is a solution.
        winner: The name of the engine that found that solution, or refuted the hard clauses.
        cost: The weight of the soft clauses that the model leaves false, or None without one.
        lower_bound: No solution costs less. It is None if there is none.
        interrupted: Whether Ctrl-C ended the search.
    """

    __module__ = _portfolio.public_module(__name__)
    _IS_MAXSAT = True
    _IN_JSON = ("status", "cost", "lower_bound", "winner", "verified", "seconds", "engines")

    cost: int | None = None
    lower_bound: int | None = 0
    interrupted: bool = False

    def __repr__(self) -> str:
        names = ["status", "cost", "lower_bound", "winner", "seconds"]
        names += [name for name in ("file", "interrupted", "error") if getattr(self, name)]
        return f"MaxSATResult({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    def __bool__(self) -> bool:
        return self.status == "OPTIMUM" or super().__bool__()
