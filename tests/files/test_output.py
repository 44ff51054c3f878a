import bz2
import concurrent.futures
import contextlib
import gzip
import lzma
import os
import stat
import threading

import pytest

from pysat_dmm._files import Journal, Output, output, write_whole
from tests.files.test_archives import tarred, zipped

CNF = b"c mine\np cnf 2 2\n1 2 0\n-1 0\n"
UNPACK = {"gz": gzip, "bz2": bz2, "xz": lzma, "lzma": lzma, "GZ": gzip}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(output, "_PATIENCE", 0.05)


@pytest.mark.parametrize(
    "name, content",
    [
        ("a.cnf", b"damaged, but the user's"),
        ("a.proof", CNF),
        ("a.out", b"A title\n" + b"c long\n" * 50 + CNF),
        ("a", b"c long\n" * 50_000 + CNF),
        ("a", CNF.decode().encode("utf-16")),
        ("a", b"1 2 0\n-1 0\n"),
        ("a", b"p wcnf 1 1 9\n9 1 0\n"),
        ("a", b"h 1 2 0\n3 1 0\n"),
        ("a", b"p inccnf\na 0\n"),
        ("a.gz", gzip.compress(CNF)),
        ("a", lzma.compress(CNF, lzma.FORMAT_ALONE, preset=1)),
        ("a", zipped({"x": CNF})),
        ("a.gz", gzip.compress(tarred({"x.cnf": CNF, "y.cnf": CNF}))),
    ],
)
def test_a_formula_is_never_written_over(tmp_path, name, content):
    (path := tmp_path / name).write_bytes(content)
    os.symlink(name, "link")
    os.link(name, "twin")
    with open(name, "r+b") as file:
        twin = ["twin"] * (not name.endswith(".cnf"))
        for way in (name, "link", *twin, f"/dev/fd/{file.fileno()}"):
            for opener in (Output, Journal):
                with pytest.raises(ValueError, match="would overwrite a formula"):
                    opener(way)
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    "name, content",
    [
        ("a.cnf", b""),
        ("a", b"1 2 0\nd 1 0\n"),
        ("a", b"1 2 0\n0\n"),
        ("a.drat", b"2 0\n"),
        ("a", b"s SATISFIABLE\nv 1 0\n"),
        ("a", b"\x89PNG\r\n" + bytes(range(256))),
    ],
)
def test_an_earlier_output_is_replaced(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    write_whole(name, [b"new"])
    assert (tmp_path / name).read_bytes() == b"new"


def test_only_a_formula_of_the_generated_form_is_generated_again(tmp_path):
    for _ in range(2):
        write_whole("a.cnf", [b"p cnf 2 2\n1 2 0\n-1 2 0\n"], generated=True)
    for theirs in (b"c mine\np cnf 2 1\n1 2 0\n", b"p cnf 2 2\n1 2 0\n-1 0\n"):
        (tmp_path / "a.cnf").write_bytes(theirs)
        with pytest.raises(ValueError, match="would overwrite a formula"):
            Output("a.cnf", generated=True)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress, bz2.compress])
def test_packing_does_not_shorten_the_look_at_a_formula(tmp_path, pack):
    clauses = b"".join(b"%d -%d 0\n" % (x, x * x % 9973) for x in range(1, 5000))
    titles = b"".join(b"Title %d\n" % x**5 for x in range(500))
    header = b"p cnf 9973 5000\n"
    for theirs in (header + clauses + b"1 0\n", titles + header + clauses):
        (tmp_path / "theirs").write_bytes(pack(theirs))
        with pytest.raises(ValueError, match="would overwrite a formula"):
            Output("theirs", generated=True)


def test_an_input_is_known_under_any_name(tmp_path):
    (tmp_path / "input").write_text("no formula yet")
    os.symlink("input", "link")
    os.link("input", "twin")
    os.mkfifo("pipe")
    with open("input", "a") as file:
        ways = ["./input", "link", "twin", f"/dev/fd/{file.fileno()}"]
        for way, given in [*((w, "input") for w in ways), ("pipe", "pipe"), ("new", "./new")]:
            with pytest.raises(ValueError, match="another of the files"):
                Output(way, ["missing", given])
    Output(os.devnull, [os.devnull]).close()


