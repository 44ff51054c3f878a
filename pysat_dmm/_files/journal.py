"""An output that grows: one JSON object a line, appended as they come and read by the next run."""

import codecs
import contextlib
import functools
import json
import os
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, NamedTuple

from pysat_dmm import _system
from pysat_dmm._files import guard, packing
from pysat_dmm._files.claim import Claim
from pysat_dmm._files.output import Output, write_all
from pysat_dmm._files.source import FilePath, printable

_ROW_START = b'{"format": '
_CHUNK = 2**14

Recall = Callable[[], bytes]


class Entry(NamedTuple):
    row: dict[str, Any]
    recall: Recall  # gives its text again, so that the rows need not stay in memory


class Journal:
    """Opened like any `Output`. A stream has no earlier rows. Each row begins with its format."""

    def __init__(
        self, path: FilePath, inputs: Iterable[FilePath] = (), stopped: Callable[[], bool] = bool
    ) -> None:
        self._output = Output(path, inputs, stopped=stopped)
        self.name, self._packing = printable(self._output.name), self._output.packing
        self._lock = _system.Lock()
        self._file: IO[bytes] | None = None
        self._ends_in_line = False
        self._failure: OSError | None = None
        if self._output.folder is None:
            return
        if self._packing == "lzma" and not guard.found(path):
            raise ValueError(f"{self.name}: an .lzma file cannot be appended to; use .xz")
        with contextlib.ExitStack() as stack:
            stack.enter_context(contextlib.closing(Claim(path)))
            self._file = file = stack.enter_context(open(path, "a+b"))
            file.seek(0)
            if head := file.read(packing.HEAD_BYTES):  # it goes on as it began, whatever its name
                kind = packing.kind_of(head)
                self._packing = kind if kind in packing.SUFFIXES.values() else None
                file.seek(-1, os.SEEK_END)
                self._ends_in_line = not self._packing and file.read() != b"\n"
            self._held = stack.pop_all()

    def close(self) -> None:
        with self._lock:
            self._output.close()
            if self._file:
                self._held.close()

    def entries(self, version: int, is_row: Callable[[dict[str, Any]], bool]) -> Iterator[Entry]:
        """Yield the rows, which must have this format and pass `is_row`.

        A row that a kill cut short is dropped. Any other kind of file is refused.
        """
        if not self._file:
            return
        lines = self._packed_lines if self._packing else self._plain_lines
        for number, (line, recall) in enumerate(lines(self._file), 1):
            if not (text := line.removeprefix(codecs.BOM_UTF8).strip()):
                continue
            try:
                row = json.loads(text.decode())
            except (ValueError, RecursionError):
                if not (text.startswith(_ROW_START) or _ROW_START.startswith(text)):
                    raise self.refusal(number) from None
                if line.endswith(b"\n") or self._packing:
                    warnings.warn(f"{self.name}:{number}: passed over a damaged row", stacklevel=2)
                else:
                    self._file.truncate(self._file.seek(-len(line), os.SEEK_END))
                    self._ends_in_line = False
                continue
            if isinstance(row, dict) and row.get("format", version) != version:
                raise ValueError(
                    f"{self.name}:{number}: format {row['format']!r} is not format {version}; "
                    "a later version may have written it"
                )
            if not (isinstance(row, dict) and "format" in row and is_row(row)):
                raise self.refusal(number)
            yield Entry(row, recall)

    def refusal(self, line: int) -> ValueError:
        return ValueError(
            f"{self.name}:{line}: not a row of results; remove it, or choose another output file"
        )

    def append(self, pieces: Iterable[bytes]) -> None:
        """One line. A packed file gets a stream for each, so that a kill costs only the last."""
        with self._lock:
            if not self._file:
                self._output.writelines(pieces)
                return self._output.flush()
            if self._failure:  # the file may end in half a row, which only the next run can drop
                raise self._failure
            packer = packing.packer(self._packing) if self._packing else None
            try:
                for piece in (b"\n" * self._ends_in_line, *pieces):
                    write_all(self._file.fileno(), packer.compress(piece) if packer else piece)
                write_all(self._file.fileno(), packer.flush() if packer else b"")
            except OSError as error:
                if guard.is_from_system(error):
                    error.filename, self._failure = self._output.name, error
                raise
            self._ends_in_line = False

    def _plain_lines(self, file: IO[bytes]) -> Iterator[tuple[bytes, Recall]]:
        def recall(offset: int) -> bytes:
            with self._lock:
                file.seek(offset)
                return file.readline()

        offset = file.seek(0)
        for line in file:
            yield line, functools.partial(recall, offset)
            offset += len(line)

    def _packed_lines(self, file: IO[bytes]) -> Iterator[tuple[bytes, Recall]]:
        file.seek(0)
        count = 0
        while (text := self._next_stream(file, count)) is not None:
            for line in text.splitlines(keepends=True):
                count += 1
                self._ends_in_line = not line.endswith(b"\n")
                yield line, functools.partial(zlib.decompress, zlib.compress(line, 1))

    def _next_stream(self, file: IO[bytes], lines: int) -> bytes | None:
        start, unpacker, text = file.tell(), packing.unpacker(str(self._packing)), bytearray()
        while not unpacker.eof and (data := file.read(_CHUNK)):
            try:
                text += unpacker.decompress(data)
            except Exception as error:
                raise self.refusal(lines + 1) if packing.is_damage(error) else error from None
        if unpacker.eof:
            file.seek(-len(unpacker.unused_data), os.SEEK_CUR)
            return bytes(text)
        if file.tell() == start:
            return None
        ours = text.startswith(_ROW_START) or _ROW_START.startswith(text)
        if not ours or b"\n" in text[:-1] or not (lines or text):
            raise self.refusal(lines + 1)
        file.truncate(start)
        return None
