"""A result's two printed forms: a line of JSON, and the lines of the SAT Competition.

Both come in pieces, since a model may have a hundred million literals.
"""

import json
from collections.abc import Iterator
from typing import Any

from pysat_dmm._engines import Report
from pysat_dmm._files import STATUS_WORDS, model_pieces, model_text
from pysat_dmm._formula import Values

from .result import Result

FORMAT = 1  # of the JSON line
# The keys under which engines report their work, the most telling first.
_WORK = ["steps", "flips", "sweeps", "cubes", "nodes"]
_WORK += ["xors", "constraints", "symmetries", "cores", "conflicts", "runs"]


def json_line(result: Result) -> Iterator[bytes]:
    head: dict[str, Any] = {"format": FORMAT}
    if result.file is not None:
        head |= {"file": result.file, "sha256": result.sha256}
    for key in result._IN_JSON:
        head[key] = getattr(result, key)
    for key in ("error", "hinted", "reason", "clauses"):
        if getattr(result, key):
            head[key] = getattr(result, key)
    yield json.dumps(head).removesuffix("}").encode()
    if result._best is not None:
        yield f', "unsatisfied": {result.unsatisfied}, "best": '.encode()
        yield from _json_list(result._best, result._variables)
    yield b', "model": '
    yield from _json_list(result._values, result._variables)
    yield b"}\n"


def _json_list(values: Values | None, variables: int) -> Iterator[bytes]:
    if values is None:
        yield b"null"
        return
    yield b"["
    separator = b""
    for piece in model_pieces(values, variables):
        yield separator + str(piece.tolist()).strip("[]").encode()
        separator = b", "
    yield b"]"


def competition_lines(result: Result, comments: bool, best: bool = False) -> Iterator[bytes]:
    """Yield the answer. With `best`, the closest assignment follows an UNKNOWN, in comments."""
    if comments:
        yield from (f"c {comment}\n".encode() for comment in _comments(result))
    if result._best is not None and (comments or best):
        yield f"c unsatisfied under the best assignment: {result.unsatisfied}\n".encode()
    yield f"s {STATUS_WORDS[result.status]}\n".encode()
    if result._values is not None:
        yield from model_text(result._values, result._variables)
    elif best and result._best is not None:
        for piece in model_text(result._best, result._variables):
            yield piece.replace(b"v ", b"c best ")


def engine_comments(result: Result) -> Iterator[str]:
    for report in worth_showing(result.engines, result.winner):
        yield f"{report['name']} (worker {report['worker']}): {_summary(report)}"


def _comments(result: Result) -> Iterator[str]:
    yield from engine_comments(result)
    outcome = f"{result.winner} answered" if result.winner else "no answer"
    hinted = " after a hint" if result.hinted else ""
    verified = "; model verified" if result.verified else ""
    yield f"{outcome}{hinted} in {result.seconds:.2f} s{verified}"
    if result.reason:
        yield f"unsatisfiable: {result.reason}"
    if result.core:
        yield f"failed assumptions: {' '.join(map(str, result.core))}"


def worth_showing(reports: list[Report], winner: str | None = None) -> list[Report]:
    """Return the reports of the engines that worked or failed, with the winner among them."""
    shown = [report for report in reports if _has_news(report)]
    if all(report["name"] != winner for report in shown):
        shown += [report for report in reports if report["name"] == winner][:1]
    return shown


def _has_news(report: Report) -> bool:
    # None stands for the conflicts of a solver that cannot be asked while it runs.
    worked = any(report.get(key, 0) != 0 for key in _WORK)
    return worked or bool(report["error"] or report.get("note"))


def work_done(report: Report) -> str:
    """Return an engine's work in its own unit, such as "1,200 steps"."""
    counted = [key for key in _WORK if report.get(key) is not None]
    if not counted:
        return "work not counted"
    key = next((key for key in counted if report[key]), counted[0])
    return "1 run" if (key, report[key]) == ("runs", 1) else f"{report[key]:,} {key}"


def _summary(report: Report) -> str:
    parts = [work_done(report)]
    if report.get("fewest_unsatisfied") is not None:
        parts.append(f"fewest unsatisfied {report['fewest_unsatisfied']:,}")
    if report.get("cost") is not None:
        parts.append(f"best cost {report['cost']:,}")
    parts += [f"{report[key]:,} {key}" for key in ("restarts", "hints") if report.get(key)]
    if report.get("start"):
        parts.append(f"started from {report['start']}")
    parts += [report[key] for key in ("note", "error") if report.get(key)]
    return ", ".join(parts)
