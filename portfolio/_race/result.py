"""`Result`: what a race returns."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar

import numpy as np

from pysat_dmm import _portfolio, _stored
from pysat_dmm._formula import Values, as_literals

if TYPE_CHECKING:
    from pysat_dmm._engines.cubes import Spool

    Kept = TypeVar("Kept")
    InitVar = Annotated[Kept, "mypy would deny that an InitVar can be kept as an attribute"]
else:
    from dataclasses import InitVar

_VERSION = 1  # of the pickled state


@dataclass(repr=False)
class Result:
    """The answer for one formula, from `solve` or `solve_many`.

    >>> from portfolio import solve
    >>> result = solve([[1, 2], [-1]])
    >>> result.status, result.model, result.verified
    ('SAT', [-1, 2], True)

    A result is always true, so test its `status`. `pandas.DataFrame(results)` has a column for
    each attribute but `model`, `best` and `proof`, which can be huge.

    Attributes:
        status: "SAT", "UNSAT" or "UNKNOWN".
        winner: The name of the engine that answered.
        hinted: Whether the winner had taken a hint.
        verified: True for a model that was checked, and never for UNSAT.
        seconds: The wall time, reading included.
        engines: A dict for each engine, with its `name`, its `worker` and the work that it did.
        core: Assumptions that cannot all hold.
        unsatisfied: How many clauses `best` leaves false.
        reason, clauses: If parity, counting or symmetry refuted the formula, a sentence that says
            why, and the numbers, from 1, of the clauses concerned.
        file, sha256, error: In a batch, the formula's name, its hash, and why it has no answer.
    """

    __module__ = _portfolio.public_module(__name__)
    _IS_MAXSAT: ClassVar[bool] = False
    _IN_JSON: ClassVar[tuple[str, ...]] = ("status", "winner", "verified", "seconds", "engines")

    status: str
    winner: str | None = None
    verified: bool = False
    seconds: float = 0.0
    engines: list[dict[str, Any]] = field(default_factory=list)
    core: list[int] | None = None
    error: str | None = None
    file: str | None = None
    sha256: str | None = None
    hinted: bool = False
    unsatisfied: int | None = None
    reason: str | None = None
    clauses: list[int] | None = None
    # These are no fields, since pandas copies each field into a column.
    _values: InitVar[Values | None] = None
    _best: InitVar[Values | None] = None
    _variables: InitVar[int] = 0
    _proof: InitVar["bytes | Spool | None"] = None

    def __post_init__(self, *private: Any) -> None:
        self._values, self._best, self._variables, self._proof = private

    @cached_property
    def model(self) -> list[int] | None:
        """A literal for each variable, if the status is "SAT"."""
        return self._literals(self._values)

    @cached_property
    def best(self) -> list[int] | None:
        """The assignment that came closest, if the status is "UNKNOWN". It is not a model."""
        return self._literals(self._best)

    @cached_property
    def proof(self) -> list[str] | None:
        """The lines of a DRAT proof of UNSAT, if one was asked for."""
        if self._proof is None:
            return None
        return b"".join(self._proof_blocks()).decode().splitlines()

    def __repr__(self) -> str:
        names = ["status", "winner", "verified", "seconds"]
        names += [name for name in ("file", "unsatisfied", "error") if getattr(self, name)]
        shown = ", ".join(f"{name}={getattr(self, name)!r}" for name in names)
        return f"Result({shown})"

    def __bool__(self) -> bool:
        if self.status != "SAT":
            warnings.warn(
                f'a Result is always true, but this one\'s status is "{self.status}"; '
                'test result.status == "SAT"',
                RuntimeWarning,
                stacklevel=2,
            )
        return True

    def __getstate__(self) -> dict[str, Any]:
        """Return plain data. A proof on disk pickles itself as bytes."""
        state: dict[str, Any] = dict(vars(self), version=_VERSION)
        for name in ("_values", "_best"):
            if state.get(name) is not None:
                state[name] = state[name].tobytes()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Take what `__getstate__` gives, or a state with no version, which holds arrays."""
        _stored.version_of(state, _VERSION, "Result")
        state = {name: value for name, value in state.items() if name != "version"}
        for name in ("_values", "_best"):
            if isinstance(state.get(name), bytes):
                state[name] = np.frombuffer(state[name], np.bool_)
        vars(self).update(state)

    def _literals(self, values: Values | None) -> list[int] | None:
        return None if values is None else as_literals(values, 1, self._variables).tolist()

    def _proof_blocks(self) -> Iterator[bytes]:
        proof = self._proof or b""
        return iter([proof]) if isinstance(proof, bytes) else proof.blocks()
