import os
import signal
import sys

import pytest

from portfolio._workers import process
from portfolio._workers.link import Pool
from portfolio._workers.process import ProcessLink
from tests.helpers import eventually, run, script, workers


@pytest.mark.parametrize(
    "number, cause, timeout",
    [
        (getattr(signal, "SIGRTMIN", 30) + 1, "was killed by", False),
        (signal.SIGTERM, "was killed by SIGTERM", False),
        (signal.SIGPROF, "limit on processor time", True),
    ],
)
def test_any_signal_is_named(number, cause, timeout):
    link = ProcessLink()
    assert link.launched.wait(30)
    os.kill(link._process.pid, number)
    death = eventually(lambda: link.death)
    assert cause in death.reason and death.out_of_time == timeout
    link.close()


def test_a_start_does_not_stall_the_caller_and_can_be_given_up():
    with process._starting:  # as if another thread were starting one
        link = ProcessLink()
        link.send(b"queued")
        link.close()
        assert not link.launched.is_set()
    link._thread.result()
    assert link._process is None and link._connection is None and not workers()


def test_no_memory_for_a_message_is_a_death_not_a_hang(monkeypatch):
    def receive(link, payload, real=ProcessLink.receive):
        if b"Ready" in payload:
            raise MemoryError
        real(link, payload)

    monkeypatch.setattr(ProcessLink, "receive", receive)
    link = ProcessLink()
    assert eventually(lambda: link.death).reason == "was lost: out of memory"
    link.close()


def test_a_pool_drops_what_a_fork_inherited(monkeypatch):
    pool = Pool()
    pool.give_back(link := pool.take())
    with monkeypatch.context() as forked:
        forked.setattr(link, "_owner", 0)
        other = pool.take()
        assert link.inherited and other is not link and not link.closed
    link.close()
    other.close()


def test_a_forked_child_has_its_own_workers_and_leaves_the_parents_alone():
    done = script("""
import os, sys, warnings
warnings.filterwarnings("ignore", "This process .* is multi-threaded")
from portfolio._workers.process import ProcessLink
link = ProcessLink()
for starting in (True, False):
    if not (child := os.fork()):
        assert link.inherited
        link.close()
        own = ProcessLink()
        sys.exit(not (starting or own.settled.wait(60)) or own.death)
    print(os.waitpid(child, 0)[1], link.settled.wait(60), link.death, flush=True)
print(link._process.poll() is None)
""")
    assert (done.stdout, done.stderr) == ("0 True None\n" * 2 + "True\n", "")


def test_nothing_comes_from_the_current_folder_or_the_scripts_own_portfolio(tmp_path):
    (tmp_path / "main.py").write_text("""
import os, portfolio, sys, joblib
from pysat_dmm._portfolio import load
solve = load("_race.solve").solve
load("_workers.process"), solve([[1]])
for name in ("random", "numpy", "pickle", "signal", "sitecustomize", "pysat_dmm", "_winapi"):
    open(f"{name}.py", "w").write("open('ran', 'w')")
os.environ["PYTHONPATH"] = "."
sys.path[:0] = ["", "."]
print(solve([[1], [-1]], solvers="lingeling").status, portfolio.mine)
""")
    (tmp_path / "portfolio.py").write_text("mine = True")
    done = run([sys.executable, "main.py"], cwd=tmp_path)
    assert done.stdout == "UNSAT True\n" and not (tmp_path / "ran").exists(), done.stderr
