import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pysat_dmm._files import read, wcnf, weighted_text

HARD, SOFT, WEIGHTS = [[1, -2], []], [[2], [], [-1, 3]], [2**63 - 1, 0, 7]
NEW = b"h 1 -2 0\n9223372036854775807 2 0\nh 0\n0 0\n7 -1 3 0\n"
OLD = b"p wcnf 3 5 18446744073709551615\n" + NEW.replace(b"h", b"18446744073709551615")


def content_of(tmp_path, data, name="f.wcnf", **options):
    (tmp_path / name).write_bytes(data)
    return read(tmp_path / name, **{"question": "any"} | options)


def parts(content):
    problem = content.weighted
    return list(problem.hard), list(problem.soft), problem.weights.tolist()


@pytest.mark.parametrize("text", [NEW, OLD], ids=["new", "old"])
@pytest.mark.parametrize(
    "saved",
    [
        lambda x: x,
        lambda x: x.replace(b"\n", b"\r\n").replace(b" ", b" \t"),
        lambda x: b"c a comment\n\n" + x.upper().rstrip(),
        lambda x: b"Rosters, week 3\n" + x.replace(b"0\n", b"0\nc between\n"),
        lambda x: x.decode().encode("utf-16"),
        lzma.compress,
    ],
)
def test_both_formats_as_people_save_them(tmp_path, text, saved):
    data = saved(text)
    if text is NEW:  # only a header shows that a title is one
        data = data.replace(b"Rosters", b"c Rosters")
    content = content_of(tmp_path, data, name="download")
    assert parts(content) == (HARD, SOFT, WEIGHTS) and not content.warnings


def test_without_a_top_every_clause_is_soft(tmp_path):
    assert parts(content_of(tmp_path, b"p wcnf 2 2\n9 1 0\n3 -2\n1 0\n")) == (
        [],
        [[1], [-2, 1]],
        [9, 3],
    )


def test_a_top_below_the_weights_gets_a_warning(tmp_path):
    content = content_of(tmp_path, b"p wcnf 1 1 1\n5 1 0\n")
    assert parts(content) == ([[1]], [], []) and "above the header's top" in content.warnings[0]


def test_soft_clauses_alone_are_told_from_cnf_by_the_name(tmp_path):
    assert parts(content_of(tmp_path, b"3 1 0\n")) == ([], [[1]], [3])
    assert content_of(tmp_path, b"3 1 0\n", name="f.cnf").weighted is None
    as_cnf = content_of(tmp_path, b"3 1 0\n", name="f.cnf", question="maxsat")
    assert parts(as_cnf) == ([], [[3, 1]], [1])
    assert "weight" in content_of(tmp_path, b"3 1 0\n", name="f", question="maxsat").warnings[0]


@pytest.mark.parametrize(
    "data, words",
    [
        (b"h 1 0\n9223372036854775808 1 0\n", ":2: the weight .* is past the limit"),
        (b"h 1 0\n-3 1 0\n", ':2: expected "h" or a weight'),
        (b"h 1 0\n1.5 1 0\n", ':2: expected "h" or a weight'),
        (b"h 1 0\n2 1 x 0\n", ":2: expected a literal"),
        (b"h 1 2\n3 1 0\n", ":1: this clause lacks its final 0"),
        (b"h 1 0\n3\n4 1 0\n", ":2: this clause lacks its final 0"),
        (b"h 1 0 2 0\n", ":1: .* follows the 0"),
        (b"h 1 0\n3 -1", ":2: the file ends inside a clause"),
        (b"p wcnf 1 3 9\n9 1 0\n", ":1: the header declares 3 clauses.*cut off"),
        (b"p wcnf one\n", ':1: expected "p wcnf'),
    ],
)
def test_a_bad_file_gets_its_line(tmp_path, data, words):
    with pytest.raises(ValueError, match=words):
        content_of(tmp_path, data)


TOKENS = st.sampled_from([b"h", b"0", b"0", b"1", b"-2", b"17", b"007", b"123456789012", b"+3"])
LINES = st.lists(TOKENS, max_size=4).map(lambda x: b" ".join([*x, b"0"])) | st.sampled_from(
    [b"", b" ", b"c 1", b"5"]
)


@given(st.lists(LINES, max_size=6))
def test_a_block_at_once_is_as_line_by_line(tmp_path_factory, lines):
    folder = tmp_path_factory.getbasetemp()

    def outcome():
        try:
            return parts(content_of(folder, b"\n".join([b"h 1 0", *lines, b""])))
        except ValueError as error:
            return str(error)

    at_once = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(wcnf, "_scan_clause_lines", lambda _: None)
        assert outcome() == at_once


def test_what_is_written_reads_back(tmp_path):
    written = b"".join(weighted_text(content_of(tmp_path, NEW).weighted))
    assert parts(content_of(tmp_path, written)) == (HARD, SOFT, WEIGHTS)
