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
    """Return a function that tells whether nobody waits for the current task any more."""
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

    cause = "its task ended"
    try:
        has_links = request("join", name, worker.address)
        while has_links and not cancelled():
            fetched = dict(request("fetch", name) or ())
            for number in links.keys() - fetched.keys():
                links.pop(number).close()
            for number, messages in fetched.items():
                if number not in links:
                    links[number] = RelayedLink(functools.partial(request, "reply", number))
                for message in messages:
                    if isinstance(message, int):
                        message = _formula(request, session, number, message)
                    if message:
                        links[number].send(bytes(message))
            has_links = bool(links)
    except Exception as error:
        cause = describe(error)
    finally:
        for link in links.values():
            link.close()
        with _downloading:
            _downloaded.clear()
        with contextlib.suppress(Exception):  # the scheduler may be gone
            request("leave", name, cause)


def _formula(request: Callable[..., Any], session: str, link: int, upload: int) -> bytes | None:
    """Return the formula of one upload, or None if its link has been closed meanwhile."""
    with _downloading:
        if (session, upload) not in _downloaded:
            _downloaded.clear()
            payload = request("download", link, upload)
            if payload is None:
                return None
            _downloaded[session, upload] = bytes(payload)
        return _downloaded[session, upload]
