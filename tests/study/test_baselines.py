import os
import sys

import pytest

from benchmarks.study import baselines
from portfolio._study.runs import Task
from pysat_dmm._formula.verify import WrongModel
from pysat_dmm.generators import cdc

FAMILY, HIDDEN = "cdc:60:5", cdc(60, 5, seed=0)[1]


def run(family, method, cap, seed):
    return baselines.run(Task(family, method, cap, seed, size=0))


@pytest.fixture
def yalsat_prints(tmp_path, monkeypatch):
    def install(*lines):
        (program := tmp_path / "yalsat").write_text(
            f"#!{sys.executable}\nprint(*{lines!r}, sep='\\n')"
        )
        program.chmod(0o700)

    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return install


def answer(model):
    lines = (" ".join(map(str, ["v", *part])) for part in (model[:30], [*model[30:], 0]))
    return "c 123 flips, 4 per second", "s SATISFIABLE", *lines


@pytest.mark.parametrize("method", ["walksat", "sid"])
def test_a_baseline_counts_its_flips_and_stops_at_the_cap(method):
    row = run(FAMILY, method, 10**6, 0)
    assert row["solved"] and row == run(FAMILY, method, row["steps"], 0)
    assert not run("cdc:300:4.3:0.2", method, 10, 0)["solved"]


def test_yalsat_gives_its_flips_or_the_cap(yalsat_prints):
    yalsat_prints(*answer(HIDDEN))
    assert run(FAMILY, "yalsat", 1000, 0) == {"solved": True, "steps": 123}
    yalsat_prints("c 1001 flips, 4 per second", "s CURRENT BEST", "v 1 0")
    assert run(FAMILY, "yalsat", 1000, 0) == {"solved": False, "steps": 1000}


def test_yalsat_is_not_believed_without_a_count_and_a_model(yalsat_prints):
    yalsat_prints("s SATISFIABLE")
    with pytest.raises(ValueError, match="no count of flips"):
        run(FAMILY, "yalsat", 1000, 0)
    yalsat_prints(*answer([-x for x in HIDDEN]))
    with pytest.raises(WrongModel):
        run(FAMILY, "yalsat", 1000, 0)
