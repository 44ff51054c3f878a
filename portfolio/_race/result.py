"""What a race returns, and its two printed forms."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pysat_dmm._dimacs import STATUS_WORDS, model_pieces, model_text
from pysat_dmm._formula import Values, as_literals

FORMAT = 1


@dataclass
class Result:
    """`status` is "SAT", "UNSAT" or "UNKNOWN". `verified` is true for a model that was checked."""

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
    _proof: bytes | None = field(default=None, repr=False)

    @cached_property
    def model(self) -> list[int] | None:
        """A literal for each variable."""
        if self._values is None:
            return None
        return list(as_literals(self._values, 1, self._variables).tolist())

    @cached_property
    def proof(self) -> list[str] | None:
        """The lines of a DRAT proof of UNSAT, if one was asked for."""
        return None if self._proof is None else self._proof.decode().splitlines()


def json_line(result: Result) -> Iterator[bytes]:
    """One object, in pieces: a model may have a hundred million literals."""
    head: dict[str, Any] = {"format": FORMAT}
    if result.file is not None:
        head |= {"file": result.file, "sha256": result.sha256}
    head |= {key: getattr(result, key) for key in ("status", "winner", "verified", "seconds")}
    head |= {"engines": result.engines} | ({"error": result.error} if result.error else {})
    yield json.dumps(head)[:-1].encode() + b', "model": '
    if result._values is None:
        yield b"null}\n"
        return
    yield b"["
    for number, piece in enumerate(model_pieces(result._values, result._variables)):
        yield b", " * (number > 0) + str(piece.tolist())[1:-1].encode()
    yield b"]}\n"


def competition_lines(result: Result, comments: bool) -> Iterator[bytes]:
    if comments:
        for report in result.engines:
            yield f"c {report['name']} (worker {report['worker']}): {summary(report)}\n".encode()
        outcome = f"{result.winner} answered" if result.winner else "no answer"
        checked = "; model verified" * result.verified
        yield f"c {outcome} in {result.seconds:.2f} s{checked}\n".encode()
        if result.core:
            yield f"c failed assumptions: {' '.join(map(str, result.core))}\n".encode()
    yield f"s {STATUS_WORDS[result.status]}\n".encode()
    if result._values is not None:
        yield from model_text(result._values, result._variables)


def work_done(report: dict[str, Any]) -> str:
    counts = [key for key in ("steps", "flips", "conflicts") if report.get(key) is not None]
    return f"{report[counts[0]]:,} {counts[0]}" if counts else "work not counted"


def summary(report: dict[str, Any]) -> str:
    parts = [work_done(report)]
    if report.get("fewest_unsatisfied") is not None:
        parts.append(f"fewest unsatisfied {report['fewest_unsatisfied']:,}")
    parts += [f"{report[key]:,} {key}" for key in ("restarts", "hints") if report.get(key)]
    if report.get("start"):
        parts.append(f"started from {report['start']}")
    return ", ".join(parts + [report["error"]] * bool(report["error"]))
