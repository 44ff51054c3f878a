"""Measurements on disk, so that an interrupted benchmark resumes, and tables in Markdown."""

import contextlib
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

Row = dict[str, Any]
FORMAT = 1


class Records:
    """One JSON object a line, found again by its key."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._path = path
        self._rows: dict[str, Row] = {}
        for line in path.read_text().splitlines() if path.exists() else []:
            with contextlib.suppress(ValueError):  # a line that a kill cut short
                if (row := json.loads(line))["format"] == FORMAT:
                    self._rows[row["key"]] = row

    def get(self, *key: object) -> Row | None:
        return self._rows.get(json.dumps(key))

    def put(self, row: Row, *key: object) -> Row:
        row = self._rows[json.dumps(key)] = {"format": FORMAT, "key": json.dumps(key)} | row
        with self._path.open("a") as file:
            file.write(f"\n{json.dumps(row)}")
        return row


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        texts = (" ".join(str(cell).split()) for cell in cells)
        escaped = ("".join("\\" * (c in "\\|<*[`") + c for c in text) for text in texts)
        return f"| {' | '.join(escaped)} |\n"

    return line(header) + "|---" * len(header) + "|\n" + "".join(map(line, rows))
