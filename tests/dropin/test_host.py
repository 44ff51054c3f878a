"""The process is the script's, and a platform may hide the symbols that stop a solver."""

import inspect
import struct
import sys
from pathlib import Path

import pysolvers
import pytest

from tests.dropin import scripts
from tests.helpers import ROOT, TOOLS, planted, run, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the scripts read /proc")

FUNCTIONS = dict(inspect.getmembers(scripts, inspect.isfunction))
SCRIPTS = [name for name, x in FUNCTIONS.items() if [*inspect.signature(x).parameters] == ["kind"]]
ONLY_ONCE = (
    "watchdog",
    "expects",
    "log_gives",
    "adopts",
    "sigpipe",
    "no_child",
    "descri",
    "no_thr",
)
CASES = [(name, "cadical153") for name in SCRIPTS]
CASES += [(name, "glucose3") for name in SCRIPTS if not any(x in name for x in ONLY_ONCE)]


def accelerated(*arguments, **options):
    done = run(TOOLS, "accelerate", "--stats", "--solvers", "walk", *arguments, **options)
    assert done.returncode == 0, done.stderr
    assert all(line.startswith("pysat-dmm: ") for line in done.stderr.splitlines()), done.stderr
    return done.stderr


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_a_script(tmp_path, name, kind):
    accelerated(scripts.__file__, name, kind, cwd=tmp_path)


@pytest.fixture(scope="module")
def hidden(tmp_path_factory):
    """A path with a copy of PySAT's C module that exports only its entry, as on Windows."""
    image = bytearray(Path(pysolvers.__file__).read_bytes())
    (table,), (count,) = struct.unpack_from("<Q", image, 40), struct.unpack_from("<H", image, 60)
    sections = list(struct.iter_unpack("<2I4Q2I2Q", image[table : table + 64 * count]))
    _, _, _, _, start, size, strings, *_ = next(x for x in sections if x[1] == 11)
    for place in range(start, start + size, 24):
        name, kind, _, defined = struct.unpack_from("<I2BH", image, place)
        text = image[sections[strings][4] + name :][:12]
        if defined and kind & 15 == 2 and text.startswith((b"kissat_", b"_ZN10CaDiCaL")):
            image[place + 4 : place + 6] = 2, 2  # a local function, and hidden
    folder = tmp_path_factory.mktemp("hidden")
    (folder / Path(pysolvers.__file__).name).write_bytes(image)
    return {"PYTHONPATH": f"{folder}:{ROOT}"}


HIDDEN = """
import ctypes, pysolvers
from pysat import solvers
from pysat.formula import CNF
from pysat.examples.genhard import PHP
assert not hasattr(ctypes.CDLL(pysolvers.__file__), "_ZN10CaDiCaL1956Solver5solveEv")
clauses = CNF("f.cnf").clauses
solver = solvers.Cadical195(clauses)
assert solver.solve() and all(map(set(solver.get_model()).intersection, clauses))
assert not getattr(solvers, "Kissat404", solvers.Lingeling)(PHP(7)).solve()
"""


def test_with_hidden_symbols_cadical_is_helped_and_kissat_answers_alone(tmp_path, hidden):
    write(tmp_path / "f.cnf", planted())
    (tmp_path / "a.py").write_text(HIDDEN)
    counts = accelerated("--solvers", "dmm", "a.py", cwd=tmp_path, env=hidden)
    assert counts == "pysat-dmm: 2 calls, 1 hard; won: 1 by dmm\n"


@pytest.mark.parametrize("name", [name for name in SCRIPTS if "forked" in name or "stale" in name])
def test_with_hidden_symbols_forks_and_handlers_are_as_safe(tmp_path, hidden, name):
    accelerated(scripts.__file__, name, "cadical153", cwd=tmp_path, env=hidden)
