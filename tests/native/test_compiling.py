import signal
import sys

import pytest

from tests.helpers import eventually, run

KERNEL = """
import math
from pysat_dmm._native import compiled

@compiled
def twice(number: float) -> float:
    return 2 * number
"""
SLOW_IMPORT = """
import os, time
os.chdir({folder!r})
for _ in range(1000):
    if os.path.exists("returned"):
        os.mkdir("imported_later")
        break
    time.sleep(0.01)
raise SystemExit
"""
START = "import os, signal, psutil, doubling\nfrom pysat_dmm._native import CompileError, ready\n"


@pytest.fixture
def python(tmp_path):
    """Runs a program on a new machine, in a folder whose files must not be imported."""
    (tmp_path / "doubling.py").write_text(KERNEL)
    for name in ("numba", "llvmlite", "scipy", "yaml"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('imported from the current folder')")
    env = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}
    return lambda text: run([sys.executable, "-c", START + text], env=env, cwd=tmp_path)


def test_compiling_survives_the_caller_and_holds_none_of_its_pipes(python, tmp_path):
    killed = python(
        "print(ready(doubling), psutil.Process().children(), flush=True)\n"
        "os.kill(os.getpid(), signal.SIGKILL)"
    )
    assert (killed.stdout, killed.returncode) == ("False []\n", -signal.SIGKILL)
    assert not list(tmp_path.rglob("*.o"))  # so reading its output to the end did not wait
    eventually(lambda: list(tmp_path.rglob("*.o")), 100)
    assert python("print(ready(doubling), doubling.twice(4))").stdout == "True 8.0\n"


def test_a_fork_while_compiling_and_a_damaged_file_cost_only_a_wait(python, tmp_path):
    program = """if True:
        from pysat_dmm._native import folders, kernels, targets
        name = kernels.Unit.of["doubling"].file_name(targets.runnable()[0])
        with open(os.path.join(folders.writable_cache(), name), "w") as file:
            file.write("cut off")
        assert not ready(doubling)
        if child := os.fork():
            os.waitpid(child, 0)
        print(doubling.twice(2))
    """
    assert python(program).stdout == "4.0\n4.0\n"


def test_a_kernel_that_calls_a_library_is_refused_by_name(python, tmp_path):
    (tmp_path / "doubling.py").write_text(KERNEL.replace("2 * number", "math.exp(number)"))
    error = python("doubling.twice(1)").stderr.splitlines()[-1]
    assert "CompileError: cannot compile the kernels of doubling" in error
    assert error.endswith("a kernel may not call exp")


@pytest.mark.parametrize(
    "change, cause",
    [
        ("import sys; sys.executable = 'none'", "cannot start Python ('none')"),
        ("from pysat_dmm._native import folders; folders.caches = list", "can be written"),
    ],
)
def test_a_compiler_that_cannot_start_says_why(python, change, cause):
    assert cause in python(f"{change}\ndoubling.twice(1)").stderr.splitlines()[-1]


def test_the_caller_does_not_wait_for_the_compilers_imports(python, tmp_path):
    (tmp_path / "slow").mkdir()
    (tmp_path / "slow/filelock.py").write_text(SLOW_IMPORT.format(folder=str(tmp_path)))
    python(
        "import sys; sys.path.insert(0, os.path.abspath('slow'))\n"
        "ready(doubling); os.mkdir('returned')"
    )
    eventually((tmp_path / "imported_later").exists, 20)
