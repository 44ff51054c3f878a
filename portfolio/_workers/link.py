"""The caller's line to one worker, and a pool that keeps workers for the next formula."""

import pickle
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable

from .messages import Died, FromWorker, Ready


class Link(ABC):
    """`send` never blocks. What the worker says goes to `deliver`, from another thread."""

    def __init__(self) -> None:
        self.deliver: Callable[[FromWorker], None] = lambda _: None
        self.death: Died | None = None
        self.settled = threading.Event()  # it has started, or died

    @abstractmethod
    def send(self, payload: bytes, shared: bool = False) -> None:
        """`shared` marks a large payload that other links are given too."""

    @abstractmethod
    def close(self) -> None:
        """End the worker at once."""

    def _received(self, payload: bytes) -> None:
        message = pickle.loads(payload)
        if self.death:
            return
        if isinstance(message, Died):
            self.death = message
        self.settled.set()
        if not isinstance(message, Ready):
            self.deliver(message)


def start_process() -> Link:
    from .process import ProcessLink

    return ProcessLink()


class Pool:
    def __init__(self, start: Callable[[], Link] = start_process, keeps: bool = False) -> None:
        self.keeps = keeps
        self._start = start
        self._idle: list[Link] = []

    def take(self) -> Link:
        self._drop_dead()
        return self._idle.pop() if self._idle else self._start()

    def give_back(self, link: Link) -> None:
        link.deliver = lambda _: None
        self._idle.append(link)

    def warm_up(self, count: int, stopped: Callable[[], bool]) -> None:
        """Have this many workers waiting, so that no formula's clock runs while they start."""
        self._drop_dead()
        while len(self._idle) < count:
            self._idle.append(self._start())
        for link in self._idle:
            while not link.settled.wait(0.05) and not stopped():
                pass

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _drop_dead(self) -> None:
        for link in [link for link in self._idle if link.death]:
            self._idle.remove(link)
            link.close()
