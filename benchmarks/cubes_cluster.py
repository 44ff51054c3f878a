"""What a cluster would make of one long refutation, simulated from measurements on this machine.

The refutation is really run, with the orders that 64 workers would get, and each order is timed.
The cost of dispatch is measured on a local Dask cluster. The simulation then deals those orders to
any number of workers: one exists once its parent's outcome is in, and all messages pass one by
one through the caller and the scheduler.
"""

import argparse
import heapq
import itertools
import queue
import statistics
import threading
import time
from array import array
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.records import Records, Row, table
from portfolio._workers.messages import Dealt, FromWorker, Searched, Setup, Solve, encode
from portfolio._workers.venue import venue
from pysat_dmm._engines import SECOND, Answer, Call, Entry, Options
from pysat_dmm._engines.cubes import CubeEngine, Ledger, Order, Outcome, Piece
from pysat_dmm._formula import Formula, Store, checked_formula, usable_cores
from pysat_dmm.generators import uniform

_WORKERS = 64  # that the orders are sized for
_IN_HAND = 2  # orders
_REPORTS = 50  # a second, from all workers together; each costs half an order


class Dispatch(NamedTuple):
    """In seconds."""

    start: float  # until a worker's first outcome
    round_trip: float  # of an order that takes no work
    serial: float  # the processor time of that in the caller and the scheduler


class Recording:
    """The desk of the engines, each in a thread. The records are its checkpoint."""

    def __init__(self, records: Records, key: object) -> None:
        self.ledger, self._records, self._key = Ledger(()), records, key
        self.ledger.workers = _WORKERS
        self.rows: list[Row] = []
        while row := records.get(key, len(self.rows)):
            self.rows.append(row)
        self._lock, self._began = threading.Lock(), threading.local()
        if self.rows:
            done = {tuple(row["cube"]) for row in self.rows}
            pieces = [Piece(w, s, tuple(c)) for row in self.rows for w, s, c in row["open"]]
            refuted = [tuple(cube) for row in self.rows for cube in row["refuted"]]
            self.ledger.resume(refuted, [piece for piece in pieces if piece.cube not in done])
            self.ledger.spent = sum(row["work"] for row in self.rows)

    has_orders = True

    def take(self) -> Order | None:
        with self._lock:
            self._began.time = time.thread_time()
            return self.ledger.deal(0)

    def hand_in(self, outcome: Outcome) -> Answer | None:
        row = {key: getattr(outcome, key) for key in ("cube", "refuted", "open", "work")}
        row["seconds"] = time.thread_time() - self._began.time
        with self._lock:
            self.ledger.enter(0, outcome)
            self.rows.append(self._records.put(row, self._key, len(self.rows)))
        return None

    def run(self, formula: Formula, seconds: float) -> None:
        def work(seed: int) -> None:
            engine = CubeEngine(store, Options(seed))
            engine.desk = self
            engine.begin(Call(array("i")))
            while engine.active and not self.ledger.answer and time.monotonic() < end:
                engine.run(SECOND)
            found.append(not engine.active)

        store, end, found = Store(), time.monotonic() + seconds, list[bool]()
        store.extend(formula)
        threads = [threading.Thread(target=work, args=(n,)) for n in range(usable_cores())]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        if any(found):
            raise SystemExit("this formula is satisfiable; choose another --seed")


def measure_dispatch(orders: int = 300) -> Dispatch:
    """The scheduler runs in this process, so that one clock covers it and the caller."""
    from distributed import LocalCluster

    events: queue.SimpleQueue[FromWorker] = queue.SimpleQueue()
    order = encode(Dealt(Order(Piece(1, 1, tuple(range(1, 21))), 1, 1, 1)))

    def round_trip() -> float:
        began = time.perf_counter()
        link.send(order)
        while not isinstance(events.get(timeout=60), Searched):
            pass
        return time.perf_counter() - began

    local = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **local) as cluster, venue(cluster.scheduler_address) as place:
        link = place.start()
        link.deliver = events.put
        link.send(encode(Setup([Entry("cubes")], Options(), False, SECOND, workers=1000)))
        link.send(encode(checked_formula([[-1]])[0]))
        link.send(encode(Solve(0, Call(array("i")), 20)))
        start, before = round_trip(), sum(psutil.Process().cpu_times()[:2])
        trips = [round_trip() for _ in range(orders)]
        serial = (sum(psutil.Process().cpu_times()[:2]) - before) / orders
        link.close()
    return Dispatch(start, statistics.mean(trips), serial)


def simulate(rows: list[Row], workers: int, dispatch: Dispatch) -> float:
    """Seconds until the last outcome is in."""
    by_cube = {tuple(row["cube"]): row for row in rows}
    serial = dispatch.serial / max(1 - _REPORTS * dispatch.serial / 2, 0.01)
    ready: list[tuple[float, tuple[int, ...]]] = [(0, ())]
    arrivals: list[tuple[float, int, tuple[int, ...]]] = []
    held, free_at, now = [0] * workers, [0.0] * workers, dispatch.start
    while True:
        for most, worker in itertools.product(range(1, _IN_HAND + 1), range(workers)):
            if not ready or (most > 1 and len(ready) < workers / 2):
                break
            if held[worker] < most:
                cube = heapq.heappop(ready)[1]
                began = max(now + dispatch.round_trip / 2, free_at[worker])
                held[worker], free_at[worker] = held[worker] + 1, began + by_cube[cube]["seconds"]
                heapq.heappush(arrivals, (free_at[worker] + dispatch.round_trip / 2, worker, cube))
        if not arrivals:
            return now
        arrived, worker, cube = heapq.heappop(arrivals)
        now, held[worker] = max(now, arrived) + serial, held[worker] - 1
        for work, _, part in by_cube[cube]["open"]:
            heapq.heappush(ready, (-work, tuple(part)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variables", type=int, default=490, help="of a uniform 3-SAT formula")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=10**6, help="stop, to go on another time")
    parser.add_argument("--records", type=Path, default=Path("results/cubes-cluster.jsonl"))
    options = parser.parse_args()
    records = Records(options.records)
    recording = Recording(records, (options.variables, options.seed))
    recording.run(uniform(options.variables, 4.35, seed=options.seed), options.seconds)
    alone = sum(row["seconds"] for row in recording.rows)
    if not recording.ledger.answer:
        raise SystemExit(
            f"{recording.ledger.refuted_share:.0%} refuted in {alone:.0f} s; run again"
        )
    row = records.get("dispatch") or records.put(measure_dispatch()._asdict(), "dispatch")
    dispatch = Dispatch(*(row[field] for field in Dispatch._fields))
    print(f"{len(recording.rows):,} orders, {alone:.0f} s on one core")
    print(", ".join(f"{key} {1000 * value:.1f} ms" for key, value in dispatch._asdict().items()))
    times = {count: simulate(recording.rows, count, dispatch) for count in (2, 16, 64, 256, 1024)}
    rows = [[count, f"{took:.1f}", f"{alone / took:.1f}"] for count, took in times.items()]
    print(table(["workers", "seconds", "times as fast as one"], rows), end="")


if __name__ == "__main__":
    main()
