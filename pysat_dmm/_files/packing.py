"""Compression and archives: told by content when read, and by the name's suffix when written."""

import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any, Protocol

HEAD_BYTES = 512  # enough to tell every kind
SUFFIXES = {".gz": "gzip", ".bz2": "bzip2", ".xz": "xz", ".lzma": "lzma"}
FORMULA_NAME = re.compile(
    r".*\.([iwx]?cnf|xnf|q?dimacs)(\.(gz|bz2|xz|lzma))?", re.IGNORECASE | re.DOTALL
)
HEADER = re.compile(rb"^[ \t]*p[ \t]+(\w*nf\+?)(?!\S)", re.IGNORECASE | re.MULTILINE)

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


_CHUNK = 2**17
_XZ_PADDING = 4  # zeros may follow a stream of xz, in a multiple of this number
_ZIP_END, _ZIP_END_BYTES = b"PK\x05\x06", 22  # the record that ends a zip file, but for a comment


class Damaged(Exception):
    """What is wrong with an archive, where Python's own modules would pass over it."""


class Packer(Protocol):
    def compress(self, data: bytes, /) -> bytes: ...
    def flush(self) -> bytes: ...


def kind_of(head: bytes) -> str | None:
    """How a file that begins with these bytes is packed."""
    kinds = (kind for kind, magic in _MAGIC.items() if re.match(magic, head, re.DOTALL))
    return next(kinds, "lzma" if _is_lzma(head) else None)


def _is_lzma(head: bytes) -> bool:
    """It has no magic: a byte of settings, the dictionary's size, and the length or -1."""
    if len(head) < 13 or head[0] > 224 or not (size := int.from_bytes(head[1:5], "little")):
        return False
    round_size = size % 4096 == 0 or head[0] == 0x5D  # that of every preset
    return round_size and (head[5:13] == b"\xff" * 8 or head[10:13] == bytes(3))


def kind_named(path: str) -> str | None:
    """The compression that an output's name asks for."""
    suffix = os.path.splitext(path)[1].lower()
    if suffix in _UNWRITABLE:
        raise ValueError(f"cannot write {suffix} files; use one of {', '.join(SUFFIXES)}")
    return SUFFIXES.get(suffix)


def packer(kind: str) -> Packer:
    """At quick levels, since a proof may have gigabytes."""
    if kind == "gzip":
        return zlib.compressobj(3, wbits=31)
    if kind == "bzip2":
        import bz2

        return bz2.BZ2Compressor()
    import lzma

    return lzma.LZMACompressor(lzma.FORMAT_XZ if kind == "xz" else lzma.FORMAT_ALONE, preset=1)


def unpacker(kind: str) -> Any:
    """For one of the streams that a file may hold in a row."""
    if kind == "gzip":
        return zlib.decompressobj(wbits=31)
    if kind == "bzip2":
        import bz2

        return bz2.BZ2Decompressor()
    import lzma

    return lzma.LZMADecompressor()


def unpacked(kind: str, stream: IO[bytes]) -> Any:
    if kind == "gzip":
        import gzip

        return gzip.open(stream)
    return _Streams(kind, stream)


class _Streams(io.RawIOBase):
    """All the streams of a bzip2, xz or lzma file, one after the other.

    `bz2.open` and `lzma.open` take a later stream that they cannot start for trailing garbage, and
    end without a word.
    """

    def __init__(self, kind: str, file: IO[bytes]) -> None:
        self._kind, self._file, self._unpacker = kind, file, unpacker(kind)

    def read(self, size: int = _CHUNK) -> bytes:
        while True:
            packed = b""
            if self._unpacker.eof:
                if not (packed := self._next_stream()):
                    return b""
            elif self._unpacker.needs_input and not (packed := self._file.read(_CHUNK)):
                raise EOFError
            if data := self._unpacker.decompress(packed, size):
                return bytes(data)

    def _next_stream(self) -> bytes:
        """Begin the next stream and return its first bytes. There are none at the file's end."""
        packed, zeros = self._unpacker.unused_data or self._file.read(_CHUNK), 0
        while self._kind == "xz" and packed.startswith(b"\0"):
            rest = packed.lstrip(b"\0")
            zeros += len(packed) - len(rest)
            packed = rest or self._file.read(_CHUNK)
        if zeros % _XZ_PADDING or packed.startswith(b"\0"):
            raise Damaged("stray zeros follow a stream")
        if packed:
            self._unpacker = unpacker(self._kind)
        return bytes(packed)


