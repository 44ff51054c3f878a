"""Workers on a Dask cluster: the task, which relays between the hub and worker processes."""

import asyncio
import concurrent.futures
import contextlib
import functools
import threading
from collections.abc import Callable
from typing import Any

from distributed import get_worker
from distributed.core import Status

from pysat_dmm._files import describe

from .dask_hub import HANDLER, WAIT
from .process import RelayedLink

_downloading = threading.Lock()
_downloaded: dict[tuple[str, int], bytes] = {}  # the threads of a Dask worker fetch a formula once


def ask(
    scheduler: Any,
    loop: Any,
    given_up: Callable[[], bool],
    kind: str,
    session: str,
    arguments: tuple[Any, ...],
) -> Any:
    """Make a request of the hub, from a thread other than that of Dask's `loop`."""

    async def send() -> Any:
        return await getattr(scheduler, HANDLER)(request=kind, session=session, arguments=arguments)

    answer = asyncio.run_coroutine_threadsafe(send(), loop.asyncio_loop)
    while not concurrent.futures.wait([answer], WAIT).done:
        if given_up():
            answer.cancel()
            raise ConnectionError("it does not answer")
    return answer.result()


def is_cancelled() -> Callable[[], bool]:
    """In a task: return a function that tells whether anybody still waits for it."""
    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    closing = (Status.closing, Status.closed)
    return lambda: state.state != "executing" or worker.status in closing


def relay_task(session: str, name: str) -> None:
    """Keep a worker for each link that the hub gives this task, until there are none."""
    worker, cancelled = get_worker(), is_cancelled()
    links: dict[int, RelayedLink] = {}

    def request(kind: str, *arguments: Any) -> Any:
        return ask(worker.scheduler, worker.loop, cancelled, kind, session, arguments)

    def formula(link: int, number: int) -> bytes | None:
        with _downloading:
            if (session, number) not in _downloaded:
                _downloaded.clear()
                if (payload := request("download", link, number)) is None:
                    return None
                _downloaded[session, number] = bytes(payload)
            return _downloaded[session, number]

    cause = "its task ended"
    try:
        joined = request("join", name, worker.address)
        while joined and not cancelled() and (fetched := dict(request("fetch", name) or ())):
            for link in links.keys() - fetched.keys():
                links.pop(link).close()
            for link, messages in fetched.items():
                if link not in links:
                    links[link] = RelayedLink(functools.partial(request, "reply", link))
                for message in messages:
                    if payload := formula(link, message) if isinstance(message, int) else message:
                        links[link].send(bytes(payload))
    except Exception as error:
        cause = describe(error)
    finally:
        for each in links.values():
            each.close()
        with _downloading:
            _downloaded.clear()
        with contextlib.suppress(Exception):  # the scheduler may be gone
            request("leave", name, cause)
