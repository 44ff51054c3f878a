"""What a race returns, and its two printed forms."""

import json
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pysat_dmm._files import STATUS_WORDS, model_pieces, model_text
from pysat_dmm._formula import Values, as_literals

if TYPE_CHECKING:
    from pysat_dmm._engines.cubes import Spool

FORMAT = 1
_IF_ANY = ("error", "hinted", "reason", "clauses")
_COUNTED = ("steps", "flips", "cubes", "xors", "constraints", "symmetries", "conflicts")


@dataclass
class Result:
    """What `solve` returns. `status` is "SAT", "UNSAT" or "UNKNOWN".

    >>> from portfolio import solve
    >>> result = solve([[1, 2], [-1]])
    >>> result.status, result.model, result.verified
    ('SAT', [-1, 2], True)

    `verified` is true for a model that was checked. `winner` names the engine that answered, and
    `hinted` says whether that had taken a hint. A run that ends without an answer may have a `best`
    assignment, which leaves `unsatisfied` clauses false. Where parity, counting or symmetry has
    refuted the formula, `reason` says why in a sentence, and `clauses` has the numbers, from 1, of
    those that take part.
    """

    status: str
    winner: str | None = None
    verified: bool = False
    seconds: float = 0.0
    engines: list[dict[str, Any]] = field(default_factory=list)
    core: list[int] | None = None  # assumptions that cannot all hold
    error: str | None = None  # in a batch: why this formula has no answer
    file: str | None = None  # in a batch, like the next
    sha256: str | None = None
    _values: Values | None = field(default=None, repr=False, compare=False)
    _variables: int = field(default=0, repr=False)
    _proof: "bytes | Spool | None" = field(default=None, repr=False)
    hinted: bool = False
    unsatisfied: int | None = None
    _best: Values | None = field(default=None, repr=False, compare=False)
    reason: str | None = None
    clauses: list[int] | None = field(default=None, repr=False)

    def __bool__(self) -> bool:
        if self.status != "SAT":
            warnings.warn(
                f'a Result is always true, but this one\'s status is "{self.status}"; '
                'test result.status == "SAT"',
                RuntimeWarning,
                stacklevel=2,
            )
        return True

    @cached_property
    def model(self) -> list[int] | None:
        """A literal for each variable."""
        return _listed(self._values, self._variables)

    @cached_property
    def best(self) -> list[int] | None:
        """With the status "UNKNOWN", the assignment that came closest. It is not a model."""
        return _listed(self._best, self._variables)

    @cached_property
    def proof(self) -> list[str] | None:
        """The lines of a DRAT proof of UNSAT, if one was asked for."""
        if self._proof is None:
            return None
        return b"".join(self._proof_blocks()).decode().splitlines()

    def _proof_blocks(self) -> Iterator[bytes]:
        """The cubes keep theirs on disk."""
        proof = self._proof or b""
        return iter([proof]) if isinstance(proof, bytes) else proof.blocks()


def _listed(values: Values | None, variables: int) -> list[int] | None:
    return None if values is None else list(as_literals(values, 1, variables).tolist())


def json_line(result: Result) -> Iterator[bytes]:
    """One object, in pieces: a model may have a hundred million literals."""
    head: dict[str, Any] = {"format": FORMAT}
    if result.file is not None:
        head |= {"file": result.file, "sha256": result.sha256}
    head |= {key: getattr(result, key) for key in ("status", "winner", "verified", "seconds")}
    head |= {"engines": result.engines}
    head |= {key: value for key in _IF_ANY if (value := getattr(result, key))}
    yield json.dumps(head)[:-1].encode()
    if result._best is not None:
        yield b', "unsatisfied": %d, "best": ' % (result.unsatisfied or 0)
        yield from _json_list(result._best, result._variables)
    yield b', "model": '
    yield from _json_list(result._values, result._variables)
    yield b"}\n"


def _json_list(values: Values | None, variables: int) -> Iterator[bytes]:
    if values is None:
        yield b"null"
        return
    yield b"["
    for number, piece in enumerate(model_pieces(values, variables)):
        yield b", " * (number > 0) + str(piece.tolist())[1:-1].encode()
    yield b"]"


def competition_lines(result: Result, comments: bool, best: bool = False) -> Iterator[bytes]:
    """With `best`, the closest assignment follows an UNKNOWN, in comments: `v` is for models."""
    if comments:
        for report in result.engines:
            yield f"c {report['name']} (worker {report['worker']}): {summary(report)}\n".encode()
        outcome = f"{result.winner} answered" if result.winner else "no answer"
        outcome += " after a hint" * result.hinted
        checked = "; model verified" * result.verified
        yield f"c {outcome} in {result.seconds:.2f} s{checked}\n".encode()
        if result.reason:
            yield f"c unsatisfiable: {result.reason}\n".encode()
        if result.core:
            yield f"c failed assumptions: {' '.join(map(str, result.core))}\n".encode()
    if result._best is not None and (comments or best):
        yield f"c unsatisfied under the best assignment: {result.unsatisfied}\n".encode()
    yield f"s {STATUS_WORDS[result.status]}\n".encode()
    if result._values is not None:
        yield from model_text(result._values, result._variables)
    elif best and result._best is not None:
        for piece in model_text(result._best, result._variables):
            yield piece.replace(b"v ", b"c best ")


def work_done(report: dict[str, Any]) -> str:
    counts = [key for key in _COUNTED if report.get(key) is not None]
    return f"{report[counts[0]]:,} {counts[0]}" if counts else "work not counted"


def summary(report: dict[str, Any]) -> str:
    parts = [work_done(report)]
    if report.get("fewest_unsatisfied") is not None:
        parts.append(f"fewest unsatisfied {report['fewest_unsatisfied']:,}")
    parts += [f"{report[key]:,} {key}" for key in ("restarts", "hints") if report.get(key)]
    if report.get("start"):
        parts.append(f"started from {report['start']}")
    return ", ".join(filter(None, [*parts, report.get("note"), report["error"]]))
