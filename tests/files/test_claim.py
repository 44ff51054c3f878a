import os
import subprocess
import sys

import pytest

from pysat_dmm._files import Claim

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="a fork shares descriptors")


def test_a_closed_claim_is_free_though_a_child_has_its_descriptor(tmp_path):
    claim = Claim(path := tmp_path / "rows")
    waits = [sys.executable, "-c", "import sys; sys.stdin.read()"]
    with subprocess.Popen(waits, stdin=subprocess.PIPE, pass_fds=claim._numbers):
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
