import json
from pathlib import Path

import pytest

from portfolio._race import cubes_checkpoint
from portfolio._race.clock import Clock
from portfolio._race.solve import race_once
from portfolio._workers.link import Pool
from portfolio._workers.machines import Machines
from pysat_dmm._engines import Options
from pysat_dmm._files import Content
from pysat_dmm._schedule import Settings
from pysat_dmm.generators import uniform

FORMULA = uniform(210, 4.6, seed=1)


def run(path, formula=FORMULA, share=2, assumptions=(), solvers=("cubes",), proof=False):
    """Until this share is refuted."""
    seen = {}
    clock = Clock(60, lambda: seen.get("refuted_share", 0) >= share)
    clock.watch = lambda reports: seen.update(reports()[0])
    content, settings = Content(formula, None, []), Settings(Options(proof=proof), 1, solvers)
    return race_once(
        content, settings, clock, Machines(1), Pool(), assumptions, checkpoint=str(path)
    )


@pytest.fixture(scope="module")
def halfway(tmp_path_factory):
    path = tmp_path_factory.mktemp("checkpoint") / "file"
    assert run(path, share=0.5).status == "UNKNOWN"
    return path.read_bytes()


def resealed(text, **changes):
    whole = json.loads(text)
    whole["state"] |= changes
    whole["checksum"] = cubes_checkpoint._checksum(whole["state"])
    return json.dumps(whole).encode()


def test_a_run_goes_on_where_the_last_one_stopped(halfway, tmp_path):
    (path := tmp_path / "file").write_bytes(halfway)
    results = [run(tmp_path / "new"), run(path), run(path)]
    assert [result.status for result in results] == ["UNSAT"] * 3
    whole, rest, nothing = (result.engines[0]["nodes"] for result in results)
    assert 0 == nothing < rest < 0.8 * whole


def test_a_file_from_an_earlier_release_is_taken_up(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(Path(__file__).with_name("old_checkpoint.json").read_bytes())
    whole, rest = run(tmp_path / "new"), run(path)
    assert rest.status == "UNSAT"
    assert 0 < rest.engines[0]["nodes"] < whole.engines[0]["nodes"]


def test_every_file_that_a_kill_could_leave_leads_to_the_model(tmp_path, monkeypatch):
    def noting(*arguments, **options):
        write_whole(*arguments)
        files.append(path.read_bytes())

    files, path, write_whole = [], tmp_path / "file", cubes_checkpoint.write_whole
    monkeypatch.setattr(cubes_checkpoint, "write_whole", noting)
    monkeypatch.setattr(cubes_checkpoint, "_SAVE_EVERY", 0)
    monkeypatch.setattr(cubes_checkpoint, "_SAVING_SHARE", 10**9)
    formula = uniform(230, 4.28, seed=13)
    assert run(path, formula).status == "SAT"
    assert len(files) > 3
    for text in files[:: len(files) // 4]:
        path.write_bytes(text)
        assert run(path, formula).verified


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-20], "damaged"),
        (lambda text: text.replace(b'"refuted": [[', b'"refuted": [[], ['), "damaged"),
        (lambda text: resealed(text, open=[]), "damaged"),
        (lambda text: resealed(text, refuted=7), "damaged"),
        (lambda text: resealed(text, work="1"), "damaged"),
        (lambda text: resealed(text, formula_sha256="0"), "another formula"),
        (lambda text: resealed(text, assumptions=[3]), "other assumptions"),
        (lambda text: text.replace(b'"format": 1', b'"format": 2'), "format 2"),
        (lambda text: b"p cnf 1 1\n1 0\n", "not a checkpoint"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_untouched(halfway, tmp_path, change, message):
    (path := tmp_path / "file").write_bytes(change(halfway))
    with pytest.raises(ValueError, match=f"file: .*{message}"):
        run(path)
    assert path.read_bytes() == change(halfway) != halfway


def test_another_formula_or_other_assumptions_are_refused(halfway, tmp_path):
    (path := tmp_path / "file").write_bytes(halfway)
    with pytest.raises(ValueError, match="another formula"):
        run(path, uniform(210, 4.6, seed=2))
    with pytest.raises(ValueError, match="other assumptions"):
        run(path, assumptions=[1])


def test_a_refutation_under_assumptions_keeps_its_core(tmp_path):
    cores = [run(tmp_path / "file", assumptions=[1, 2]).core for _ in range(2)]
    assert cores == [[1, 2], [1, 2]]


def test_it_needs_cubes_and_goes_with_no_proof(tmp_path):
    with pytest.raises(ValueError, match="add cubes"):
        run(tmp_path / "file", solvers=("cadical195",))
    with pytest.raises(ValueError, match="holds no proof"):
        run(tmp_path / "file", proof=True)
    assert not list(tmp_path.iterdir())


def test_a_full_disk_gives_one_warning_and_still_the_answer(halfway, tmp_path, monkeypatch):
    def full(path, *_, **__):
        raise OSError(28, "No space left on device", path)

    (path := tmp_path / "file").write_bytes(halfway)
    monkeypatch.setattr(cubes_checkpoint, "write_whole", full)
    with pytest.warns(UserWarning, match="No space left") as caught:
        assert run(path).status == "UNSAT"
    assert (len(caught), path.read_bytes()) == (1, halfway)
