"""The notes of a script's encoders: what they give, and that the script sees nothing of them."""

import inspect
import sys

import pytest
from pysat.card import CardEnc, ITotalizer
from pysat.formula import IDPool
from pysat.pb import PBEnc

import portfolio
from benchmarks import models
from portfolio._dropin import notes
from tests.helpers import TOOLS, run

PACKING = """
from pysat.pb import PBEnc
from pysat.formula import IDPool
pool, weights = IDPool(), [20 + 7 * item % 36 for item in range(40)]
put = [[pool.id(f"load_{item}_{b}") for b in range(14)] for item in range(40)]
bins = [PBEnc.leq(list(content), weights, 100, vpool=pool).clauses for content in zip(*put)]
from pysat.solvers import Glucose4
print(Glucose4(sum(bins, put)).solve())
"""


def test_the_command_says_why_in_the_terms_of_the_script(tmp_path):
    (tmp_path / "pack.py").write_text(PACKING)
    done = run(TOOLS, "accelerate", "--stats", tmp_path / "pack.py")
    assert done.stdout == "False\n" and "1 by counting" in done.stderr
    assert 'of "load", and 14 constraints (pack.py:6) allow 1,400\n' in done.stderr


def test_an_encoder_that_is_imported_later_is_noted(tmp_path):
    program = f"import portfolio\ncounts = portfolio.accelerate()\n{PACKING}print(counts.reasons)"
    (tmp_path / "pack.py").write_text(program)
    assert "allow 1,400" in run([sys.executable], tmp_path / "pack.py").stdout


def test_each_new_solver_gets_the_notes_that_were_made_since():
    with portfolio.accelerate(jobs=2) as counts:
        assert not models.ladder(20, 28, False) and not models.roster(16, 21, 6, False)
        assert models.ladder(20, 28, True)
    assert counts.wins["counting"] == len(counts.reasons) == 2 and not counts.faults


def encodings():
    pool = IDPool(occupied=[[1, 9]])
    total = ITotalizer(iter([1, 2, 3]), 2)
    total.extend([3])
    return [
        CardEnc.equals(iter([1, 2, 3, 4]), 2, vpool=pool).clauses,
        CardEnc.atmost(lits=(x for x in (1, 2, 3)), top_id=7).clauses,
        CardEnc.atleast([], 0).clauses,
        CardEnc.atmost([1, 2, 3], 2, encoding=9).atmosts,
        PBEnc.atleast([(1, 2), (2, 3), (-3, 4)], bound=5, vpool=pool, conditionals=[4]).clauses,
        PBEnc.equals([1, 2, 3], bound=2).clauses,
        total.cnf.clauses,
        pool.top,
        str(inspect.signature(CardEnc.atmost)),
    ]


def test_the_encoders_give_what_they_gave_and_are_put_back():
    before, methods, finders = encodings(), dict(vars(CardEnc)), list(sys.meta_path)
    with portfolio.accelerate():
        assert encodings() == before and len(notes.latest()) == 6
        with pytest.raises(ValueError, match="Wrong bound"):
            CardEnc.atmost([1, 2], -1)
        with pytest.raises(TypeError, match="lits"):
            CardEnc.atmost()
    assert (dict(vars(CardEnc)), sys.meta_path, notes.latest()) == (methods, finders, ())


def test_only_the_latest_notes_are_kept(monkeypatch):
    monkeypatch.setattr(notes, "_MOST_BYTES", 10_000)
    with portfolio.accelerate():
        for top in range(1000):
            CardEnc.atmost([1, 2, 3], 1, top)
            last = notes.latest()[-1]
        assert 5000 <= sum(map(len, notes.latest())) <= 10_000
        assert (999).to_bytes(4, "little") in last
