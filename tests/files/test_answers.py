import json

import pytest

from pysat_dmm._files.answers import read_answer

ROW = {"format": 1, "sha256": "ours", "status": "SAT", "model": [-1, 2]}
OTHER = json.dumps(ROW | {"sha256": "theirs", "model": [7]})


def claim(tmp_path, text):
    (tmp_path / "a").write_bytes(text.encode())
    status, literals = read_answer(tmp_path / "a", "ours")
    return status, literals.tolist()


@pytest.mark.parametrize(
    "text, expected",
    [
        ("SAT\r\n-1 2 0\r\n", ("SAT", [-1, 2])),
        ("SAT\n 0\n", ("SAT", [])),
        ("UNSAT", ("UNSAT", [])),
        ("INDET\n", ("UNKNOWN", [])),
        ("SAT\ns SATISFIABLE\nv 1 0\n", ("SAT", [1])),
        (json.dumps(ROW, indent=2), ("SAT", [-1, 2])),
        (f"{OTHER}\n{json.dumps(ROW)}\n{OTHER}\n", ("SAT", [-1, 2])),
        ('{"status": "UNKNOWN", "best": [1], "model": null}', ("UNKNOWN", [])),
    ],
)
def test_minisats_results_and_our_json(tmp_path, text, expected):
    assert claim(tmp_path, text) == expected


@pytest.mark.parametrize(
    "text, cause",
    [
        ("SAT\n-1 2\n", ":2: .*cut off"),
        ("SAT\n-1 x 0\n", ':2: .*"x"'),
        ("UNSAT\n1 0\n", "says UNSATISFIABLE"),
        (f"{OTHER}\n{OTHER[:-3]}", ":2: .*cut off"),
        (f"{OTHER}\n{OTHER}", "none of these 2 answers"),
        ('{"status": ["SAT"]}', 'no "status"'),
        ('{"status": "SAT", "model": null}', 'no "model"'),
        ('{"status": "SAT", "model": [1.5]}', "not an integer"),
    ],
)
def test_a_damaged_answer_is_refused(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        claim(tmp_path, text)
