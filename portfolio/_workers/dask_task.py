"""Workers on a Dask cluster: the task, which relays between Dask's queues and worker processes."""

import contextlib
import functools
import threading
from collections.abc import Callable
from typing import Any

from distributed import Client, Queue, Variable, get_client, get_worker

from pysat_dmm._dimacs import describe

from .messages import Died, encode
from .process import ProcessLink

CHECK_EVERY = 0.25  # seconds
# Bytes in a queue are a worker's messages. Text on the way down names an upload, and on the way up
# it is the Dask worker's address, or one of these.
FETCHED, OUT_OF_TIME = "fetched", "out of time"

_fetching = threading.Lock()


def relay_task(name: str) -> None:
    """It ends when told to, and when it is cancelled, as it is if the caller dies."""
    worker, client = get_worker(), get_client()
    state, ended = worker.state.tasks[name], threading.Event()

    def host(link: str) -> None:
        arguments = link, client, worker.address, ended
        (thread := threading.Thread(target=_relay, args=arguments, daemon=True)).start()
        relays.callback(thread.join)

    with contextlib.ExitStack() as relays, contextlib.ExitStack() as stack:
        relays.callback(_fetch.cache_clear)
        stack.callback(ended.set)
        host(name)
        reader = forward(open_queue(name, "orders", client, stack), host, stack)
        while reader.is_alive() and state.state == "executing":
            reader.join(CHECK_EVERY)


def open_queue(name: str, end: str, client: Client, stack: contextlib.ExitStack) -> Queue:
    return stack.enter_context(contextlib.closing(Queue(f"{name}-{end}", client)))


def forward(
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

    def pass_on(self, item: bytes | str) -> None:
        if isinstance(item, bytes):
            return self.send(item)
        try:
            with _fetching:
                self.send(_fetch(item, self._up.client))
        except Exception as error:
            return self._received(encode(Died(f"did not get the formula: {describe(error)}")))
        return self._up.put(FETCHED)

    def _received(self, payload: bytes) -> None:
        with contextlib.suppress(Exception):  # the caller may be gone
            if self.out_of_time:
                self._up.put(OUT_OF_TIME)
            self._up.put(payload)


@functools.lru_cache(1)  # the threads of one Dask worker fetch a formula once
def _fetch(name: str, client: Client) -> bytes:
    return bytes(Variable(name, client).get(timeout=CHECK_EVERY * 40))


def _relay(name: str, client: Client, address: str, ended: threading.Event) -> None:
    with contextlib.suppress(Exception), contextlib.ExitStack() as stack:
        down, up = (open_queue(name, end, client, stack) for end in ("down", "up"))
        up.put(address)
        link = _Relayed(up)
        stack.callback(link.close)
        reader = forward(down, link.pass_on, stack)
        while reader.is_alive() and not ended.is_set():
            reader.join(CHECK_EVERY / 5)
