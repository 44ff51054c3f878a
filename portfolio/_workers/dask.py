"""Workers on a Dask cluster.

Each is a task that starts an ordinary worker process and relays its messages through two Dask
queues. The solver thus never holds the GIL of the Dask worker, and a loser can be killed.
"""

import collections
import contextlib
import queue
import threading
import uuid
from collections.abc import Callable
from typing import Any

from distributed import Client, Future, Queue, get_client, get_worker

from pysat_dmm._dimacs import describe, printable

from .link import Link
from .messages import Died, encode
from .process import ProcessLink

_CONNECT_SECONDS = 3
_CHECK_EVERY = 0.25  # seconds
_SCATTER_FROM = 2**14  # bytes


class Cluster:
    def __init__(self, where: str | Client) -> None:
        self._owned = isinstance(where, str)
        self.client = _connect(where) if isinstance(where, str) else where
        self._lock = threading.Lock()
        self._load: collections.Counter[str] = collections.Counter()
        self._scattered: tuple[bytes, Future] | None = None
        try:
            self.client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            self.close()
            raise ConnectionError("the Dask cluster has no workers; run `dask worker`") from None
        self.threads = sum(self.client.nthreads().values())

    def start(self) -> Link:
        return _DaskLink(self)

    def close(self) -> None:
        self._scattered = None
        if self._owned:
            self.client.close()

    def reserve(self) -> str:
        """The address of the worker with the most room."""
        with self._lock:
            if not (threads := self.client.nthreads()):
                raise ConnectionError("the Dask cluster has no workers left")
            address = min(threads, key=lambda a: (self._load[a] + 0.5) / threads[a])
            self._load[address] += 1
            return str(address)

    def release(self, address: str) -> None:
        with self._lock:
            self._load[address] -= 1

    def scattered(self, payload: bytes, address: str) -> Future:
        """The caller uploads a formula once. Each Dask worker then fetches it once."""
        with self._lock:
            if self._scattered is None or self._scattered[0] is not payload:
                [future] = self.client.scatter([payload], workers=[address], hash=False)
                self._scattered = payload, future
            return self._scattered[1]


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
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def send(self, payload: bytes, shared: bool = False) -> None:
        self._outbox.put((payload, shared))

    def close(self) -> None:
        self._outbox.put(None)
        self._thread.join(1)

    def _run(self) -> None:
        try:
            with contextlib.ExitStack() as stack:
                self._serve(stack)
        except Exception as error:
            self._received(encode(Died(f"was lost: {describe(error)}")))

    def _serve(self, stack: contextlib.ExitStack) -> None:
        client, address = self._cluster.client, self._cluster.reserve()
        stack.callback(self._cluster.release, address)
        name = f"pysat-dmm-{uuid.uuid4().hex}"
        down, up = _open_queues(name, client, stack)
        task = client.submit(_relay, name, key=f"{name}-relay", workers=[address])
        stack.callback(task.cancel)
        stack.callback(down.put, None)
        _forward(up, self._received, stack)
        while True:
            try:
                item = self._outbox.get(timeout=_CHECK_EVERY)
            except queue.Empty:
                if task.done():
                    raise ConnectionError(task.result() or "its task ended") from None
                if address not in client.nthreads():
                    raise ConnectionError(f"the Dask worker {address} is gone") from None
                continue
            if item is None:
                return
            payload, shared = item
            large = shared and len(payload) >= _SCATTER_FROM
            down.put(self._cluster.scattered(payload, address) if large else payload)


def _open_queues(name: str, client: Client, stack: contextlib.ExitStack) -> list[Queue]:
    queues = [Queue(f"{name}-{direction}", client) for direction in ("down", "up")]
    for each in queues:
        stack.callback(each.close)
    return queues


def _forward(
    source: Queue, deliver: Callable[[Any], None], stack: contextlib.ExitStack
) -> threading.Thread:
    """Pass on what arrives, until a None does or the stack unwinds."""

    def run() -> None:
        with contextlib.suppress(Exception):  # the other side's checks notice a lost cluster
            while (item := source.get()) is not None:
                deliver(item)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    stack.callback(thread.join, 0.5)
    stack.callback(source.put, None)
    return thread


class _Relayed(ProcessLink):
    def __init__(self, up: Queue) -> None:
        self._up = up
        super().__init__()

    def _received(self, payload: bytes) -> None:
        with contextlib.suppress(Exception):  # the caller may be gone
            self._up.put(payload)


def _relay(name: str) -> None:
    """The task. It ends when told to, and when it is cancelled, as it is if the caller dies."""
    worker, client = get_worker(), get_client()
    state = worker.state.tasks[f"{name}-relay"]

    def fetch(item: bytes | Future) -> bytes:
        if isinstance(item, bytes):
            return item
        with _fetching:
            if item.key not in worker.data:
                client.sync(client.scheduler.replicate, keys=[item.key], workers=[worker.address])
            return bytes(worker.data.get(item.key) or item.result())

    with contextlib.ExitStack() as stack:
        down, up = _open_queues(name, client, stack)
        link = stack.enter_context(contextlib.closing(_Relayed(up)))
        reader = _forward(down, lambda item: link.send(fetch(item)), stack)
        while reader.is_alive() and state.state == "executing":
            reader.join(_CHECK_EVERY)


_fetching = threading.Lock()
