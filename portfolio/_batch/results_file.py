"""The file of a batch's results: one JSON object a line, appended as they come."""

import codecs
import contextlib
import json
import os
import threading
from typing import Any

from pysat_dmm._dimacs import printable

from .._race.result import FORMAT, Result, json_line

_ROW_START = b'{"format": '


class ResultsFile:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._name = printable(os.fspath(path))
        self._lock = threading.Lock()
        self._settled: dict[str, int] = {}  # where the last answer for each content hash begins
        self._listed: set[tuple[str, str]] = set()
        self._file = open(path, "a+b")  # noqa: SIM115
        try:
            self._claim()
            self._index()
        except BaseException:
            self._file.close()
            raise

    def close(self) -> None:
        with self._lock:
            self._file.close()

    def settled(self, sha256: str) -> dict[str, Any] | None:
        """The row of an earlier run that answered SAT or UNSAT for this content."""
        with self._lock:
            if sha256 not in self._settled:
                return None
            self._file.seek(self._settled[sha256])
            return dict(json.loads(self._file.readline()))

    def lists(self, result: Result) -> bool:
        return (result.file, result.sha256) in self._listed

    def append(self, result: Result) -> None:
        with self._lock:
            self._file.writelines(json_line(result))
            self._file.flush()

    def _claim(self) -> None:
        with contextlib.suppress(ImportError):
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ValueError(f"{self._name}: another run is writing to it") from None
            except OSError:  # a file system without locks
                pass

    def _index(self) -> None:
        self._file.seek(0)
        offset, line = 0, b"\n"
        for number, line in enumerate(self._file, 1):
            text = line.removeprefix(codecs.BOM_UTF8).strip()
            try:
                row = json.loads(text.decode()) if text else None
            except (ValueError, RecursionError):
                if not (text.startswith(_ROW_START) or _ROW_START.startswith(text)):
                    raise self._refusal(number) from None
                if not line.endswith(b"\n"):  # a run was killed while it wrote this row
                    self._file.truncate(offset)
                    return
                text = b""
            if text:
                self._take(row, number, offset)
            offset += len(line)
        if not line.endswith(b"\n"):
            self._file.write(b"\n")

    def _take(self, row: Any, number: int, offset: int) -> None:
        if not isinstance(row, dict) or not {"format", "status", "file", "sha256"} <= set(row):
            raise self._refusal(number)
        if row["format"] != FORMAT:
            raise ValueError(
                f"{self._name}:{number}: format {row['format']!r} is not format {FORMAT}; "
                "a later version may have written it"
            )
        if row["status"] in ("SAT", "UNSAT"):
            self._settled[str(row["sha256"])] = offset
            self._listed.add((str(row["file"]), str(row["sha256"])))

    def _refusal(self, number: int) -> ValueError:
        return ValueError(
            f"{self._name}:{number}: not a row of results; choose another output file"
        )
