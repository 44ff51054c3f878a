"""Workers on a Dask cluster: the caller's side.

A task of ours holds one of the cluster's threads. It starts an ordinary worker process for a link,
and relays its messages through a hub on the scheduler. The solver thus never holds the GIL of the
Dask worker, and a loser can be killed. Two threads here serve any number of links.
"""

import contextlib
import itertools
import logging
import queue
import threading
import time
import uuid
from typing import Any

from distributed import Client, Future

from pysat_dmm._files import describe, printable

from .dask_hub import Hub
from .dask_task import ask, relay_task
from .link import Link

_CONNECT_SECONDS = 3  # to reach the scheduler, and for it to have a worker again
_SILENT_SECONDS = 30  # after which a scheduler counts as gone, though its connection is open
_PARTING = 0.4  # seconds
_UPLOADED_ONCE_FROM = 2**14  # bytes; a smaller formula goes to each worker as a plain message


class Cluster:
    """One race's or batch's use of a cluster. `failure` says why that has become impossible."""

    def __init__(self, where: str | Client, task_options: dict[str, Any]) -> None:
        self._owned = isinstance(where, str)
        self.client = _connect(where) if isinstance(where, str) else where
        self.failure: str | None = None
        self._address, self._task_options = self.client.scheduler.address, task_options
        self._session, self._numbers = f"pysat-dmm-{uuid.uuid4().hex}", itertools.count()
        self._links: dict[int, _DaskLink] = {}
        self._tasks: list[Future] = []
        self._orders: queue.SimpleQueue[tuple[str, int, Any] | None] = queue.SimpleQueue()
        self._closed, self._heard = False, time.monotonic()
        self._sender = threading.Thread(target=self._guarded, args=[self._send], daemon=True)
        try:
            self.client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            self.close()
            raise ConnectionError("the Dask cluster has no workers; run `dask worker`") from None
        self.threads = sum(self.client.nthreads().values())
        self.client.register_plugin(Hub())
        self._request("open", self.client.id)
        self._sender.start()
        threading.Thread(target=self._guarded, args=[self._receive], daemon=True).start()

    def start(self) -> Link:
        number = next(self._numbers)
        link = self._links[number] = _DaskLink(self, number)
        self.order("open", number)
        if self.failure:
            self._lose(number, self.failure)
        return link

    def order(self, kind: str, link: int, payload: Any = None) -> None:
        """Queue an order about a link, of a kind that `Hub.on_send` knows."""
        if kind == "close":
            self._links.pop(link, None)
        self._orders.put((kind, link, payload))

    def close(self) -> None:
        self._closed = True
        self._orders.put(None)
        if self._sender.is_alive():
            self._sender.join(_PARTING)
        self._tasks.clear()  # which cancels those that have yet to begin
        if self._owned:  # in a thread, since it would wait long for a scheduler that is gone
            closing = threading.Thread(target=self._close_client, daemon=True)
            closing.start()
            closing.join(_PARTING)

    def _close_client(self) -> None:
        with contextlib.suppress(Exception):
            self.client.close()

    def _request(self, kind: str, *arguments: Any) -> Any:
        client = self.client

        def given_up() -> bool:
            return client.status != "running" or time.monotonic() > self._heard + _SILENT_SECONDS

        if client.status != "running":
            raise ConnectionError
        if kind in ("open", "collect"):
            self._heard = time.monotonic()
        return ask(client.scheduler, client.loop, given_up, kind, self._session, arguments)

    def _guarded(self, work: Any) -> None:
        try:
            work()
        except Exception as error:
            cause = describe(error) if self.client.status == "running" else "the connection closed"
            self._fail(f"the Dask scheduler at {printable(self._address)} is gone: {cause}")

    def _send(self) -> None:
        uploaded = None
        while True:
            given = [self._orders.get()]
            given += (self._orders.get() for _ in range(self._orders.qsize()))
            if None in given:
                return self._request("close")
            orders = []
            for kind, link, payload in filter(None, given):
                orders.append((kind, link, None if payload is uploaded else payload))
                if kind == "formula":
                    uploaded = payload
            self._request("send", orders)
            for kind, link, _ in orders:
                if kind == "open":  # the scheduler places it, since that knows the free threads
                    self._submit(f"{self._session}-{link}")

    def _submit(self, name: str) -> None:
        options = self._task_options | {"key": name}
        self._tasks.append(self.client.submit(relay_task, self._session, name, **options))

    def _receive(self) -> None:
        last_had_workers = time.monotonic()
        while not self._closed:
            collected = self._request("collect")
            if collected is None:
                raise ConnectionError("it has forgotten this run")
            replies, workers = collected
            for number, reply in replies:
                if isinstance(reply, str):
                    self._lose(number, reply)
                elif link := self._links.get(number):
                    link.receive(bytes(reply))
            self._look_at_tasks()
            if workers:
                last_had_workers = time.monotonic()
            elif time.monotonic() > last_had_workers + _CONNECT_SECONDS:
                return self._fail("the Dask cluster has no workers left")

    def _look_at_tasks(self) -> None:
        """Give up a link for each task that could not begin, as where this package is missing."""
        for task in [task for task in self._tasks if task.done()]:
            with contextlib.suppress(ValueError):  # `close` has come first
                self._tasks.remove(task)
            waiting = [x for x, link in list(self._links.items()) if not link.settled.is_set()]
            if waiting and task.status != "finished":
                error = task.exception() if task.status == "error" else None
                self._lose(waiting[-1], describe(error) if error else "its task was cancelled")

    def _fail(self, cause: str) -> None:
        if not (self._closed or self.failure):
            self.failure = cause
            for number in list(self._links):
                self._lose(number, cause)
            if self._owned:  # which ends a study's wait for its tasks
                self._close_client()

    def _lose(self, number: int, cause: str) -> None:
        if link := self._links.get(number):
            link.report_death(f"was lost: {cause}")


def _connect(address: str) -> Client:
    # Only our commands give an address. They tell of a loss in one line, and Dask in fifty.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"cannot reach a Dask scheduler at {printable(address)}: {describe(error)}"
        ) from None


class _DaskLink(Link):
    def __init__(self, cluster: Cluster, number: int) -> None:
        super().__init__()
        self._cluster, self._number = cluster, number
        self.launched.set()

    def send(self, payload: bytes, is_formula: bool = False) -> None:
        kind = "formula" if is_formula and len(payload) >= _UPLOADED_ONCE_FROM else "message"
        self._cluster.order(kind, self._number, payload)

    def close(self) -> None:
        if not self.inherited:
            self._cluster.order("close", self._number)
