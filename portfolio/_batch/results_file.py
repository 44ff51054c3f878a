"""The file of a batch's results, whose earlier rows spare it the formulas that they settle."""

import json
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from pysat_dmm._files import Content, Journal, is_maxsat_row, model_fault
from pysat_dmm._formula import Store, Verifier, WrongModel, checked_literals

from .._optimize.result import MaxSATResult
from .._race.printing import FORMAT, competition_lines, json_line
from .._race.result import Result


class ResultsFile:
    """A row settles a formula if it is UNSAT, or SAT, or of MaxSAT an OPTIMUM."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        # Both go by the hash and by whether it is MaxSAT, since one file can be asked either way.
        self._settled: dict[tuple[str, bool], Callable[[], bytes]] = {}  # reads the last answer
        self._listed: set[tuple[str, str, bool]] = set()
        for row, recall in journal.entries(FORMAT, {"status", "file", "sha256"}.issubset):
            sha256, is_maxsat = str(row["sha256"]), is_maxsat_row(row)
            if row["status"] in ("UNSAT", "OPTIMUM" if is_maxsat else "SAT"):
                self._settled[sha256, is_maxsat] = recall
                self._listed.add((str(row["file"]), sha256, is_maxsat))

    def earlier_result(self, sha256: str, content: Content) -> Result | None:
        """Return an earlier run's answer, unless its row is damaged or its model is wrong."""
        recall = self._settled.get((sha256, content.weighted is not None))
        if recall is None:
            return None
        row = json.loads(recall())
        try:
            return _restored(row, content)
        except (WrongModel, KeyError, TypeError, ValueError):
            return None

    def lists(self, result: Result) -> bool:
        """Return whether an earlier run answered for this content under this name."""
        return (result.file, result.sha256, result._IS_MAXSAT) in self._listed

    def append(self, result: Result) -> None:
        self._journal.append(json_line(result))


def _restored(row: dict[str, Any], content: Content) -> Result:
    kind = MaxSATResult if content.weighted else Result
    result = kind(row["status"], row["winner"], False, float(row["seconds"]))
    result.engines = [dict(report) for report in row["engines"]]
    result.hinted = row.get("hinted") is True
    result.reason, result.clauses = row.get("reason"), row.get("clauses")
    list(competition_lines(result, comments=True))  # raises unless it can be shown
    if result.status != "UNSAT":
        store = Store()
        store.top = content.variables if content.weighted else 0
        store.extend(content.xors.plain if content.xors else content.formula)
        for constraint in content.atmosts:
            store.add_atmost(constraint)
        model = np.array(checked_literals(row["model"], "the model")[0], np.int32)
        result._values = Verifier(store).check(model, array("i"))
        if content.xors and model_fault(content.formula, model, content.xors):
            raise WrongModel("an XOR is false")
        result.verified, result._variables = True, content.variables
    if content.weighted and isinstance(result, MaxSATResult):
        cost = None if result._values is None else content.weighted.cost(result._values)
        if cost != row["lower_bound"]:
            raise WrongModel("its cost is not the optimum")
        result.cost = result.lower_bound = cost
    return result
