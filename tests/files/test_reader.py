import bz2
import contextlib
import gzip
import lzma
import random
import re
import resource
import subprocess
import warnings
import zlib

import pytest

from pysat_dmm import read_dimacs
from pysat_dmm._files import packing, reader
from pysat_dmm._files.answers import read_answer
from pysat_dmm._files.reader import read
from pysat_dmm.generators import uniform
from tests.helpers import RACE, run, write

CLAUSES = [[1, -2, 3], [-1, 2], [4]]
BODY = "1 -2 3 0\n-1 2 0\n4 0\n"
TEXT = f"c café\np cnf 4 3\n{BODY}"

ENCODINGS = ("utf-8-sig", "latin-1", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
FORMS = {
    "plain": TEXT.encode(),
    "trailer": f"{TEXT}%\n0\n\n".encode(),
    "across lines": b"p cnf 4 3\n1\n-2 3\n0 -1\n2 0 4\n0\n",
    "comments": b"p cnf 4 3 c x\n1 -2\n  c 7 0\n3 0 c 8 0\n-1 2 0\nc\ncomment\n4 0\tc",
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "blanks": TEXT.replace(" ", " \t").replace("\n", " \n\n ").encode(),
    "no-break spaces": TEXT.replace(" ", "\xa0").encode(),
    "dos end": TEXT.encode() + b"\x1a",
    "upper case": TEXT.upper().encode(),
    "titles": f"3-SAT plan, 2024\np is for plan\n% x\n{TEXT}".encode(),
    "no header": BODY.encode(),
    "no final zero": TEXT[:-3].encode() + b"\n",
    "no final zero, and a comment": TEXT[:-3].encode() + b"\nc end",
    "no final line end": TEXT[:-1].encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz of utf-16": lzma.compress(TEXT.encode("utf-16")),
    "lzma": lzma.compress(TEXT.encode(), lzma.FORMAT_ALONE),
} | {name: TEXT.encode(name) for name in ENCODINGS}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "f.cnf"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FORMS)
def test_forms_that_people_save(path, name):
    path.write_bytes(FORMS[name])
    formula = read_dimacs(path)
    assert (list(formula), formula.nv) == (CLAUSES, 4)


