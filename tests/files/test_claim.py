import errno
import os
import subprocess
import sys

import pytest

from pysat_dmm._files import Claim, write_whole

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="a fork shares descriptors")


def test_a_closed_claim_is_free_though_a_child_has_its_descriptor(tmp_path):
    claim = Claim(path := tmp_path / "rows")
    waits = [sys.executable, "-c", "import sys; sys.stdin.read()"]
    with subprocess.Popen(waits, stdin=subprocess.PIPE, pass_fds=claim._descriptors):
        claim.close()
        again = Claim(path)
        with pytest.raises(ValueError, match="another run"):
            Claim(path)
        again.close()


def test_a_child_that_closes_its_copy_leaves_the_parent_its_claim(tmp_path):
    script = """
import os, sys
from pysat_dmm._files import Claim
claim = Claim(sys.argv[1])
if not os.fork():
    claim.close()
    os._exit(0)
os.wait()
Claim(sys.argv[1])
"""
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "rows"], capture_output=True, text=True
    )
    assert "another run is writing" in done.stderr


def test_a_claim_passes_to_the_new_file_and_holds_under_every_name(tmp_path):
    claim = Claim(path := tmp_path / "rows")
    write_whole(path, [b"new"], claim=claim)
    os.link(path, tmp_path / "twin")
    with pytest.raises(ValueError, match="another run"):
        Claim(tmp_path / "twin")
    claim.close()
    assert sorted(os.listdir(tmp_path)) == ["rows", "twin"] and path.read_bytes() == b"new"


def test_a_file_system_without_locks_refuses_nobody(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", unsupported)
    first, second = Claim(path := tmp_path / "rows"), Claim(path)
    write_whole(path, [b"new"], claim=second)
    first.close()
    second.close()
    assert path.read_bytes() == b"new"
