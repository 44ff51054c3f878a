"""How a file is packed: told by its content when it is read, and by its suffix when written."""

import itertools
import os
import re
import zlib
from collections.abc import Iterator
from typing import Any

from pysat_dmm._files.messages import Refusal, printable

CHUNK = 2**17  # bytes; the scanner's arrays for one chunk stay in the cache
HEAD_BYTES = 512  # enough to tell every kind
COMPRESSIONS = {".gz": "gzip", ".bz2": "bzip2", ".xz": "xz", ".lzma": "lzma"}

_UNWRITABLE = (".zst", ".zip", ".tar", ".tgz", ".7z", ".rar", ".lz4", ".lz")
_MAGIC = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9]",
    "xz": rb"\xfd7zXZ\0",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "7z": rb"7z\xbc\xaf",
    "rar": rb"Rar!\x1a",
    "tar": rb".{257}ustar(\0|  \0)",
}
_GZIP_WBITS = 31  # asks zlib for gzip's header and checksum
_PADDING = {"gzip": 1, "xz": 4}  # zeros may follow a stream, in a multiple of this number


class BadArchive(Refusal):
    """An archive is not cut off, but still gives no one file to read."""


def damaged(cause: object) -> BadArchive:
    return BadArchive(f"the archive is damaged ({printable(str(cause))})")


def is_damage(error: Exception) -> bool:
    """Return whether a library raised this for bad data, and not, say, for a failing disk."""
    if type(error) is OSError:
        return error.errno is None and "data stream" in str(error)  # bz2 has no class for it
    return type(error).__module__.lstrip("_") in ("zlib", "lzma", "zipfile", "tarfile")


def kind_of(head: bytes) -> str | None:
    """Return how a file that begins with these bytes is packed, if it is."""
    for kind, magic in _MAGIC.items():
        if re.match(magic, head, re.DOTALL):
            return kind
    return "lzma" if _is_lzma(head) else None


def _is_lzma(head: bytes) -> bool:
    """Judge the fields of the header, since this format has no magic number."""
    if len(head) < 13 or head[0] > 224:
        return False
    dictionary_size, length = int.from_bytes(head[1:5], "little"), head[5:13]
    is_preset = head[0] == 0x5D
    likely_size = dictionary_size > 0 and (is_preset or dictionary_size % 4096 == 0)
    return likely_size and (length == b"\xff" * 8 or length.endswith(bytes(3)))


def kind_named(path: str) -> str | None:
    """Return the compression that an output's name asks for."""
    suffix = os.path.splitext(path)[1].lower()
    if suffix in _UNWRITABLE:
        raise ValueError(
            f"{printable(path)}: cannot write {suffix} files; use one of {', '.join(COMPRESSIONS)}"
        )
    return COMPRESSIONS.get(suffix)


def compressor(kind: str) -> Any:
    """Return a compressor for one stream, at a quick level, since a proof may have gigabytes."""
    if kind == "gzip":
        return zlib.compressobj(3, wbits=_GZIP_WBITS)
    if kind == "bzip2":
        import bz2

        return bz2.BZ2Compressor()
    import lzma

    return lzma.LZMACompressor(lzma.FORMAT_XZ if kind == "xz" else lzma.FORMAT_ALONE, preset=1)


def decompressor(kind: str) -> Any:
    """Return a decompressor for one of the streams that a file may hold in a row."""
    if kind == "gzip":
        return zlib.decompressobj(wbits=_GZIP_WBITS)
    if kind == "bzip2":
        import bz2

        return bz2.BZ2Decompressor()
    import lzma

    return lzma.LZMADecompressor()


def decompressed(kind: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the content of every stream, or raise `EOFError` if the last one is cut off.

    `bz2.open` and `lzma.open` would take a later stream that they cannot start for trailing
    garbage, and end without a word.
    """
    packed = next(chunks)
    while packed:
        stream = decompressor(kind)
        while not stream.eof:
            content = stream.decompress(packed, CHUNK)
            packed = stream.unconsumed_tail if kind == "gzip" else b""  # the others keep theirs
            if content:
                yield content
            elif not packed and not stream.eof:
                packed = next(chunks, b"")
                if not packed:
                    raise EOFError
        packed = _after_padding(kind, itertools.chain([stream.unused_data], chunks))


def _after_padding(kind: str, chunks: Iterator[bytes]) -> bytes:
    """Return the first bytes of the next stream. There are none at the file's end."""
    zeros, rest = 0, b""
    for chunk in chunks:
        rest = chunk.lstrip(b"\0")
        zeros += len(chunk) - len(rest)
        if rest:
            break
    if zeros and (kind not in _PADDING or zeros % _PADDING[kind]):
        raise damaged("stray zeros follow a stream")
    return rest