@pytest.mark.parametrize(
    "content, line, cause",
    [
        (b"", 1, "no header and no clauses"),
        (b"c only\n", 1, "no header and no clauses"),
        (b"p cnf 3 2\r\n1 0\r\n2 x3 0\r\n", 3, 'expected a literal, found "x3"'),
        (b"p cnf 3 1\n1.0 0\n", 2, '"1.0"'),
        (b"p cnf 3 1\n1 -0 2\n", 2, '"-0"'),
        (b"p cnf 3 1\n1 \x1b[2J 0\n", 2, r'"\u001b[2J"'),
        (b"1 x 0\np cnf 3 1\n1 0\n", 1, '"x"'),
        (b"words\n1 0\n", 1, '"words"'),
        (b"p cnf 3 1\n100000001 0\n", 2, "limit of 100000000"),
        (b"p cnf 3 1\n" + b"9" * 5000 + b" 0\n", 2, "limit of 100000000"),
        (b"p cnf 1000000000000 1\n1 0\n", 1, "limit of 100000000"),
        (b"p wcnf 2 1 9\n9 1 0\n", 1, "MaxSAT"),
        (b"c\nh 1 2 0\n3 1 0\n", 2, "MaxSAT"),
        (b"p cnf 2 1\na 1 0\ne 2 0\n1 2 0\n", 2, "QDIMACS"),
        (b"p cnf 2 1\nx1 2\n", 2, "one 0 at its end"),
        (b"c\np cnf 2 2\n1 2 0\n", 2, "declares 2 clauses, but the file has 1, so it seems"),
        (b"p cnf 2 1000000000000\n1 2 0\n", 1, "cut off"),
        (b"p cnf 2 2\nx1 0\nx2 0\n1 0\n", 1, "has 1, and 2 XOR constraints"),
        (b"1 0\n-1 2", 2, "ends inside a clause"),
        (b"1 0\n-1\n2 ", 3, "ends inside a clause"),
        (b"1 0\n-", 2, "ends inside a literal"),
        (b"1 0\nx1 2", 2, "ends inside an XOR"),
        (b"p cnf 2 1\nx1 0 2 0\n", 2, "one 0 at its end"),
        (b"p cnf 2 1\nx1 y 0\n", 2, '"y"'),
        (b"p cnf 2 2\n1 2\nx1 2 0\n", 3, "lacks its final 0"),
        (b"p inccnf\n1 0\n", 1, "incremental"),
        (b"p cnf+ 2 1\n1 2 <= 1\n", 1, "p cnf VARIABLES CLAUSES"),
        (b"p cnf 1 1\n1 0\np cnf 1 1\n-1 0\n", 3, "in the middle"),
        (b"p cnf 1 2\n1 0\n%\n0\n-1 0\n", 5, "follow"),
        (b"PK\x03\x04....", 1, "zip"),
        (b"7z\xbc\xaf....", 1, "7z"),
        (FORMS["gzip"][:12], 1, "cut off"),
        (FORMS["bzip2"][:-12], 1, "cut off"),
        (FORMS["xz of utf-16"][:40] + bytes(60), 1, "damaged"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)
def test_refusals_name_the_line_and_the_cause(path, content, line, cause):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=f"^{re.escape(str(path))}:{line}: .*{re.escape(cause)}"):
        read_dimacs(path)


@pytest.mark.parametrize("header", ["4 2", "2 3"])
def test_counts_that_are_too_low_warn(path, header):
    path.write_text(f"p cnf {header}\n{BODY}")
    with pytest.warns(UserWarning, match=":1: the header declares"):
        assert list(read_dimacs(path)) == CLAUSES


@pytest.mark.parametrize(
    "whole",
    [
        "p cnf 12 4\n1 12 0\n1 -2 0\n-10 2 0\n-1 -12 0\n",
        "p xnf 12 3\r\nx1 -12 0\r\n2 0\r\nx -1 10 0\r\n",
    ],
)
def test_every_cut_of_a_file_is_refused_unless_it_loses_nothing(path, whole):
    path.write_bytes(whole.encode())
    clauses, lost_nothing = list(read_dimacs(path)), []
    for size in range(len(whole)):
        path.write_bytes(whole[:size].encode())
        with contextlib.suppress(ValueError):
            lost_nothing.append(list(read_dimacs(path)) == clauses)
    assert lost_nothing == [True] * (len(whole) - len(whole.rstrip()))


@pytest.mark.parametrize(
    "text, clauses",
    [
        ("p cnf 2 3\n1 2 0\n", [[1, 2]]),
        ("1 2 0\n-1", [[1, 2], [-1]]),
        ("1 2 0\n-1 -", [[1, 2], [-1]]),
        ("1 2 0\nx1", [[1, 2], [1]]),
    ],
)
def test_force_reads_a_file_that_is_cut_off(path, text, clauses):
    path.write_text(text)
    with pytest.warns(UserWarning, match=r"f\.cnf:\d: the (header|file)"):
        assert list(read_dimacs(path, force=True)) == clauses


def test_a_bad_literal_in_a_query_is_named(path):
    path.write_text("p inccnf\na 1 y 0\n")
    with pytest.raises(ValueError, match=':2: expected a literal, found "y"'):
        read(path, incremental=True)


def test_a_query_that_is_cut_off_is_refused(path):
    path.write_text("p inccnf\n1 2 0\na -1 0\na -1")
    with pytest.raises(ValueError, match=":4: the file ends inside a query"):
        read(path, incremental=True)
    assert list(read(path, True, force=True).queries) == [(1, [-1])] * 2


@pytest.mark.parametrize("header, mark", [("", "x"), ("", " X "), ("p inccnf\n", "a\t")])
def test_marked_lines_are_the_same_one_by_one_and_all_at_once(path, monkeypatch, header, mark):
    def content():
        found = read(path, incremental=True)
        return list(found.formula), list(found.queries or found.xors)

    rng = random.Random(0)
    lines = [[*rng.sample(range(-99, 0), rng.randrange(9)), 0] for _ in range(300)]
    starts = [rng.choice(["", "", mark, "\n"]) for _ in lines]
    body = (f"{x}{' '.join(map(str, line))}\n" for x, line in zip(starts, lines, strict=True))
    path.write_text(header + "".join(body))
    with monkeypatch.context() as patch:
        patch.setattr(reader, "_WORTH_SCANNING", 10**9)
        one_by_one = content()
    monkeypatch.setattr(reader, "literal", None)
    assert content() == one_by_one and len(one_by_one[1]) == starts.count(mark)


@pytest.mark.parametrize("length", range(12))
def test_the_size_of_an_xor_is_known_before_it_is_encoded(path, length):
    path.write_text(f"x{' '.join(map(str, range(1, length + 1)))} 0\n" * 2)
    formula, _, _, xors, *_ = read(path)
    assert xors.encoded_size() == [formula.nv - length, sum(map(len, formula)), len(formula)]


def test_a_large_file_on_many_lines_or_on_one(path):
    formula = uniform(10**8 - 1, 0.0006, seed=1)
    write(path, formula)
    assert list(read_dimacs(path)) == list(formula)
    header, body = path.read_bytes().split(b"\n", 1)
    path.write_bytes(header + b"\n" + body.replace(b"\n", b" ") + b"c " + b"7 " * 10**6 + b"\n?")
    with pytest.raises(ValueError, match=":3: "):
        read_dimacs(path)
    path.write_bytes(path.read_bytes()[:-1])
    assert list(read_dimacs(path)) == list(formula)


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29))


