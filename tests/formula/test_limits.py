import os

import joblib
import pytest

from pysat_dmm._system import limits, usable_cores


@pytest.mark.parametrize("wanted", [None, "1", "0", "4096"])
def test_cores_are_counted_as_joblib_counts_them(monkeypatch, wanted):
    if wanted:
        monkeypatch.setenv("LOKY_MAX_CPU_COUNT", wanted)
    assert usable_cores() == joblib.cpu_count()


@pytest.mark.parametrize(
    "files, cores",
    [
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_limits_the_cores(monkeypatch, tmp_path, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(limits, "_CONTROL_GROUPS", str(tmp_path))
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    assert usable_cores() == cores
