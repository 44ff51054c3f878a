"""Measurements on disk, so that an interrupted study resumes, and tables in Markdown."""

import json
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from pysat_dmm._files import FilePath, Journal

Row = dict[str, Any]
FORMAT = 1


class Records:
    """One JSON object a line, found again by its key."""

    def __init__(self, path: FilePath | None, is_whole: Callable[[Row], bool] = bool) -> None:
        """Hold the file against other runs until `close`. With None, rows stay in memory only.

        A file with a row that fails `is_whole` is refused.
        """
        self._rows: dict[str, Row] = {}
        self._journal = None
        if path is None:
            return
        Path(os.fsdecode(path)).parent.mkdir(parents=True, exist_ok=True)
        self._journal = Journal(path)
        try:
            rows = self._journal.entries(
                FORMAT, lambda x: type(x.get("key")) is str and is_whole(x)
            )
            self._rows = {row["key"]: row for row, _ in rows}
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._journal:
            self._journal.close()

    def get(self, *key: object) -> Row | None:
        return self._rows.get(json.dumps(key))

    def put(self, row: Row, *key: object) -> Row:
        row = self._rows[json.dumps(key)] = {"format": FORMAT, "key": json.dumps(key)} | row
        if self._journal:
            self._journal.append([f"{json.dumps(row)}\n".encode()])
        return row


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table in Markdown, in which each cell stays plain text."""

    def line(cells: Sequence[object]) -> str:
        texts = (" ".join(str(cell).split()) for cell in cells)
        escaped = (re.sub(r"[\\|<*[`]", r"\\\g<0>", text) for text in texts)
        return f"| {' | '.join(escaped)} |\n"

    return line(header) + "|---" * len(header) + "|\n" + "".join(map(line, rows))