def is_damage(error: Exception) -> bool:
    """False for a failing disk, and for the `TimeoutError` of a caller's signal handler."""
    if isinstance(error, Damaged):
        return True
    if type(error) is OSError:
        return error.errno is None and "data stream" in str(error)  # bz2 has no class for it
    return type(error).__module__.lstrip("_") in ("zlib", "gzip", "lzma", "zipfile", "tarfile")


class NoMember(Exception):
    """An archive has no one file to read."""


def only_member(kind: str, archive: IO[bytes], between: Callable[[], None]) -> IO[bytes]:
    """The one file of a tar or zip archive, or the one formula among its files.

    `between` is called for each file, and may raise to end the search.
    """
    members = []
    for name, stream in (_in_tar if kind == "tar" else _in_zip)(archive):
        between()
        if not os.path.basename(name).startswith(("._", ".DS_Store")):  # what macOS adds
            members.append((name, stream))
    if len(members) != 1:
        members = [
            (name, stream)
            for name, stream in members
            if FORMULA_NAME.fullmatch(name) or _has_header(stream)
        ]
    if not members:
        raise NoMember(f"this {kind} archive holds no formula")
    if len(members) > 1:
        raise NoMember(
            f"this {kind} archive holds {len(members)} formulas; unpack it, and give the folder"
        )
    return members[0][1]


def _has_header(stream: IO[bytes]) -> bool:
    head = stream.read(2**16)
    stream.seek(0)
    return any(not head[m.end() :].lstrip()[:1].isalpha() for m in HEADER.finditer(head))


def _in_tar(archive: IO[bytes]) -> Iterator[tuple[str, IO[bytes]]]:
    import tarfile

    size = archive.seek(0, io.SEEK_END)
    archive.seek(0)
    tar = tarfile.TarFile(fileobj=archive)
    for member in tar:
        if member.isfile() and (stream := tar.extractfile(member)):
            yield member.name, stream
    if tar.offset + tarfile.BLOCKSIZE > size:  # tarfile takes a missing end for the end
        raise EOFError
    archive.seek(tar.offset)  # and a damaged header too, or the end of the first of two archives
    while rest := archive.read(_CHUNK):
        if rest.strip(b"\0"):
            raise Damaged("data follow the last file that can be read")


def _in_zip(archive: IO[bytes]) -> Iterator[tuple[str, IO[bytes]]]:
    import zipfile

    try:
        zipped = zipfile.ZipFile(archive)
        # zipfile reads only the last of two archives, and passes over what follows its end.
        if min((member.header_offset for member in zipped.infolist()), default=0) > 0:
            raise Damaged("data stand before its first file")
        archive.seek(-_ZIP_END_BYTES - len(zipped.comment), io.SEEK_END)
        if archive.read(len(_ZIP_END)) != _ZIP_END:
            raise Damaged("data follow its end")
        for member in zipped.infolist():
            if member.flag_bits & 1:
                raise NoMember("this zip archive is encrypted; unpack it yourself")
            if member.header_offset < 0:
                raise zipfile.BadZipFile("a file begins before the archive")
            if not member.is_dir():
                yield member.filename, zipped.open(member)
    except NotImplementedError:
        raise NoMember("this zip archive uses a rare method; unpack it yourself") from None
