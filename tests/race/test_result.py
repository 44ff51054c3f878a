"""`Result` as a researcher handles it: shown, tabulated and stored."""

import base64
import dataclasses
import pickle
import pickletools
import sys

import pandas
import pytest

import portfolio
from pysat_dmm.generators import uniform
from tests.helpers import run

# A model, and a refutation with its proof, as they were pickled before states had a version.
WITHOUT_A_VERSION = """
    gASV+wEAAAAAAABdlCiMFnBvcnRmb2xpby5fcmFjZS5yZXN1bHSUjAZSZXN1bHSUk5QpgZR9lCiMBnN0YXR1c5SMA1NB
    VJSMBndpbm5lcpSMCmNhZGljYWwxOTWUjAh2ZXJpZmllZJSIjAdzZWNvbmRzlEc/ZOoHcDbJwYwHZW5naW5lc5RdlIwE
    Y29yZZROjAVlcnJvcpROjARmaWxllE6MBnNoYTI1NpROjAdfdmFsdWVzlIwWbnVtcHkuX2NvcmUubXVsdGlhcnJheZSM
    DF9yZWNvbnN0cnVjdJSTlIwFbnVtcHmUjAduZGFycmF5lJOUSwCFlEMBYpSHlFKUKEsBSwOFlGgWjAVkdHlwZZSTlIwC
    YjGUiYiHlFKUKEsDjAF8lE5OTkr/////Sv////9LAHSUYolDAwAAAZR0lGKMCl92YXJpYWJsZXOUSwKMBl9wcm9vZpRO
    jAZoaW50ZWSUiYwLdW5zYXRpc2ZpZWSUTowFX2Jlc3SUTowGcmVhc29ulE6MB2NsYXVzZXOUTnViaAMpgZR9lChoBowF
    VU5TQVSUaAiMBWN1YmVzlGgKiWgLRz+Pgiu+yquKaAxdlGgOTmgPTmgQTmgRTmgSTmgnSwFoKIwIYnVpbHRpbnOUjAVi
    eXRlc5STlEMCMAqUhZRSlGgpiWgqTmgrTmgsTmgtTnViZS4=
"""


def test_results_and_their_engines_go_into_data_frames():
    results = portfolio.solve_many([[[1, 2]], [[1], [-1]], [[0]]], jobs=1)
    frame = pandas.DataFrame(results)
    assert list(frame.status) == ["SAT", "UNSAT", "UNKNOWN"]
    assert " ".join(frame.columns) == (
        "status winner verified seconds engines core error file sha256 hinted unsatisfied reason "
        "clauses"
    )
    assert results[0].winner in list(pandas.DataFrame(results[0].engines).name)


def test_the_repr_is_short():
    result = portfolio.solve([[1, 10**5]], jobs=1)
    result.seconds = 0.5
    assert len(result.model) == 10**5
    assert repr(result) == "Result(status='SAT', winner='cadical195', verified=True, seconds=0.5)"
    assert repr(portfolio.Result("UNKNOWN", error="bad")).endswith("seconds=0.0, error='bad')")


def test_a_changed_copy_keeps_the_model():
    assert dataclasses.replace(portfolio.solve([[-1], [2]]), seconds=0).model == [-1, 2]


def test_a_pickle_names_only_public_modules_and_keeps_everything():
    results = [
        portfolio.solve([[1, 2], [-1]]),
        portfolio.solve([[1], [-1]], solvers="cubes", jobs=1, with_proof=True),
        portfolio.solve(uniform(100, 6), solvers="walk", jobs=1, timeout=0.5),
    ]
    stored = pickle.dumps(results, protocol=3)
    named = {name for code, name, _ in pickletools.genops(stored) if code.name == "GLOBAL"}
    assert named <= {"portfolio Result", "builtins bytes"}
    for old, new in zip(results, pickle.loads(stored), strict=True):
        assert (new, new.model, new.best, new.proof) == (old, old.model, old.best, old.proof)


def test_a_state_without_a_version_loads_and_a_later_one_is_refused():
    found, refuted = pickle.loads(base64.b64decode(WITHOUT_A_VERSION))
    assert (found.model, found.winner, refuted.proof) == ([-1, 2], "cadical195", ["0"])
    with pytest.raises(ValueError, match="later release"):
        found.__setstate__(found.__getstate__() | {"version": 2})


def test_a_script_with_its_own_portfolio_can_pickle_a_result(tmp_path):
    (tmp_path / "portfolio.py").write_text("mine = True")
    (tmp_path / "main.py").write_text("""
import pickle, portfolio
from pysat_dmm._portfolio import load
solve = load("_race.solve").solve
print(pickle.loads(pickle.dumps(solve([[-1]]))).model, portfolio.mine)
""")
    done = run([sys.executable, "main.py"], cwd=tmp_path)
    assert done.stdout == "[-1] True\n", done.stderr
