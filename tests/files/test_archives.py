import bz2
import gzip
import io
import lzma
import random
import re
import tarfile
import zipfile

import pytest

from pysat_dmm import read_dimacs
from pysat_dmm._files.reader import read

CNF, CLAUSES = b"p cnf 2 2\n1 2 0\n-1 0\n", [[1, 2], [-1]]


def tarred(files, form=tarfile.PAX_FORMAT):
    with tarfile.TarFile(fileobj=(buffer := io.BytesIO()), mode="w", format=form) as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            member.type = tarfile.DIRTYPE if name.endswith("/") else tarfile.REGTYPE
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return buffer.getvalue()


ONE_FORMULA = [
    {"any name": CNF[10:]},
    {"set/": b"", "set/README": b"p cnf is the format\n", "set/._a.cnf": b"\0\5", "set/a.cnf": CNF},
    {"a" * 150: CNF, "LICENSE": b"MIT"},
    {"a.cnf.gz": gzip.compress(CNF), "notes": b""},
]
WRAPPERS = [
    tarred,
    zipped,
    lambda files: gzip.compress(tarred(files, tarfile.GNU_FORMAT)),
    lambda files: bz2.compress(tarred(files)),
    lambda files: zipped(files, zipfile.ZIP_BZIP2),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "f"


@pytest.mark.parametrize("wrap", WRAPPERS)
def test_an_archive_of_one_formula(path, wrap):
    for files in ONE_FORMULA:
        path.write_bytes(packed := wrap(files))
        seen = []
        assert list(read(path, observe=seen.append).formula) == CLAUSES
        assert b"".join(seen) == packed
    for files, cause in [
        ({"a.cnf": CNF, "b": CNF}, "holds 2 formulas"),
        ({"a": b"words", "b": b"more"}, "holds no formula"),
    ]:
        path.write_bytes(wrap(files))
        with pytest.raises(ValueError, match=cause):
            read_dimacs(path)


@pytest.mark.parametrize(
    "options", [*({"preset": n} for n in range(7)), {"dict_size": 3 << 12, "lc": 0, "pb": 0}]
)
def test_lzma_at_any_level(path, options):
    filters = [{"id": lzma.FILTER_LZMA1} | options]
    path.write_bytes(lzma.compress(CNF, lzma.FORMAT_ALONE, filters=filters))
    assert list(read_dimacs(path)) == CLAUSES


def test_archives_do_not_nest_without_end(path):
    packed = CNF
    for _ in range(9):
        packed = zipped({"a": packed})
    path.write_bytes(packed)
    with pytest.raises(ValueError, match="deep"):
        read_dimacs(path)


@pytest.mark.parametrize("wrap", WRAPPERS[1:])
def test_a_damaged_archive_is_read_rightly_or_refused(path, wrap):
    rng, packed = random.Random(0), wrap({"a.cnf": CNF})
    for at in range(4, len(packed)):
        flipped = packed[:at] + bytes([packed[at] ^ 1 << rng.randrange(8)]) + packed[at + 1 :]
        for damaged in (flipped, packed[:at]):
            path.unlink(missing_ok=True)
            path.write_bytes(damaged)
            try:
                assert list(read_dimacs(path)) == CLAUSES
            except ValueError as error:
                assert re.fullmatch(rf"{re.escape(str(path))}:\d+: .+", str(error))


@pytest.mark.parametrize("size", [520, 1024])
def test_a_tar_archive_that_is_cut_off_is_refused(path, size):
    path.write_bytes(tarred({"a.cnf": CNF, "b.cnf": CNF}, tarfile.GNU_FORMAT)[:size])
    with pytest.raises(ValueError, match=r"cut off|damaged"):
        read_dimacs(path)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, WRAPPERS[1]])
def test_a_signal_handlers_exception_is_not_taken_for_damage(path, pack):
    def expire(data):
        if len(data) > 512:
            raise TimeoutError

    text = CNF + b"c " + random.Random(0).randbytes(5000).hex().encode()
    path.write_bytes(pack({"a": text} if pack is zipped else text))
    with pytest.raises(TimeoutError):
        read(path, observe=expire)


FIRST, SECOND = b"1 2 0\n", b"-1 0\n"


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(FIRST) + gzip.compress(SECOND),
        gzip.compress(FIRST + b"c" * 2**19 + b"\n") + bytes(3) + gzip.compress(SECOND) + bytes(1),
        bz2.compress(FIRST) + bz2.compress(b"") + bz2.compress(SECOND),
        lzma.compress(FIRST) + bytes(4) + lzma.compress(SECOND),
        lzma.compress(FIRST) + bytes(2**18) + lzma.compress(SECOND) + bytes(8),
        b"".join(lzma.compress(each, lzma.FORMAT_ALONE) for each in (FIRST, SECOND)),
    ],
)
def test_every_stream_is_read(path, content):
    path.write_bytes(content)
    assert list(read_dimacs(path)) == CLAUSES


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_no_damage_to_a_later_stream_loses_it(path, pack):
    first, second = pack(FIRST), pack(SECOND)
    flipped = (second[:i] + bytes([x ^ 16]) + second[i + 1 :] for i, x in enumerate(second))
    for later in (*flipped, *(second[:size] for size in range(1, len(second))), b"\0\0" + second):
        path.write_bytes(first + later)
        try:
            assert list(read_dimacs(path)) == CLAUSES
        except ValueError as error:
            assert re.search("damaged|cut off", str(error))


@pytest.mark.parametrize("wrap", [tarred, zipped])
def test_nothing_is_passed_over_beside_a_tar_or_zip_archive(path, wrap):
    first, second = wrap({"a.cnf": FIRST}), wrap({"b.cnf": SECOND})
    for content in (first + second, first + second[:40], first + SECOND):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            read_dimacs(path)
