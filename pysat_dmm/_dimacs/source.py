"""Turns a file, however it is packed and encoded, into blocks of ASCII-compatible lines."""

import codecs
import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

FilePath = str | os.PathLike[str]

_CHUNK = 2**17  # the scanner's arrays for one chunk stay in the cache
_LONG_LINE = 2**20
_LONG_TOKEN = 1000
# Real formulas pack about tenfold. Past this size and this ratio, an archive is a trap.
_EXPANSION_SIZE, _EXPANSION_RATIO = 2**28, 200

COMMENT = re.compile(rb"^[ \t]*[cC]|(?<=[ \t])[cC](?!\S)")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FOREIGN = {
    b"PK\x03\x04": "zip",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"7z\xbc\xaf": "7z",
    b"Rar!\x1a": "rar",
}


def printable(text: str) -> str:
    """Text from a user, made safe for one line of a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(token: bytes) -> str:
    text = printable(token[:40].decode(errors="backslashreplace"))
    return f'"{text}{"..." * (len(token) > 40)}"'


class Source:
    """A path, or "-" for standard input. `line` is for the parser to keep up to date."""

    def __init__(self, path: FilePath, observe: Callable[[bytes], None] | None = None) -> None:
        self._path = path
        self._observe = observe
        self.name = "<stdin>" if path == "-" else printable(os.fsdecode(path))
        self.line = 1

    def refusal(self, cause: object, line: int | None = None) -> ValueError:
        return ValueError(f"{self.name}:{line or self.line}: {cause}")

    def blocks(self) -> Iterator[bytes]:
        """Whole lines that end in a line feed. Only a very long line is cut, between tokens."""
        rest = b""
        for chunk in _with_line_feeds(_decoded(self._unpacked())):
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
            yield rest + b"\n"

    def _unpacked(self) -> Iterator[bytes]:
        standard = self._path == "-"
        with io.FileIO(0 if standard else self._path, closefd=not standard) as file:
            packed = _Counted(file, self._observe)
            stream, errors = self._open_archive(packed)
            size = 0
            try:
                while chunk := stream.read(_CHUNK):
                    size += len(chunk)
                    if size > max(_EXPANSION_SIZE, _EXPANSION_RATIO * packed.size):
                        raise self.refusal(
                            f"the archive expands more than {_EXPANSION_RATIO}-fold, past "
                            f"{_EXPANSION_SIZE >> 20} MiB; unpack it yourself if you trust it"
                        )
                    yield chunk
            except EOFError:
                raise self.refusal("the archive is cut off; download it again") from None
            except errors as error:
                raise self.refusal(f"the archive is damaged ({error})") from None

    def _open_archive(self, packed: "_Counted") -> tuple[IO[bytes], tuple[type[Exception], ...]]:
        """The unpacked stream, and the errors that mean damage."""
        stream: Any = io.BufferedReader(packed, _CHUNK)
        if packed.head.startswith(b"\x1f\x8b"):
            import gzip

            return gzip.open(stream), (OSError, zlib.error)  # type: ignore[return-value]
        if re.match(rb"BZh[1-9]", packed.head):
            import bz2

            return bz2.open(stream), (OSError,)
        if packed.head.startswith((b"\xfd7zXZ\0", b"]\0\0\x80", b"]\0\0\0")):
            import lzma

            return lzma.open(stream), (lzma.LZMAError,)
        for magic, kind in _FOREIGN.items():
            if packed.head.startswith(magic):
                raise self.refusal(f"this is a {kind} archive; unpack it, or use gzip, bzip2 or xz")
        return stream, ()


class _Counted(io.RawIOBase):
    """A file that may be a pipe, with its first bytes known ahead and the rest counted."""

    def __init__(self, file: io.FileIO, observe: Callable[[bytes], None] | None) -> None:
        self._file, self._observe = file, observe
        self.head = b""
        while len(self.head) < 8 and (more := file.read(8)):
            self.head += more
        self.size = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.head[self.size :][: len(buffer)] or self._file.read(len(buffer))
        buffer[: len(data)] = data
        self.size += len(data)
        if self._observe:
            self._observe(data)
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
