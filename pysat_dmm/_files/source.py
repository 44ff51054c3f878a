"""Turns a file, however it is packed and encoded, into blocks of lines.

Each stage is an iterator of bytes: the file's chunks, their unpacked content, that content as text
with plain line feeds, and blocks of whole lines. What a pipe gives passes through at once.
"""

import codecs
import io
import itertools
import json
import os
import re
import stat
from collections.abc import Callable, Iterator
from typing import Self

from pysat_dmm._files import archives, packing
from pysat_dmm._files.messages import Refusal, printable, quoted
from pysat_dmm._system.handlers import pass_on

FilePath = str | os.PathLike[str]

COMMENT = re.compile(rb"^[ \t]*[cC]|(?<=[ \t])[cC](?!\S)")

_LONG_LINE = 2**20  # bytes
_LONG_TOKEN = 1000
# Real formulas pack about tenfold. Past this size and this ratio, an archive is a trap.
_EXPANSION_SIZE, _EXPANSION_RATIO = 2**28, 200
_MOST_LAYERS = 5  # such as a packed formula in a packed tar archive


class Source:
    """An open file, or standard input for "-".

    A `Refusal` that leaves its `with` block becomes a `ValueError` that reads `FILE:LINE: cause`.
    `observe` sees the file's own bytes as they are read, and may raise to end the reading.
    """

    def __init__(self, path: FilePath, observe: Callable[[bytes], None] | None = None) -> None:
        self.name = "<stdin>" if path == "-" else printable(os.fsdecode(path))
        self._file = io.FileIO(0, closefd=False) if path == "-" else io.FileIO(path)
        self._observe = observe or (lambda _: None)
        self._bytes_read = 0
        self.is_stream = not stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)
        self.line = 1  # whoever takes the blocks keeps this up to date
        self.lacks_line_end = False  # the block in hand is the last line, and its line feed is ours

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._file.close()
        if isinstance(error, Refusal):
            raise ValueError(f"{self.name}:{error.line or self.line}: {error}") from None

    def between(self) -> None:
        """Let the observer end the reading, in work that takes no new bytes from the file."""
        self._observe(b"")

    def unpacked(self) -> Iterator[bytes]:
        """Return the content, with every layer of compression or archive taken off."""
        chunks = self._chunks()
        for _ in range(_MOST_LAYERS):
            head, chunks = peek(chunks, _shows_packing)
            kind = packing.kind_of(head)
            if kind is None:
                return chunks
            chunks = self._without_layer(kind, chunks)
        raise packing.BadArchive(f"archives lie {_MOST_LAYERS} deep here; unpack them yourself")

    def blocks(self, text: Iterator[bytes] | None = None) -> Iterator[bytes]:
        """Yield blocks of whole lines. Only a very long line is cut, between its tokens."""
        rest = b""
        for chunk in text or as_text(self.unpacked()):
            lines, feed, rest = (rest + chunk).rpartition(b"\n")
            if feed:
                yield lines + feed
            if len(rest) > _LONG_LINE:
                start, rest = _cut_long_line(rest)
                yield start
        if rest:
            self.lacks_line_end = True
            yield rest + b"\n"

    def lines(self, block: bytes) -> Iterator[bytes]:
        """Yield the lines of a block, and count them."""
        for line in block.splitlines(keepends=True):
            yield line
            self.line += line.count(b"\n")

    def _chunks(self) -> Iterator[bytes]:
        while (chunk := self._file.read(packing.CHUNK)) != b"":
            if chunk is None:  # whoever shares the pipe made it non-blocking
                import select

                select.select([self._file], [], [])
                continue
            self._bytes_read += len(chunk)
            self._observe(chunk)
            yield chunk

    def _without_layer(self, kind: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
        if kind in packing.COMPRESSIONS.values():
            content = packing.decompressed(kind, chunks)
        elif kind in ("tar", "zip"):
            content = archives.only_member(kind, chunks, self.between)
        else:
            raise packing.BadArchive(
                f"this is a {kind} archive; unpack it, or use gzip, bzip2 or xz"
            )
        size = 0
        try:
            for chunk in content:
                size += len(chunk)
                if size > max(_EXPANSION_SIZE, _EXPANSION_RATIO * self._bytes_read):
                    raise packing.BadArchive(
                        f"the archive expands more than {_EXPANSION_RATIO}-fold, past "
                        f"{_EXPANSION_SIZE >> 20} MiB; unpack it yourself if you trust it"
                    )
                self.between()
                yield chunk
        except Exception as error:
            pass_on(error)
            if isinstance(error, EOFError):
                raise Refusal("the archive is cut off; download it again") from None
            if packing.is_damage(error):
                raise packing.damaged(error) from None
            raise


def peek(
    chunks: Iterator[bytes], is_enough: Callable[[bytes], bool]
) -> tuple[bytes, Iterator[bytes]]:
    """Return the first bytes, and all of the chunks again."""
    head = b""
    for chunk in chunks:
        head += chunk
        if is_enough(head):
            break
    # A short first chunk keeps the header, which is slow to parse, out of a large block.
    again = filter(None, [head[: packing.HEAD_BYTES], head[packing.HEAD_BYTES :]])
    return head, itertools.chain(again, chunks)


def as_text(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the content in an encoding that extends ASCII, with a line feed for each line end."""
    head, chunks = peek(chunks, bool)
    encoding = json.detect_encoding(head)  # it serves any text that begins in ASCII, or with a BOM
    if encoding.startswith("utf-8"):  # Latin-1 passes as such, and differs only in comments
        chunks = itertools.chain([next(chunks, b"").removeprefix(codecs.BOM_UTF8)], chunks)
    else:
        chunks = map(str.encode, codecs.iterdecode(chunks, encoding, errors="replace"))
    after_return = False
    for chunk in chunks:
        text = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        yield text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _shows_packing(head: bytes) -> bool:
    """Be content with one line of text, since a pipe may pause after it."""
    return len(head) >= packing.HEAD_BYTES or (b"\0" not in head and b"\n" in head[4:])


def _cut_long_line(line: bytes) -> tuple[bytes, bytes]:
    """Return the whole tokens at the start of an unfinished line, and what to keep of the rest."""
    if b"c" in line.lower() and (comment := COMMENT.search(line)):
        return line[: comment.start()], b"c "
    cut = max(line.rfind(b" "), line.rfind(b"\t"), 0)
    if len(line) - cut > _LONG_TOKEN:
        raise Refusal(f"the token {quoted(line[cut:].strip())} does not end")
    return line[:cut], line[cut:]
