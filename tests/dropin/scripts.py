"""Plain PySAT scripts that do to their process what real ones do: `scripts.py NAME SOLVER`.

Each must pass under `pysat-dmm accelerate`. None depends on how fast the machine is: `during` acts
once the solver is in the middle of a hard call.
"""

import contextlib
import ctypes
import gc
import os
import random
import resource
import signal
import sys
import threading
import time
import warnings
from pathlib import Path

from pysat.examples.genhard import PHP
from pysat.solvers import Solver

SWITCH = 999
HARD = [[*clause, -SWITCH] for clause in PHP(8).clauses]
_rng = random.Random(0)  # counting would end any pigeonhole formula at once
ENDLESS = [
    [*(x * _rng.choice((1, -1)) for x in _rng.sample(range(1, 501), 3)), -SWITCH]
    for _ in range(2500)
]


def dropin(module):
    return sys.modules[f"pysat_dmm._portfolio._dropin.{module}"]


def helpers():
    return dropin("helpers").helpers


def join_at_once():
    """Every call is hard."""
    dropin("pace").HARD_SECONDS, dropin("pace").LONGEST_GAP = 1e-6, 0


def during(action):
    """In another thread. What it returns is in the list."""

    def wait_and_act():
        while not any(getattr(x, "_searching", False) for x in list(dropin("call").busy.values())):
            time.sleep(0.0002)
        results.append(action())

    results = []
    (thread := threading.Thread(target=wait_and_act, daemon=True)).start()
    return thread, results


def on_signal(action):
    signal.signal(signal.SIGUSR1, lambda *_: results.append(action()))
    thread, results = during(lambda: os.kill(os.getpid(), signal.SIGUSR1))[0], []
    return thread, results


def as_the_budget_ends(action):
    """A handler that is due when the first, budgeted part of the call returns."""
    dropin("pace").FIRST_BUDGET, dropin("pace").SMALL = 5000, 10**9
    signal.signal(signal.SIGVTALRM, lambda *_: results.append(action()))
    results = []
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.008)
    return results


def made(kind, clauses=HARD):
    """Symbols may be hidden, and then CaDiCaL's calls are watched only once they prove hard."""
    solver = Solver(kind, clauses)
    assert solver.solve([-SWITCH])
    dropin("pace").next_watch = 0
    return solver


def once_helpers_are_there():
    while not (helpers()._call and helpers()._has_order):
        time.sleep(0.001)


def hard_call():
    """One that helpers have joined, however slowly they start."""
    solver = made("m22", ENDLESS)
    thread, _ = during(lambda: (once_helpers_are_there(), solver.interrupt()))
    assert solver.solve_limited([SWITCH], expect_interrupt=True) is None
    thread.join()


def in_child(work):
    if not (child := os.fork()):
        os._exit(0 if work() else 3)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def a_child_forked_by_a_thread_may_use_the_solver(kind):
    solver = made(kind)
    thread, codes = during(lambda: in_child(lambda: solver.solve([-SWITCH]) is True))
    assert solver.solve([SWITCH]) is False and solver.get_core() == [SWITCH]
    thread.join()
    assert codes == [0]


def a_child_forked_by_a_handler_finishes_the_call(kind):
    solver = made(kind)
    _, children = on_signal(os.fork)
    assert solver.solve([SWITCH]) is False
    if children == [0]:
        os._exit(0)
    assert os.waitpid(children[0], 0)[1] == 0


def a_fork_does_not_wait_for_a_call_that_expects_an_interrupt(kind):
    solver = made("g4", ENDLESS)
    thread, codes = during(lambda: (in_child(lambda: solver.solve([-SWITCH])), solver.interrupt()))
    assert solver.solve_limited([SWITCH], expect_interrupt=True) is None
    thread.join()
    assert codes == [(0, None)]


def a_fork_after_a_hard_call_finds_no_thread_of_ours(kind):
    join_at_once()
    hard_call()
    while len(os.listdir("/proc/self/task")) > 1:
        time.sleep(0.01)
    assert helpers()._line.process.is_open
    assert in_child(lambda: not helpers()._line and not made(kind).solve([SWITCH])) == 0


def a_watchdog_may_do_anything_before_it_interrupts(kind):
    def watchdog():
        counts = solver.accum_stats(), solver.nof_vars(), solver.nof_clauses()
        solver.add_clause([1000, 1001])
        solver.interrupt()
        return counts[1]

    solver = made("g4", ENDLESS)
    thread, results = during(watchdog)
    assert solver.solve_limited([SWITCH], expect_interrupt=True) is None
    thread.join()
    assert results == [SWITCH]


def a_watchdog_may_end_the_call_by_a_budget(kind):
    solver = made("m22", ENDLESS)
    during(lambda: solver.conf_budget(1))
    assert solver.solve_limited([SWITCH], expect_interrupt=True) is None


