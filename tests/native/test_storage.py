import os
import platform
import runpy
from pathlib import Path

import pytest

from pysat_dmm import _system
from pysat_dmm._native import folders, lanes, targets
from pysat_dmm._native.kernels import Unit
from pysat_dmm._native.source import key_of
from tests.native import sample

on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="its targets are x86-64's")


@pytest.fixture
def folder(tmp_path):
    folders.write(str(tmp_path), "a.o", b"code")
    assert folders.read(str(tmp_path), "a.o") == b"code"
    return tmp_path


@pytest.mark.parametrize(
    "old, new, changes",
    [
        ("SCALE = 3", "SCALE = 4", True),
        ("SCALE * number", "SCALE + number", True),
        ("-result if", "result if", True),
        ("table: Matrix[np.float32]", "table: Matrix[np.float64]", True),
        ("    return False\n", "    return True\n", True),
        ("SCALE = 3", "SCALE = 3\nUNUSED = 1\n\n\ndef python(): ...", False),
    ],
)
def test_the_key_follows_all_that_a_kernel_reaches(tmp_path, old, new, changes):
    text = Path(sample.__file__).read_text()
    assert old in text
    (tmp_path / "edited.py").write_text(text.replace(old, new))
    runpy.run_path(str(tmp_path / "edited.py"), run_name="edited")
    keys = key_of(Unit.of.pop("edited").kernels), key_of(Unit.of[sample.__name__].kernels)
    assert (keys[0] != keys[1]) == changes


def test_the_key_follows_what_an_operation_calls(tmp_path):
    text = Path(lanes.__file__).read_text()
    keys = []
    for instruction in ("and_", "and_", "or_"):
        path = tmp_path / f"lanes{len(keys)}.py"
        path.write_text(text.replace("code.and_(code.bitcast", f"code.{instruction}(code.bitcast"))
        keys.append(key_of([runpy.run_path(str(path))["magnitude"]]))
    assert keys[0] == keys[1] != keys[2]


def test_a_handlers_timeout_is_not_taken_for_a_missing_file(folder, monkeypatch):
    def interrupted(*_):
        raise TimeoutError

    monkeypatch.setattr(_system, "read_private", interrupted)
    with pytest.raises(TimeoutError):
        folders.read(str(folder), "a.o")


def test_code_is_written_where_modes_cannot_be_changed(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "chmod", refuse)
    folders.write(str(tmp_path), "a.o", b"code")
    assert folders.read(str(tmp_path), "a.o") == b"code"


def test_damaged_or_renamed_code_is_not_read(folder):
    whole = (folder / "a.o").read_bytes()
    (folder / "a.o").rename(folder / "b.o")
    assert folders.read(str(folder), "b.o") is None
    for damaged in (b"", whole[:-1], b"C" + whole[1:]):
        (folder / "a.o").write_bytes(damaged)
        assert folders.read(str(folder), "a.o") is None


@pytest.mark.parametrize("name, mode", [(".", 0o777), (".", 0o1777), ("a.o", 0o646)])
def test_code_that_anyone_can_replace_is_not_read(folder, name, mode):
    (folder / name).chmod(mode)
    assert folders.read(str(folder), "a.o") is None


@pytest.mark.parametrize(
    "group, members, is_read",
    [("me", [], True), ("me", ["me", "you"], False), ("staff", [], False)],
)
def test_a_group_may_write_only_if_it_is_the_owner_alone(
    folder, monkeypatch, group, members, is_read
):
    import grp
    import pwd

    monkeypatch.setattr(grp, "getgrgid", lambda _: grp.struct_group((group, "", 0, members)))
    monkeypatch.setattr(pwd, "getpwuid", lambda _: pwd.struct_passwd(("me", *[""] * 6)))
    folder.chmod(0o775)
    assert bool(folders.read(str(folder), "a.o")) == is_read


def test_another_users_code_is_not_read(folder, monkeypatch):
    if os.geteuid():
        monkeypatch.setattr(os, "geteuid", lambda: 54321)
    else:
        os.chown(folder, 54321, -1)
    assert folders.read(str(folder), "a.o") is None


def test_without_a_home_the_cache_is_a_private_temporary_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    cache = Path(folders.writable_cache())
    assert cache.parent == tmp_path and cache.stat().st_mode & 0o777 == 0o700
    cache.chmod(0o777)
    monkeypatch.setattr(folders, "caches", lambda: [str(cache)])
    assert folders.writable_cache() is None


def test_only_old_code_of_the_same_module_is_forgotten(tmp_path):
    for name in ("m-old.o", "m-new.o", "other-old.o"):
        (tmp_path / name).touch()
        if "old" in name:
            os.utime(tmp_path / name, (0, 0))
    folders.forget_old(str(tmp_path), "m")
    assert sorted(os.listdir(tmp_path)) == ["m-new.o", "other-old.o"]


@on_x86
@pytest.mark.parametrize(
    "lacking, best",
    [("", "avx512"), ("AVX512VL", "avx2"), ("FMA3", "x86_64")],
)
def test_only_code_that_the_processor_can_run_is_found(tmp_path, monkeypatch, lacking, best):
    features = {name: name != lacking for name in targets.X86_64[0].needs.split()}
    monkeypatch.setattr(targets, "__cpu_features__", features)
    monkeypatch.setattr(targets, "runnable", targets.runnable.__wrapped__)
    monkeypatch.setattr(folders, "INSTALLED", str(tmp_path))
    unit = Unit.of[sample.__name__]
    for target in targets.every():
        folders.write(str(tmp_path), unit.file_name(target), target.name.encode())
    assert unit.find().decode().partition("-")[2] == best