@pytest.mark.parametrize(
    "piece, packed, cause",
    [
        (b"7", False, "does not end"),
        (b" ", False, "hold no literals"),
        (b"1 0\n", False, "cannot fit"),
        (b"x1 2 3 0\n", False, "cannot fit"),
        (b" " * 63 + b"\n", True, "expands"),
    ],
)
def test_endless_input_is_refused_under_a_cap_on_memory_and_time(piece, packed, cause):
    block = piece * (2**20 // len(piece))
    block = zlib.compress(block, wbits=31) if packed else block
    feeder = [RACE[0], "-c", "import os\nb = open(0, 'rb').read()\nwhile 1: os.write(1, b)"]
    with subprocess.Popen(feeder, stdin=-1, stdout=-1, stderr=subprocess.DEVNULL) as feed:
        feed.stdin.write(block)
        feed.stdin.close()
        done = run(RACE, stdin=feed.stdout, preexec_fn=capped, env={"OPENBLAS_NUM_THREADS": "1"})
    assert (done.returncode, done.stdout) == (1, "")
    assert re.fullmatch(rf"<stdin>:\d+: .*{cause}.*\n", done.stderr)


def test_queries_count_towards_the_memory(path, monkeypatch):
    monkeypatch.setattr("pysat_dmm._formula.memory.memory_limit", lambda: 2**26)
    path.write_text("p inccnf\n" + "a 1 2 3 0\n" * 10**6)
    with pytest.raises(ValueError, match=r":[78]\d{5}: .*cannot fit"):
        read(path, incremental=True)


# The fuzzer's references are as simple as can be. They give None for text that they cannot read.


def reference_lines(text):
    lines = [line.split() for line in re.split("\r\n|\r|\n", text)]
    lines = [line[: line.index("c")] if "c" in line else line for line in lines]
    return [line for line in lines if line and not line[0].startswith("c")]


def reference_formula(text):
    lines = reference_lines(text)
    headers = [i for i, line in enumerate(lines) if re.match("p (c|x|incc)nf", " ".join(line))]
    lines = lines[headers[0] + 1 if headers else 0 :]
    lines = lines[: lines.index(["%"])] if ["%"] in lines else lines
    clauses, queries, current = [], [], []
    for token in (token for line in [*lines, ["end"]] for token in line):
        if token == "a":
            current.append("a")
        elif token != "end" and int(token):
            current.append(int(token))
        elif current[:1] == ["a"]:
            queries.append((len(clauses), current[1:]))
            current = []
        elif current or token != "end":
            clauses.append(current)
            current = []
    if not queries and "inccnf" in text.split():
        queries.append((len(clauses), []))
    return clauses, queries


def reference_answer(text):
    lines = [line.split() for line in re.split("\r\n|\r|\n", text)]
    [status] = [line[1] for line in lines if line[:1] == ["s"]]
    numbers = [int(token) for line in lines if line[:1] == ["v"] for token in line[1:]]
    return status.removesuffix("ISFIABLE"), numbers[:-1]


def ours_formula(path):
    content = read(path, incremental=True)
    return list(content.formula), list(content.queries or [])


def ours_answer(path):
    claim = read_answer(path)
    return claim.status, claim.literals.tolist()


LONG_BODY = "".join(f"{i} -{i * 7919 % 10**7 + 1} {i * i} 0\n" for i in range(1, 120))
PIECES = [*"0123456789- \t\n\r%.+xapv_", "\r\n", " 0\n", "\nc ", " c ", "-0", "123456789", "\x00"]


@pytest.mark.parametrize(
    "text, ours, reference",
    [
        (f"c x\np cnf 4 3\n{BODY}%\n0\n", ours_formula, reference_formula),
        (f"p cnf 9 9\n{LONG_BODY}", ours_formula, reference_formula),
        (f"p inccnf\n{BODY}a 1 -2 0\n{LONG_BODY[:600]}0\na 0\n", ours_formula, reference_formula),
        ("c x\ns SATISFIABLE\nv 1 -2\nv 3 0\n", ours_answer, reference_answer),
    ],
    ids=["short", "long", "icnf", "answer"],
)
def test_mutated_text_is_read_like_the_reference_or_refused(
    path, monkeypatch, text, ours, reference
):
    rng, accepted = random.Random(0), 0
    for _ in range(700):
        mutated = text
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(mutated))
            mutated = mutated[:at] + rng.choice(["", *PIECES]) + mutated[at + rng.randint(0, 2) :]
        path.unlink(missing_ok=True)  # a file system may flush a file that is written over
        path.write_bytes(mutated.encode())
        monkeypatch.setattr(packing, "CHUNK", rng.choice([7, 500, 2**17]))
        try:
            with warnings.catch_warnings(action="error"):
                result = ours(path)
        except ValueError as error:
            assert re.fullmatch(rf"{re.escape(str(path))}:\d+: .+", str(error))
        else:
            accepted += 1
            assert result == reference(mutated), mutated
    assert 50 < accepted < 650
