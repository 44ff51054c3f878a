"""Workers on a Dask cluster: the caller's side.

A task of ours holds one of the cluster's threads. It starts an ordinary worker process for
a link, and relays its messages through two Dask queues. The solver thus never holds the GIL of the
Dask worker, and a loser can be killed.
"""

import contextlib
import dataclasses
import queue
import threading
import time
import uuid
from collections.abc import Iterator

from distributed import Client, Future, Queue, Variable

from pysat_dmm._dimacs import describe, printable

from .dask_task import CHECK_EVERY, FETCHED, OUT_OF_TIME, forward, open_queue, relay_task
from .link import Link

_CONNECT_SECONDS = 3
_SHARED_FROM = 2**14  # bytes
# A race may need any one of its engines to end at all. So when a link has work and has waited this
# long for a thread, it shares a task that we hold. Beyond so many links, the rest only add speed.
_PATIENCE, _MOST_SHARING = 1.0, 8


@dataclasses.dataclass(eq=False)
class _Task:
    future: Future
    orders: Queue
    links: int = 1
    address: str | None = None  # of its Dask worker, once it runs


@dataclasses.dataclass(eq=False)
class _Upload:
    payload: bytes
    variable: Variable
    readers: int = 0


class Cluster:
    def __init__(self, where: str | Client) -> None:
        self._owned = isinstance(where, str)
        self.client = _connect(where) if isinstance(where, str) else where
        self._lock, self._uploading = threading.Lock(), threading.Lock()
        self._tasks: list[_Task] = []
        self._uploads: dict[int, _Upload] = {}
        self._workers: tuple[float, dict[str, int]] = 0.0, {}
        try:
            self.client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            self.close()
            raise ConnectionError("the Dask cluster has no workers; run `dask worker`") from None
        self.threads = sum(self.workers().values())

    def start(self) -> Link:
        return _DaskLink(self)

    def close(self) -> None:
        if self._owned:
            self.client.close()

    def workers(self, fresh: bool = False) -> dict[str, int]:
        """The threads at each address. A thousand links ask, so an answer serves for a moment."""
        with self._lock:
            if fresh or time.monotonic() > self._workers[0]:
                self._workers = time.monotonic() + CHECK_EVERY, self.client.nthreads()
            return self._workers[1]

    def new_task(self, name: str) -> _Task:
        """The scheduler places it, since only that knows which threads are free."""
        orders = Queue(f"{name}-orders", self.client)
        task = _Task(self.client.submit(relay_task, name, key=name), orders)
        with self._lock:
            self._tasks.append(task)
        return task

    def shared_task(self) -> _Task | None:
        with self._lock:
            running = [task for task in self._tasks if task.address]
            if not running or sum(task.links for task in running) >= _MOST_SHARING:
                return None
            task = min(running, key=lambda task: task.links)
            task.links += 1
            return task

    def leave(self, task: _Task) -> None:
        with self._lock:
            task.links -= 1
            if task.links:
                return
            self._tasks.remove(task)
        with contextlib.closing(task.orders):
            task.orders.put(None)
            task.future.cancel()

    def upload(self, payload: bytes) -> _Upload:
        """Once, to the scheduler. Scattered data would be lost with the worker that holds it."""
        with self._uploading:
            if id(payload) not in self._uploads:
                variable = Variable(_new_name(), self.client)
                variable.set(payload)
                self._uploads[id(payload)] = _Upload(payload, variable)
            self._uploads[id(payload)].readers += 1
            return self._uploads[id(payload)]

    def release(self, upload: _Upload) -> None:
        with self._uploading:
            upload.readers -= 1
            if not upload.readers:
                self._uploads.pop(id(upload.payload)).variable.delete()


def _new_name() -> str:
    return f"pysat-dmm-{uuid.uuid4().hex}"


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"cannot reach a Dask scheduler at {printable(address)}: {describe(error)}"
        ) from None


