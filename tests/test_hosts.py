"""The program around us: its threads, its sockets and its C streams."""

import ctypes
import re
import sys

import pytest

import portfolio
from pysat_dmm import DMMSolver
from pysat_dmm._engines import backends
from tests.helpers import ROOT, pigeons, script, with_gates

EVERY_SOLVER = """
import gc, threading, warnings, psutil, portfolio
from pysat.solvers import Minisat22
from pysat_dmm import DMMSolver
from pysat_dmm.generators import uniform
from tests.helpers import endless, pigeons, planted
warnings.simplefilter("error", RuntimeWarning)
assert DMMSolver(planted()).solve() and DMMSolver(uniform(170, 4.7)).solve() is False
solver = portfolio.PortfolioSolver(endless(), jobs=2)
threading.Timer(0.3, solver.interrupt).start()
assert solver.solve() is None
solver.delete()
gc.disable()  # or it may close a descriptor of eventlet's between the two counts
descriptors = []
for _ in range(2):
    assert portfolio.solve(uniform(20_000, 2), solvers="lingeling").verified
    results = portfolio.solve_many([pigeons(4), planted()], jobs=1)
    assert [result.status for result in results] == ["UNSAT", "SAT"]
    descriptors.append(psutil.Process().num_fds())
with portfolio.accelerate(solvers="dmm", jobs=2) as counts:
    assert Minisat22(planted()).solve() and counts.wins == {"dmm": 1}
print(descriptors[1] - descriptors[0])
"""


@pytest.mark.parametrize(
    "start",
    [
        "from gevent import monkey; monkey.patch_all()",
        "import portfolio._batch.batch, gevent.monkey; gevent.monkey.patch_all()",
        "import warnings as w; w.simplefilter('ignore'); import eventlet; eventlet.monkey_patch()",
        "import warnings as w, portfolio._batch.batch, portfolio._workers.process as p;"
        "w.simplefilter('ignore'); import eventlet; eventlet.monkey_patch();"
        "assert type(p._starting) is p._system.RLock",
        "import socket; socket.setdefaulttimeout(60)",
    ],
    ids=["gevent", "gevent later", "eventlet", "eventlet later", "default timeout"],
)
def test_every_solver_works_after_the_program_has_changed_threads_or_sockets(start):
    done = script(start + EVERY_SOLVER)
    assert (done.stdout, done.stderr) == ("0\n", "")


@pytest.mark.skipif(sys.platform != "linux", reason="it walks glibc's list")
@pytest.mark.skipif(not backends.TELLS_STREAMS, reason="this python-sat keeps them to itself")
def test_no_c_stream_stays_open():
    def streams():
        count, stream = 0, ctypes.c_void_p.in_dll(ctypes.CDLL(None), "_IO_list_all").value
        while stream:
            count, stream = count + 1, ctypes.c_void_p.from_address(stream + 104).value
        return count

    before = streams()
    for name in (*backends.WITH_PROOFS, "cubes"):
        assert portfolio.solve(pigeons(4), solvers=name, jobs=1, with_proof=True).proof
    assert portfolio.solve(with_gates(pigeons(4)), jobs=2).status == "UNSAT"
    solver = DMMSolver([[1], [-1]], with_proof=True)
    assert solver.solve() is False and streams() == before + 1
    del solver
    assert streams() == before


def test_nothing_reads_the_frames_of_another_thread():
    ways = re.compile(r"_current_frames|call_stack|dump_traceback")
    files = [path for top in ("portfolio", "pysat_dmm") for path in (ROOT / top).rglob("*.py")]
    assert len(files) > 100 and not [path for path in files if ways.search(path.read_text())]
