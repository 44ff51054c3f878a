"""The caller's line to one worker, and a pool that keeps workers for the next formula."""

import os
import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable

from pysat_dmm import _system

from .messages import Died, FromWorker, Ready, encode


class Link(ABC):
    """`send` never blocks. What the worker says goes to `deliver`, from another thread."""

    def __init__(self) -> None:
        self.deliver: Callable[[FromWorker], None] = lambda _: None
        self.death: Died | None = None
        # Until this is set, its thread runs Python code, and starves while a solver holds the GIL.
        self.launched = _system.Flag()
        self.settled = _system.Flag()  # it has started, or died
        self._owner = os.getpid()

    @property
    def inherited(self) -> bool:
        """This is a forked child: the worker is the parent's, and nothing here reaches it."""
        return os.getpid() != self._owner

    @abstractmethod
    def send(self, payload: bytes, shared: bool = False) -> None:
        """`shared` marks a large payload that other links are given too."""

    @abstractmethod
    def close(self) -> None:
        """End the worker at once."""

    def _died(self, reason: str, out_of_time: bool = False) -> None:
        self._received(encode(Died(reason, out_of_time)))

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

    @property
    def is_borrowed(self) -> bool:
        """Whether its workers hold what the program needs back when a call ends."""
        return False

    def release(self) -> None:
        """Give that back, once the workers have been ended."""

    def take(self) -> Link:
        self._drop_dead()
        return self._idle.pop() if self._idle else self._start()

    def give_back(self, link: Link) -> None:
        link.deliver = lambda _: None
        self._idle.append(link)

    def warm_up(self, stopped: Callable[[], bool]) -> bool:
        """Have a worker waiting, so that no formula's clock runs while it starts."""
        self._drop_dead()
        if not self._idle:
            self._idle.append(self._start())
        for link in self._idle:
            while not link.settled.wait(0.05):
                if stopped():
                    return False
        return True

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _drop_dead(self) -> None:
        for link in [link for link in self._idle if link.death or link.inherited]:
            self._idle.remove(link)
            link.close()
