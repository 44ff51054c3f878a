"""An output that grows: one JSON object a line, appended as they come and read by the next run."""

import codecs
import contextlib
import functools
import json
import os
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any

from pysat_dmm import _system
from pysat_dmm._files import guard, packing
from pysat_dmm._files.messages import printable
from pysat_dmm._files.output import Output
from pysat_dmm._files.source import FilePath
from pysat_dmm._files.whole import Claim, write_all
from pysat_dmm._system.handlers import pass_on

Row = dict[str, Any]
Recall = Callable[[], bytes]  # gives a row's text again, so that the rows need not stay in memory

_ROW_START = b'{"format": '
_CHUNK = 2**14  # bytes; most rows are short, and what is read past a stream is read again


class Journal:
    """A file of rows, held against other runs until `close`. Each row begins with its format.

    It is opened like any `Output`. A stream has no earlier rows.
    """

    def __init__(
        self,
        path: FilePath,
        inputs: Iterable[FilePath] = (),
        stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        self._output = Output(path, inputs, stopped=stopped)
        self.name, self._packing = printable(self._output.name), self._output.packing
        self._lock = _system.Lock()
        self._file: IO[bytes] | None = None
        self._lacks_line_end = False
        self._failure: OSError | None = None
        if self._output.folder is None:
            return
        if self._packing == "lzma" and not guard.found(path):
            raise ValueError(f"{self.name}: an .lzma file cannot be appended to; use .xz")
        with contextlib.ExitStack() as stack:
            stack.callback(Claim(path).close)
            self._file = file = stack.enter_context(open(path, "a+b"))
            file.seek(0)
            if head := file.read(packing.HEAD_BYTES):  # it goes on as it began, whatever its name
                kind = packing.kind_of(head)
                self._packing = kind if kind in packing.COMPRESSIONS.values() else None
                file.seek(-1, os.SEEK_END)
                self._lacks_line_end = not self._packing and file.read() != b"\n"
            self._held = stack.pop_all()

    def close(self) -> None:
        with self._lock:
            self._output.close()
            if self._file:
                self._held.close()

    def entries(self, version: int, is_row: Callable[[Row], bool]) -> Iterator[tuple[Row, Recall]]:
        """Yield the earlier rows, which must have this format and pass `is_row`.

        A row that a kill cut short is dropped. Any other kind of file is refused.
        """
        if not self._file:
            return
        lines = self._packed_lines(self._file) if self._packing else self._plain_lines(self._file)
        for number, (line, recall) in enumerate(lines, 1):
            text = line.removeprefix(codecs.BOM_UTF8).strip()
            if not text:
                continue
            try:
                row = json.loads(text.decode())
            except (ValueError, RecursionError) as error:
                pass_on(error)
                if not _begins_like_row(text):
                    raise self._refusal(number) from None
                if line.endswith(b"\n") or self._packing:
                    warnings.warn(f"{self.name}:{number}: passed over a damaged row", stacklevel=2)
                else:
                    self._file.truncate(self._file.seek(-len(line), os.SEEK_END))
                    self._lacks_line_end = False
                continue
            if isinstance(row, dict) and row.get("format", version) != version:
                raise ValueError(
                    f"{self.name}:{number}: format {row['format']!r} is not format {version}; "
                    "a later version may have written it"
                )
            if not (isinstance(row, dict) and "format" in row and is_row(row)):
                raise self._refusal(number)
            yield row, recall

    def append(self, pieces: Iterable[bytes]) -> None:
        """Append one line. A packed file gets a stream for each, so a kill costs only the last."""
        with self._lock:
            if not self._file:
                self._output.writelines(pieces)
                self._output.flush()
                return
            if self._failure:  # the file may end in half a row, which only the next run can drop
                raise self._failure
            pieces = [b"\n", *pieces] if self._lacks_line_end else list(pieces)
            if self._packing:
                compressor = packing.compressor(self._packing)
                pieces = [*map(compressor.compress, pieces), compressor.flush()]
            try:
                for piece in pieces:
                    write_all(self._file.fileno(), piece)
            except OSError as error:
                pass_on(error)
                error.filename, self._failure = self._output.name, error
                raise
            self._lacks_line_end = False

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
                self._lacks_line_end = not line.endswith(b"\n")
                yield line, functools.partial(zlib.decompress, zlib.compress(line, 1))

    def _next_stream(self, file: IO[bytes], lines_before: int) -> bytes | None:
        """Return its text, or None at the end. A last row that a kill cut short is removed."""
        start, text = file.tell(), bytearray()
        stream = packing.decompressor(str(self._packing))
        while not stream.eof and (data := file.read(_CHUNK)):
            try:
                text += stream.decompress(data)
            except Exception as error:
                if packing.is_damage(error):
                    raise self._refusal(lines_before + 1) from None
                raise
        if stream.eof:
            file.seek(-len(stream.unused_data), os.SEEK_CUR)
            return bytes(text)
        if file.tell() > start:
            is_one_row = _begins_like_row(bytes(text)) and b"\n" not in text[:-1]
            if not is_one_row or not (lines_before or text):
                raise self._refusal(lines_before + 1)
            file.truncate(start)
        return None

    def _refusal(self, line: int) -> ValueError:
        return ValueError(
            f"{self.name}:{line}: not a row of results; remove it, or choose another output file"
        )


def _begins_like_row(text: bytes) -> bool:
    return text.startswith(_ROW_START) or _ROW_START.startswith(text)
