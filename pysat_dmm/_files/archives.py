"""Finds the one formula in a tar or zip archive."""

import io
import os
import re
from collections.abc import Callable, Iterator
from typing import IO

from pysat_dmm._files.packing import CHUNK, BadArchive, damaged

FORMULA_NAME = re.compile(r"(?is).*\.([iwx]?cnf|xnf|q?dimacs)(\.(gz|bz2|xz|lzma))?")
HEADER = re.compile(rb"(?im)^[ \t]*p[ \t]+(\w*nf\+?)(?!\S)")

_IN_MEMORY = 2**26  # bytes; a larger archive goes to a temporary file
_MACOS_EXTRAS = ("._", ".DS_Store")
_ZIP_END, _ZIP_END_BYTES = b"PK\x05\x06", 22  # the record that ends a zip file, but for a comment
_ZIP_ENCRYPTED = 1  # a bit among a member's flags


def only_member(kind: str, chunks: Iterator[bytes], between: Callable[[], None]) -> Iterator[bytes]:
    """Yield the content of the archive's one file, or of the one formula among its files.

    `between` is called for each file, and may raise to end the search.
    """
    import tempfile

    # Which member is the formula shows only at the end, and a pipe cannot go back.
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as archive:
        for chunk in chunks:
            archive.write(chunk)
        members = []
        for name, file in _in_tar(archive) if kind == "tar" else _in_zip(archive):
            between()
            if not os.path.basename(name).startswith(_MACOS_EXTRAS):
                members.append((name, file))
        files = [file for name, file in members if len(members) == 1 or _is_formula(name, file)]
        if not files:
            raise BadArchive(f"this {kind} archive holds no formula")
        if len(files) > 1:
            raise BadArchive(
                f"this {kind} archive holds {len(files)} formulas; unpack it, and give the folder"
            )
        while chunk := files[0].read(CHUNK):
            yield chunk


def _is_formula(name: str, file: IO[bytes]) -> bool:
    """Go by the name, or by a header that no words follow, as they would in a README."""
    if FORMULA_NAME.fullmatch(name):
        return True
    head = file.read(2**16)
    file.seek(0)
    return any(not head[match.end() :].lstrip()[:1].isalpha() for match in HEADER.finditer(head))


def _in_tar(archive: IO[bytes]) -> Iterator[tuple[str, IO[bytes]]]:
    import tarfile

    size = archive.seek(0, io.SEEK_END)
    archive.seek(0)
    tar = tarfile.TarFile(fileobj=archive)
    for member in tar:
        if member.isfile() and (file := tar.extractfile(member)):
            yield member.name, file
    # tarfile ends quietly at a cut, at a damaged header, and after the first of two archives.
    if tar.offset + tarfile.BLOCKSIZE > size:
        raise EOFError
    archive.seek(tar.offset)
    while rest := archive.read(CHUNK):
        if rest.strip(b"\0"):
            raise damaged("data follow the last file that can be read")


def _in_zip(archive: IO[bytes]) -> Iterator[tuple[str, IO[bytes]]]:
    import zipfile

    try:
        zipped = zipfile.ZipFile(archive)
        # zipfile reads only the last of two archives, and passes over what follows its end.
        if min((member.header_offset for member in zipped.infolist()), default=0) != 0:
            raise damaged("it does not begin with its first file")
        archive.seek(-_ZIP_END_BYTES - len(zipped.comment), io.SEEK_END)
        if archive.read(len(_ZIP_END)) != _ZIP_END:
            raise damaged("data follow its end")
        for member in zipped.infolist():
            if member.flag_bits & _ZIP_ENCRYPTED:
                raise BadArchive("this zip archive is encrypted; unpack it yourself")
            if not member.is_dir():
                yield member.filename, zipped.open(member)
    except NotImplementedError:
        raise BadArchive("this zip archive uses a rare method; unpack it yourself") from None