def others_may_ask_for_a_model_that_is_gone(kind):
    for start in (during, on_signal):
        solver = made(kind)
        thread, results = start(lambda s=solver: [s.get_model(), s.get_model(), s.accum_stats()])
        assert solver.solve([SWITCH]) is False
        thread.join()
        assert not results[0][0] and not results[0][1] and results[0][2]["conflicts"]


def a_handler_may_delete_the_solver(kind):
    solver = made(kind)
    on_signal(solver.delete)
    assert solver.solve([SWITCH]) is False


def a_handler_may_use_the_solver_as_its_budget_ends(kind):
    for method in ("get_model", "accum_stats", "delete"):
        solver = made(kind)
        results = as_the_budget_ends(getattr(solver.solver, method))
        assert solver.solve([SWITCH]) is False and len(results) == 1


def after_a_handlers_exception_there_is_no_stale_answer(kind):
    def expire():
        raise TimeoutError

    for start in (on_signal, as_the_budget_ends):
        for earlier in ([-SWITCH], [1, -1]):
            solver = made(kind, ENDLESS)
            solver.solve(earlier)
            dropin("pace").next_watch = 0
            with contextlib.suppress(TimeoutError):
                start(expire)
                solver.solve([SWITCH])
            assert (solver.get_status(), solver.get_model(), solver.get_core()) == (None,) * 3
            assert solver.solve([-SWITCH]) and -SWITCH in solver.get_model()


def the_script_has_no_child_but_its_own(kind):
    join_at_once()
    heard = []
    signal.signal(signal.SIGCHLD, lambda *_: heard.append(1))
    hard_call()
    assert not heard
    with contextlib.suppress(ChildProcessError):
        raise AssertionError(os.waitpid(-1, os.WNOHANG))


def nor_has_one_that_adopts_orphans(kind):
    join_at_once()
    set_child_subreaper = 36
    assert ctypes.CDLL(None).prctl(set_child_subreaper, 1) == 0
    hard_call()
    with contextlib.suppress(ChildProcessError):
        raise AssertionError(os.waitpid(-1, os.WNOHANG))


def descriptors_may_be_closed_and_their_numbers_used_again(kind):
    def daemonise():
        ours = [int(number) for number in os.listdir("/proc/self/fd") if int(number) > 2]
        os.closerange(3, 4096)
        number = os.open("mine", os.O_RDWR | os.O_CREAT)
        return [os.dup2(number, each) for each in ours]

    join_at_once()
    first_free = os.dup(0)
    os.close(first_free)
    hard_call()
    assert os.dup(0) == first_free
    numbers = daemonise()
    assert made(kind).solve([SWITCH]) is False
    solver = made("m22", ENDLESS)
    thread, more = during(lambda: (once_helpers_are_there(), daemonise(), solver.interrupt())[1])
    assert solver.solve_limited([SWITCH], expect_interrupt=True) is None
    thread.join()
    helpers().dismiss()
    gc.collect()
    assert in_child(lambda: all(os.fstat(number).st_size == 0 for number in more[0])) == 0
    assert numbers and all(os.fstat(number).st_size == 0 for number in more[0])


def sigpipe_may_be_deadly_and_the_standard_streams_closed(kind):
    join_at_once()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    os.closerange(0, 2)
    hard_call()
    os.kill(helpers()._line.process.pid, signal.SIGKILL)
    assert made(kind).solve([SWITCH]) is False
    helpers().dismiss()
    assert os.open(os.devnull, os.O_RDONLY) == 0


def limit_memory(room):
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + room,) * 2)


def a_limit_on_memory_is_left_to_the_script(kind):
    solver = made(kind)
    join_at_once()  # only now, or a thread of ours might be starting while the limit is measured
    limit_memory(100 * 2**20)
    assert solver.solve([SWITCH]) is False and len(bytearray(70 * 2**20))


def the_log_gives_way_to_a_limit_on_memory(kind):
    solver = made("m22")
    limit_memory(40 * 2**20)
    for number in range(300_000):  # the solver keeps none of these, and the log would take 30 MB
        solver.add_clause([number % 500 + 300, -(number % 500 + 300), number % 400 + 500])
    assert len(bytearray(30 * 2**20)) and solver.solve([SWITCH]) is False


def no_descriptor_is_left_and_threads_have_tiny_stacks(kind):
    join_at_once()
    solver = made(kind)
    threading.stack_size(2**15)
    resource.setrlimit(resource.RLIMIT_NOFILE, (3, 3))
    assert solver.solve([SWITCH]) is False and threading.stack_size() == 2**15


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "This process .* is multi-threaded")
    globals()[sys.argv[1]](sys.argv[2])
