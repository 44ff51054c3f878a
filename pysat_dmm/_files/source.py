"""Turns a file, however it is packed and encoded, into blocks of ASCII-compatible lines."""

import codecs
import contextlib
import io
import os
import re
import stat
from collections.abc import Callable, Generator, Iterator
from typing import IO, Any

from pysat_dmm._files import packing

FilePath = str | os.PathLike[str]

_CHUNK = 2**17  # the scanner's arrays for one chunk stay in the cache
_LONG_LINE = 2**20
_LONG_TOKEN = 1000
# Real formulas pack about tenfold. Past this size and this ratio, an archive is a trap.
_EXPANSION_SIZE, _EXPANSION_RATIO = 2**28, 200
_MOST_LAYERS = 5  # such as a packed formula in a packed tar archive
_ARCHIVE_IN_MEMORY = 2**26  # bytes

COMMENT = re.compile(rb"^[ \t]*[cC]|(?<=[ \t])[cC](?!\S)")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def printable(text: str) -> str:
    """Text from a user, made safe for one line of a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(token: bytes) -> str:
    text = printable(token[:40].decode(errors="backslashreplace"))
    return f'"{text}{"..." * (len(token) > 40)}"'


def shown(clause: list[int]) -> str:
    return " ".join([*map(str, clause[:20]), "..." if len(clause) > 20 else "0"])


class Source:
    """A path, or "-" for standard input. `line` is for the parser to keep up to date."""

    def __init__(self, path: FilePath, observe: Callable[[bytes], None] | None = None) -> None:
        self._path = path
        self._observe = observe
        self.name = "<stdin>" if path == "-" else printable(os.fsdecode(path))
        self.line = 1
        self.live = False  # once it is open: a pipe or a terminal, where more may come later
        self.lacks_line_end = False  # the block in hand is the last line, and the line feed is ours

    def between(self) -> None:
        """Let the observer end the reading, in work that takes no new bytes from the file."""
        if self._observe:
            self._observe(b"")

    def refusal(self, cause: object, line: int | None = None) -> ValueError:
        return ValueError(f"{self.name}:{line or self.line}: {cause}")

    def blocks(self, text: Iterator[bytes] | None = None) -> Generator[bytes, None, None]:
        """Whole lines that end in a line feed. Only a very long line is cut, between tokens."""
        rest = b""
        for chunk in text or self.text():
            lines, feed, rest = (rest + chunk).rpartition(b"\n")
            if feed:
                yield lines + feed
            if len(rest) > _LONG_LINE:
                if b"c" in rest.lower() and (comment := COMMENT.search(rest)):
                    yield rest[: comment.start()]
                    rest = b"c "
                    continue
                cut = max(rest.rfind(b" "), rest.rfind(b"\t"), 0)
                if len(rest) - cut > _LONG_TOKEN:
                    raise self.refusal(f"the token {quoted(rest[cut:].strip())} does not end")
                yield rest[:cut]
                rest = rest[cut:]
        if rest:
            self.lacks_line_end = True
            yield rest + b"\n"

    def text(self, data: Iterator[bytes] | None = None) -> Iterator[bytes]:
        """The content in pieces of any shape. From a pipe, each comes as soon as it is there."""
        return _with_line_feeds(_decoded(data or self.unpacked()))

    def unpacked(self) -> Iterator[bytes]:
        standard = self._path == "-"
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(
                io.FileIO(0 if standard else self._path, closefd=not standard)
            )
            self.live = not stat.S_ISREG(os.fstat(file.fileno()).st_mode)
            self._packed_size = 0
            try:
                stream = _Peeked(lambda size: self._read(file, size))
                for _ in range(_MOST_LAYERS):
                    if not (kind := packing.kind_of(stream.head)):
                        yield from self._chunks(stream)
                        return
                    inner = stack.enter_context(self._opened(kind, stream, stack))
                    stream = _Peeked(inner.read)
                raise self.refusal(f"archives lie {_MOST_LAYERS} deep here; unpack them yourself")
            except EOFError:
                raise self.refusal("the archive is cut off; download it again") from None
            except packing.NoMember as error:
                raise self.refusal(error) from None
            except Exception as error:
                if not packing.is_damage(error):
                    raise
                raise self.refusal(f"the archive is damaged ({printable(str(error))})") from None

    def _read(self, file: io.FileIO, size: int) -> bytes:
        while (data := file.read(size)) is None:  # whoever shares the pipe made it non-blocking
            import select

            select.select([file], [], [])
        self._packed_size += len(data)
        if self._observe:
            self._observe(data)
        return data

    def _chunks(self, stream: "_Peeked") -> Iterator[bytes]:
        size = 0
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            if size > max(_EXPANSION_SIZE, _EXPANSION_RATIO * self._packed_size):
                raise self.refusal(
                    f"the archive expands more than {_EXPANSION_RATIO}-fold, past "
                    f"{_EXPANSION_SIZE >> 20} MiB; unpack it yourself if you trust it"
                )
            self.between()  # an archive's file has been read long before this
            yield chunk

    def _opened(self, kind: str, stream: "_Peeked", stack: contextlib.ExitStack) -> IO[bytes]:
        if kind in packing.SUFFIXES.values():
            return packing.unpacked(kind, io.BufferedReader(stream, _CHUNK))
        if kind not in ("tar", "zip"):
            raise self.refusal(f"this is a {kind} archive; unpack it, or use gzip, bzip2 or xz")
        import tempfile

        # Which member is the formula shows only at the end, and a pipe cannot go back.
        archive = stack.enter_context(tempfile.SpooledTemporaryFile(_ARCHIVE_IN_MEMORY))  # noqa: SIM115
        for chunk in self._chunks(stream):
            archive.write(chunk)
        return packing.only_member(kind, archive, self.between)


class _Peeked(io.RawIOBase):
    """A stream with its first bytes known ahead. A line of text is enough: a pipe may pause."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read
        head = b""
        while len(head) < packing.HEAD_BYTES and (b"\0" in head or b"\n" not in head[4:]):
            if not (more := read(packing.HEAD_BYTES)):
                self._read = lambda _: b""  # a terminal would wait for a second Ctrl-D
                break
            head += more
        self.head = self._unread = head

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        data, self._unread = self._unread[:size], self._unread[size:]
        return data or self._read(size)

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _decoded(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """UTF-16 and UTF-32 become UTF-8. Other encodings differ only inside comments."""
    first = next(chunks, b"")
    encoding = next((name for mark, name in _MARKS.items() if first.startswith(mark)), None)
    if not encoding and re.match(rb"([^\0]\0){2}|(\0[^\0]){2}", first):
        encoding = "utf-16-le" if first[0] else "utf-16-be"
    if not encoding:
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    yield decoder.decode(first).encode()
    yield from (decoder.decode(chunk).encode() for chunk in chunks)
    yield decoder.decode(b"", final=True).encode()


def _with_line_feeds(chunks: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for chunk in chunks:
        text = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        yield text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text
