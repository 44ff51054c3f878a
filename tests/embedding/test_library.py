import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from pysat_dmm import ipasir
from pysat_dmm._embedding.build import libpython_folder
from tests.helpers import run

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    built = run([sys.executable, "-m", "pysat_dmm._embedding"], tmp_path_factory.mktemp("built"))
    if "no shared libpython" in built.stderr and not list(
        Path(sys.base_prefix).glob("lib/libpython3.*.so")
    ):
        pytest.skip("needs a shared libpython")
    assert built.returncode == 0, built.stderr
    return Path(built.stdout.splitlines()[-1])


def client(source, folder, *flags):
    subprocess.run(["cc", HERE / source, *flags, "-o", folder / "client"], check=True)
    return lambda *arguments: subprocess.run(
        [folder / "client", *arguments], capture_output=True, text=True, env={}, timeout=100
    )


def test_a_c_client_links_the_library(library, tmp_path):
    flags = f"-L{library.parent}", f"-Wl,-rpath,{library.parent}", "-lipasirdmm"
    done = client("client.c", tmp_path, *flags)()
    assert done.stdout.splitlines() == [ipasir.signature(), "10 -1 2 2", "20 1 0", "10", "0 3"]
    [complaint] = done.stderr.splitlines()  # and so no warning that the DMM failed to load
    assert done.returncode != 0 and "val() may not be called in state INPUT" in complaint


def test_a_c_client_keeps_its_signals(library, tmp_path):
    flags = f"-L{library.parent}", f"-Wl,-rpath,{library.parent}", "-lipasirdmm"
    done = client("signals.c", tmp_path, *flags)()
    assert (done.returncode, done.stdout) == (-signal.SIGINT, "10")


@pytest.mark.parametrize(
    "ending, printed", [("at exit", "0 released"), ("reload", "0 released 0")]
)  # the second solver of "reload" is never released
def test_a_client_loads_it_locally_and_ends_in_any_way(library, tmp_path, ending, printed):
    done = client("loader.c", tmp_path, "-ldl")(library, ending)
    assert (done.returncode, done.stdout.split(), done.stderr) == (0, printed.split(), "")


@pytest.mark.parametrize("name", ["libpython3.13.so", "libpython3.13.dylib"])
def test_libpython_is_found_on_linux_and_macos(tmp_path, name):
    (folder := tmp_path / "lib").mkdir()
    (folder / "libpython3.13.a").touch()
    variables = {"LDVERSION": "3.13", "LIBDIR": str(folder)}
    with pytest.raises(SystemExit, match=r"no shared libpython3\.13"):
        libpython_folder(variables, "/nowhere")
    (folder / name).touch()
    moved = libpython_folder(variables | {"LIBDIR": "/nowhere"}, str(tmp_path))
    assert libpython_folder(variables, "/nowhere") == moved == str(folder)
