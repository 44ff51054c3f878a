"""Workers on a Dask cluster: the scheduler's side, which holds the messages on their way.

Dask's own queues would take one of a client's 512 connections for each worker, and outlive a
caller that is killed. Here one request carries the messages of all of a caller's workers, and all
that a caller has left goes when its client does.
"""

import asyncio
import contextlib
import time
from dataclasses import dataclass, field
from typing import Any

from distributed import SchedulerPlugin

from pysat_dmm import __version__

# Hubs of different versions can be on one scheduler, which keeps the first that it is given.
HANDLER = "pysat_dmm_" + __version__.replace(".", "_")
WAIT = 0.25  # seconds at most that a request waits for news, so that none holds a connection

# A race may need any one of its engines to end at all. So when a link has work and has waited this
# long for a thread, it joins a task that runs. Beyond so many links, the rest only add speed.
PATIENCE, _MOST_CROWDED = 1.0, 8


@dataclass
class _Box:
    """The messages for one worker."""

    opened: float = field(default_factory=time.monotonic)
    task: str | None = None  # that hosts the worker
    messages: list[bytes | int] = field(default_factory=list)  # a number stands for a formula
    formulas: dict[int, bytes] = field(default_factory=dict)


@dataclass
class _Task:
    address: str  # of its Dask worker
    news: asyncio.Event = field(default_factory=asyncio.Event)


@dataclass
class _Session:
    """One caller's race or batch."""

    client: str
    boxes: dict[int, _Box] = field(default_factory=dict)  # by the number of the link
    tasks: dict[str, _Task] = field(default_factory=dict)  # those that run
    replies: list[tuple[int, bytes | str]] = field(default_factory=list)  # text tells of a loss
    news: asyncio.Event = field(default_factory=asyncio.Event)
    formula: bytes = b""  # the last that was uploaded
    uploads: int = 0

    def boxes_of(self, task: str | None) -> dict[int, _Box]:
        return {link: box for link, box in self.boxes.items() if box.task == task}

    def lose(self, task: str, cause: str) -> None:
        self.tasks.pop(task, None)
        for link in self.boxes_of(task):
            del self.boxes[link]
            self.replies.append((link, cause))
            self.news.set()


class Hub(SchedulerPlugin):
    """The plugin on the scheduler. Each method that begins with `on_` serves one kind of request.

    A request in a session that is gone gives None.
    """

    name, idempotent = HANDLER, True

    def start(self, scheduler: Any) -> None:
        self._scheduler = scheduler
        self.sessions: dict[str, _Session] = {}
        scheduler.handlers[HANDLER] = self._serve

    def remove_client(self, scheduler: Any, client: str) -> None:
        self.sessions = {name: x for name, x in self.sessions.items() if x.client != client}

    def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
        for session in self.sessions.values():
            for name in [name for name, task in session.tasks.items() if task.address == worker]:
                session.lose(name, f"the Dask worker {worker} is gone")

    async def _serve(self, request: str, session: str, arguments: list[Any]) -> Any:
        if request == "open" and arguments[0] in self._scheduler.clients:
            self.sessions[session] = _Session(*arguments)
        elif request == "close":
            self.sessions.pop(session, None)
        elif found := self.sessions.get(session):
            return await getattr(self, f"on_{request}")(found, *arguments)
        return None

    # From the caller

    async def on_send(self, session: _Session, orders: list[tuple[str, int, Any]]) -> None:
        """Open and close links, and post to them. A formula of None is the last one again."""
        for kind, link, payload in orders:
            if kind == "open":
                session.boxes[link] = _Box()
            elif kind == "formula" and payload is not None:
                session.formula = bytes(payload)
                session.uploads += 1
            box = session.boxes.get(link)
            if box is None:
                continue
            if kind == "close":
                del session.boxes[link]
            elif kind == "formula":
                box.formulas[session.uploads] = session.formula
                box.messages.append(session.uploads)
            elif kind == "message":
                box.messages.append(bytes(payload))
            if box.task:
                session.tasks[box.task].news.set()

    async def on_collect(self, session: _Session) -> tuple[list[Any], int]:
        """Return the workers' messages, and how many Dask workers there are."""
        await _await_news(session.news)
        replies, session.replies = session.replies, []
        return replies, len(self._scheduler.workers)

    # From a task

    async def on_join(self, session: _Session, task: str, address: str) -> bool:
        """Give the task a link that has none, and return whether there was one."""
        session.lose(task, "its task was started again")
        box = next(iter(session.boxes_of(None).values()), None)
        if box:
            box.task = task
            session.tasks[task] = _Task(address)
            session.tasks[task].news.set()
        return box is not None

    async def on_fetch(self, session: _Session, task: str) -> list[tuple[int, list[Any]]]:
        """Return the task's links, each with its new messages."""
        if task in session.tasks:
            await _await_news(session.tasks[task].news)
            self._crowd_in(session, task)
        fetched = []
        for link, box in session.boxes_of(task).items():
            fetched.append((link, box.messages))
            # The task has downloaded the formulas of its earlier fetches.
            box.formulas = {x: box.formulas[x] for x in box.messages if isinstance(x, int)}
            box.messages = []
        return fetched

    async def on_download(self, session: _Session, link: int, number: int) -> bytes | None:
        return session.boxes[link].formulas[number] if link in session.boxes else None

    async def on_reply(self, session: _Session, link: int, payload: bytes) -> None:
        if link in session.boxes:
            session.replies.append((link, bytes(payload)))
            session.news.set()

    async def on_leave(self, session: _Session, task: str, cause: str) -> None:
        session.lose(task, cause)

    def _crowd_in(self, session: _Session, task: str) -> None:
        """Give the task one more link, if that has waited in vain and no task has fewer."""
        due = time.monotonic() - PATIENCE
        waiting = [x for x in session.boxes_of(None).values() if x.messages and x.opened < due]
        if not waiting or task not in session.tasks or len(session.tasks) >= _MOST_CROWDED:
            return
        loads = {name: len(session.boxes_of(name)) for name in session.tasks}
        is_lightest = loads[task] == min(loads.values())
        if is_lightest and sum(loads.values()) < _MOST_CROWDED and not self._awaits(session, task):
            waiting[0].task = task

    def _awaits(self, session: _Session, task: str) -> bool:
        """Return whether another of these tasks has a thread, and is only slow to import us."""
        prefix = task.rpartition("-")[0]
        for worker in self._scheduler.workers.values():
            if len(worker.processing) - len(worker.long_running) <= worker.nthreads:
                keys = (str(each.key) for each in worker.processing)
                if any(key.startswith(prefix) and key not in session.tasks for key in keys):
                    return True
        return False


async def _await_news(news: asyncio.Event) -> None:
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(news.wait(), WAIT)
    news.clear()
