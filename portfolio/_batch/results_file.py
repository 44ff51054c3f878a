"""The file of a batch's results: which formulas its earlier rows settle."""

import json
from collections.abc import Callable
from typing import Any

from pysat_dmm._files import Journal

from .._race.result import FORMAT, Result, json_line


class ResultsFile:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._settled: dict[str, Callable[[], bytes]] = {}  # the last answer for each content hash
        self._listed: set[tuple[str, str]] = set()
        for row, recall in journal.entries(FORMAT, {"status", "file", "sha256"}.issubset):
            if row["status"] in ("SAT", "UNSAT"):
                self._settled[str(row["sha256"])] = recall
                self._listed.add((str(row["file"]), str(row["sha256"])))

    def settled(self, sha256: str) -> dict[str, Any] | None:
        """The row of an earlier run that answered SAT or UNSAT for this content."""
        recall = self._settled.get(sha256)
        return dict(json.loads(recall())) if recall else None

    def lists(self, result: Result) -> bool:
        return (result.file, result.sha256) in self._listed

    def append(self, result: Result) -> None:
        self._journal.append(json_line(result))
