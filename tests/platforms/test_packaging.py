"""The package as bytecode, in a zip file, frozen, on a hardened system, and as it is built."""

import compileall
import ctypes
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.helpers import ROOT, TOOLS, pigeons, run, script, write

PROGRAM = """
import portfolio, pysat_dmm
from pysat.solvers import Minisat22
from pysat_dmm._native import kernels
from pysat_dmm.generators import cdc
kernels.Job = None  # the installed code must serve
formula = cdc(1500, 6)[0]
assert "app" in pysat_dmm.__file__
assert pysat_dmm.DMMSolver(formula, fallback=None).solve()
assert portfolio.solve(formula, solvers="walk,dmm", jobs=2).verified
assert portfolio.solve([[1]], solvers="lingeling").verified
with portfolio.accelerate(solvers="dmm") as counts:
    assert Minisat22(formula).solve()
print(counts.wins, counts.faults)
"""


def copy_of_the_package(folder, *left_out):
    for name in ("pysat_dmm", "portfolio"):
        shutil.copytree(
            ROOT / name, folder / name, ignore=shutil.ignore_patterns("__py*", *left_out)
        )
    return folder


def strip(folder):
    compileall.compile_dir(folder, quiet=1, legacy=True)
    for source in list(folder.rglob("*.py")):
        source.unlink()


@pytest.mark.parametrize("form", ["bytecode", "zip", "zip of bytecode"])
def test_it_works_from(tmp_path, form):
    place = copy_of_the_package(tmp_path / "app")
    if "bytecode" in form:
        strip(place)
    if "zip" in form:
        place = shutil.make_archive(str(place), "zip", place)
        shutil.rmtree(tmp_path / "app")
    env = {"PYTHONPATH": str(place), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    done = script(PROGRAM, env=env, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("{'dmm': 1} []\n", "")
    (tmp_path / "a.py").write_text("from pysat.solvers import Solver; Solver().solve()")
    done = run(TOOLS, "accelerate", "--stats", "a.py", env=env, cwd=tmp_path)
    assert done.stderr == "pysat-dmm: 1 call, 0 hard\n" and not (tmp_path / "cache").exists()


def test_bytecode_without_machine_code_compiles_its_own(tmp_path):
    strip(place := copy_of_the_package(tmp_path / "app", "objects"))
    program = """if True:
        import time
        from pysat_dmm._schedule import watches
        from pysat_dmm._native import ready
        while not ready(watches):
            time.sleep(0.05)
    """
    env = {"PYTHONPATH": str(place), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    done = script(program, env=env, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "") and list(tmp_path.glob("cache/*/*watches*.o"))


def test_a_frozen_program_is_never_started_again():
    done = script("""if True:
        import sys, portfolio
        from tests.helpers import pigeons, planted
        sys.frozen, sys.executable = True, "/bin/false"
        results = [portfolio.solve(pigeons(8), jobs=2), *portfolio.solve_many([planted()])]
        print(*(x.status for x in results), {e["worker"] for x in results for e in x.engines})
    """)
    assert (done.stdout, done.stderr) == ("UNSAT SAT {0}\n", "")


def harden():
    """No memory that was writable may be run, here or in any child."""
    set_mdwe = 65
    if ctypes.CDLL(None).prctl(set_mdwe, 1, 0, 0, 0):
        os._exit(77)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prctl")
@pytest.mark.parametrize("files_too", [False, True])
def test_where_written_memory_cannot_be_run(tmp_path, files_too):
    path, proof = write(tmp_path / "f.cnf", pigeons(4)), tmp_path / "proof"
    refusal = "import os; del os.memfd_create\n" if files_too else ""
    solving = [sys.executable, "-c", refusal + "from portfolio._cli.solve import run; run()"]
    checking = [sys.executable, "-c", refusal + TOOLS[-1]]
    flags = [] if files_too else ["--solvers", "cubes"]
    done = run(solving, path, "--proof", proof, *flags, preexec_fn=harden)
    if done.returncode == 77:
        pytest.skip("needs Linux 6.3")
    options = {"input": done.stdout, "preexec_fn": harden}
    checked = run(checking, "check", path, "-", "--proof", proof, **options)
    assert checked.returncode == 0 and ("far slower" in checked.stderr) == files_too
    write(tmp_path / "f.cnf", pigeons(4)[1:])
    assert (
        "does not follow" in run(checking, "check", path, "-", "--proof", proof, **options).stderr
    )


def build(tmp_path, preamble="", **env):
    """With a compiler that fails."""
    source = copy_of_the_package(tmp_path / "source", "objects")
    for name in ("setup.py", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    (source / "pysat_dmm/_native/compiler/emit.py").write_text("raise RuntimeError('no LLVM')")
    program = f"{preamble}\nfrom setuptools import build_meta; build_meta.build_wheel('dist')"
    env = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")} | env
    done = subprocess.run([sys.executable, "-c", program], cwd=source, env=env, capture_output=True)
    return done.stderr.decode(), list(source.glob("dist/*.whl"))


def test_a_build_whose_compile_fails_gives_a_wheel_but_no_release(tmp_path):
    errors, [wheel] = build(tmp_path / "usual")
    assert "no LLVM" in errors and "the first run will compile" in errors
    assert "-cp311-abi3-" in wheel.name
    with zipfile.ZipFile(wheel) as archive:
        assert not [name for name in archive.namelist() if name.endswith(".o")]
        archive.extractall(tmp_path / "app")
    env = {"PYTHONPATH": str(tmp_path / "app"), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    path = write(tmp_path / "f.cnf", pigeons(7))
    assert run([sys.executable, "-m", "portfolio"], path, env=env, cwd=tmp_path).returncode == 20
    assert build(tmp_path / "release", PYSAT_DMM_RELEASE="1")[1] == []


def test_a_python_without_the_gil_gets_no_abi3_wheel(tmp_path):
    free_threaded = "import sysconfig; sysconfig.get_config_vars()['Py_GIL_DISABLED'] = 1"
    [wheel] = build(tmp_path, free_threaded)[1]
    assert "abi3" not in wheel.name