@pytest.mark.parametrize("unnamed", [True, False])
def test_a_file_is_replaced_whole_or_not_at_all(tmp_path, monkeypatch, unnamed):
    if not unnamed:
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    (path := tmp_path / "file").write_text("old")
    path.chmod(0o640)
    os.symlink("file", "link")
    with Output("link") as abandoned:
        abandoned.write(b"half")
    with Output("link") as kept:
        kept.writelines([b"n", b"ew"])
        assert path.read_text() == "old"
        kept.commit()
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", 0o640)
    assert sorted(os.listdir()) == ["file", "link"] and os.path.islink("link")


@pytest.mark.parametrize("suffix", UNPACK)
@pytest.mark.parametrize("pieces", [[], [b"1 0\n"] * 1000], ids=["empty", "long"])
def test_a_suffix_is_honoured(tmp_path, suffix, pieces):
    write_whole(f"a.{suffix}", pieces)
    packed = (tmp_path / f"a.{suffix}").read_bytes()
    assert packed and UNPACK[suffix].decompress(packed) == b"".join(pieces)


def test_a_suffix_that_cannot_be_honoured_is_refused():
    with pytest.raises(ValueError, match=r"a\.zst: cannot write \.zst"):
        Output("a.zst")


def test_a_descriptor_is_written_where_it_stands(tmp_path):
    (log := tmp_path / "log").write_text("before\n")
    with open(log, "a") as appended, open(log) as read_only:
        os.symlink(f"/dev/fd/{appended.fileno()}", "link")
        write_whole("link", [b"a\n"])
        write_whole(f"/proc/self/fd/{appended.fileno()}", [b"b\n"])
        with pytest.raises(OSError, match="Bad file descriptor"):
            Output(f"/dev/fd/{read_only.fileno()}")
    assert log.read_text() == "before\na\nb\n"


@pytest.mark.parametrize("data", [None, b"x" * 200_000], ids=["nothing", "more than fits"])
def test_a_late_reader_of_a_pipe_sees_its_end(tmp_path, monkeypatch, data):
    monkeypatch.setattr(output, "_PATIENCE", 30)
    os.mkfifo("pipe")
    with concurrent.futures.ThreadPoolExecutor() as pool:
        with Output("pipe") as pipe:
            reading = pool.submit((tmp_path / "pipe").read_bytes)
            if data:
                pipe.write(data)
        assert reading.result(30) == (data or b"") and stat.S_ISFIFO(os.stat("pipe").st_mode)


def test_a_pipe_that_nobody_reads_does_not_hang():
    os.mkfifo("pipe")
    Output("pipe").close()
    (over := threading.Event()).set()
    with pytest.raises(OSError, match="nothing reads"), Output("pipe", stopped=over.is_set) as pipe:
        pipe.write(b"x")
    idle = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    with pytest.raises(OSError, match="stopped"), Output("pipe", stopped=over.is_set) as pipe:
        pipe.write(bytes(2**21))
    os.close(idle)


def grow(name, *numbers):
    """The numbers of the earlier rows."""
    with contextlib.closing(Journal(name)) as journal:
        entries = list(journal.entries(1, bool))
        for number in numbers:
            journal.append([b'{"format": 1, "n": ', b"%d}\n" % number])
        assert all(b"%d}" % row["n"] in recall() for row, recall in entries)
    return [row["n"] for row, _ in entries]


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz"])
@pytest.mark.parametrize("lost", [1, 12, 25])
def test_a_packed_journal_resumes_after_a_kill(tmp_path, suffix, lost):
    grow(path := tmp_path / f"rows.{suffix}", 1, 2, 3)
    path.write_bytes(path.read_bytes()[:-lost])
    assert grow(path, 4) == [1, 2] and grow(path) == [1, 2, 4]
    assert UNPACK[suffix].decompress(path.read_bytes()).count(b"\n") == 3


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_journal_goes_on_as_it_began(tmp_path, pack):
    (path := tmp_path / "rows.gz").write_bytes(
        pack(b'\n{"format": 1, "n": 1}\n{"format": 1, "n": 2}')
    )
    assert grow(path, 3) == [1, 2] and grow(path) == [1, 2, 3]
    path.write_bytes(notes := pack(b"my notes\n")[:-2])
    with pytest.raises(ValueError, match=r"overwrite|not a row"):
        grow(path)
    assert path.read_bytes() == notes
