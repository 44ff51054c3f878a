"""Compression and archives: told by content when read, and by the name's suffix when written."""

import io
import os
import re
import zlib
from collections.abc import Iterator
from typing import IO, Any, Protocol

HEAD_BYTES = 512  # enough to tell every kind
SUFFIXES = {".gz": "gzip", ".bz2": "bzip2", ".xz": "xz", ".lzma": "lzma"}
FORMULA_NAME = re.compile(
    r".*\.([iw]?cnf|q?dimacs)(\.(gz|bz2|xz|lzma))?", re.IGNORECASE | re.DOTALL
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
    if kind == "bzip2":
        import bz2

        return bz2.open(stream)
    import lzma

    return lzma.open(stream)


def is_damage(error: Exception) -> bool:
    """False for a failing disk, and for the `TimeoutError` of a caller's signal handler."""
    if type(error) is OSError:
        return error.errno is None and "data stream" in str(error)  # bz2 has no class for it
    return type(error).__module__.lstrip("_") in ("zlib", "gzip", "lzma", "zipfile", "tarfile")


class NoMember(Exception):
    """An archive has no one file to read."""


def only_member(kind: str, archive: IO[bytes]) -> IO[bytes]:
    """The one file of a tar or zip archive, or the one formula among its files."""
    members = [
        (name, stream)
        for name, stream in (_in_tar if kind == "tar" else _in_zip)(archive)
        if not os.path.basename(name).startswith(("._", ".DS_Store"))  # what macOS adds
    ]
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


def _in_zip(archive: IO[bytes]) -> Iterator[tuple[str, IO[bytes]]]:
    import zipfile

    try:
        zipped = zipfile.ZipFile(archive)
        for member in zipped.infolist():
            if member.flag_bits & 1:
                raise NoMember("this zip archive is encrypted; unpack it yourself")
            if member.header_offset < 0:
                raise zipfile.BadZipFile("a file begins before the archive")
            if not member.is_dir():
                yield member.filename, zipped.open(member)
    except NotImplementedError:
        raise NoMember("this zip archive uses a rare method; unpack it yourself") from None
