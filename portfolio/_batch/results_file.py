"""The file of a batch's results, whose earlier rows spare it the formulas that they settle."""

import json
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from pysat_dmm._files import Content, Journal, model_fault
from pysat_dmm._formula import Store, Verifier, WrongModel, checked_literals

from .._race.printing import FORMAT, competition_lines, json_line
from .._race.result import Result


class ResultsFile:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._settled: dict[str, Callable[[], bytes]] = {}  # reads the last answer for each hash
        self._listed: set[tuple[str, str]] = set()
        for row, recall in journal.entries(FORMAT, {"status", "file", "sha256"}.issubset):
            if row["status"] in ("SAT", "UNSAT"):
                self._settled[str(row["sha256"])] = recall
                self._listed.add((str(row["file"]), str(row["sha256"])))

    def earlier_result(self, sha256: str, content: Content) -> Result | None:
        """Return an earlier run's answer, unless its row is damaged or its model is wrong."""
        if sha256 not in self._settled:
            return None
        row = json.loads(self._settled[sha256]())
        try:
            return _restored(row, content)
        except (WrongModel, KeyError, TypeError, ValueError):
            return None

    def lists(self, result: Result) -> bool:
        """Return whether an earlier run answered for this content under this name."""
        return (result.file, result.sha256) in self._listed

    def append(self, result: Result) -> None:
        self._journal.append(json_line(result))


def _restored(row: dict[str, Any], content: Content) -> Result:
    result = Result(row["status"], row["winner"], False, float(row["seconds"]))
    result.engines = [dict(report) for report in row["engines"]]
    result.hinted = row.get("hinted") is True
    result.reason, result.clauses = row.get("reason"), row.get("clauses")
    list(competition_lines(result, comments=True))  # raises unless it can be shown
    if result.status == "SAT":
        store = Store()
        store.extend(content.xors.plain if content.xors else content.formula)
        model = np.array(checked_literals(row["model"], "the model")[0], np.int32)
        result._values = Verifier(store).check(model, array("i"))
        if content.xors and model_fault(content.formula, model, content.xors):
            raise WrongModel("an XOR is false")
        result.verified, result._variables = True, content.variables
    return result