class _DaskLink(Link):
    def __init__(self, cluster: Cluster) -> None:
        super().__init__()
        self._cluster = cluster
        self._outbox: queue.SimpleQueue[tuple[bytes, bool] | None] = queue.SimpleQueue()
        self._closed = False
        self._unfetched: list[_Upload] = []
        self._thread = threading.Thread(target=self._run, daemon=True)
        self.launched.set()
        self._start(self._thread)

    def send(self, payload: bytes, shared: bool = False) -> None:
        self._outbox.put((payload, shared))

    def close(self) -> None:
        if self.inherited:
            return
        self._closed = True
        self._outbox.put(None)
        if self._thread.ident:
            self._thread.join(1)

    def _run(self) -> None:
        try:
            with contextlib.ExitStack() as stack:
                stack.callback(self._release_uploads)
                if place := self._find_a_task(stack):
                    self._serve(*place)
        except Exception as error:
            self._died(f"was lost: {describe(error)}")

    def _find_a_task(self, stack: contextlib.ExitStack) -> "_Place | None":
        cluster, deadline = self._cluster, time.monotonic() + _PATIENCE
        attempt = stack.enter_context(contextlib.ExitStack())
        task, down, addresses = attempt.enter_context(self._placed(None))
        while not addresses and not self._closed:
            time.sleep(0.005)
            if task.future.done():
                raise ConnectionError(task.future.result() or "its task ended")
            if time.monotonic() < deadline:
                continue
            deadline = time.monotonic() + CHECK_EVERY
            if not cluster.workers():
                raise ConnectionError("the Dask cluster has no workers left")
            if task.address:  # it is a shared one, which may be lost like any other
                self._check(task, [task.address])
            elif self._must_share(task) and (other := cluster.shared_task()):
                attempt.close()
                task, down, addresses = attempt.enter_context(self._placed(other))
        if self._closed:
            return None
        task.address = addresses[0]
        return task, down, addresses

    def _must_share(self, task: _Task) -> bool:
        """A task that has a thread may just be slow to start: it imports us first."""
        if self._outbox.empty() or not any(each.address for each in self._cluster._tasks):
            return False
        try:
            return not self._cluster.client.call_stack([task.future])
        except KeyError:  # a busy scheduler has not taken it in yet
            return False

    @contextlib.contextmanager
    def _placed(self, task: _Task | None) -> Iterator["_Place"]:
        """Each attempt has its own queues, so one that was given up can take no message."""
        name, client = _new_name(), self._cluster.client
        addresses: list[str] = []

        def hear(item: bytes | str) -> None:
            if isinstance(item, bytes):
                self._received(item)
            elif item == FETCHED:
                self._cluster.release(self._unfetched.pop(0))
            elif item == OUT_OF_TIME:
                self.out_of_time = True
            else:
                addresses.append(item)

        with contextlib.ExitStack() as stack:
            down, up = (open_queue(name, end, client, stack) for end in ("down", "up"))
            if task:
                task.orders.put(name)
            task = task or self._cluster.new_task(name)
            stack.callback(self._cluster.leave, task)
            stack.callback(down.put, None)
            forward(up, hear, stack)
            yield task, down, addresses

    def _serve(self, task: _Task, down: Queue, addresses: list[str]) -> None:
        while not self._closed:
            self._check(task, addresses)
            try:
                item = self._outbox.get(timeout=CHECK_EVERY)
            except queue.Empty:
                continue
            if item and item[1] and len(item[0]) >= _SHARED_FROM:
                self._unfetched.append(upload := self._cluster.upload(item[0]))
                down.put(upload.variable.name)
            elif item:
                down.put(item[0])

    def _check(self, task: _Task, addresses: list[str]) -> None:
        """The scheduler starts a lost task again, and that knows nothing of the formula."""
        address, workers = addresses[0], self._cluster.workers
        if len(addresses) > 1 or (address not in workers() and address not in workers(fresh=True)):
            task.address = None
            raise ConnectionError(f"the Dask worker {address} is gone")
        if task.future.done():
            task.address = None
            raise ConnectionError(task.future.result() or "its task ended")

    def _release_uploads(self) -> None:
        while self._unfetched:
            self._cluster.release(self._unfetched.pop())


_Place = tuple[_Task, Queue, list[str]]  # and the queue to the worker, and where that has run
