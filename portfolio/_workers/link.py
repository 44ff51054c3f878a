"""The caller's line to one worker, and a pool that keeps workers for the next formula."""

import os
import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable

from pysat_dmm import _system

from . import spare
from .messages import Died, FromWorker, Ready, encode


class Link(ABC):
    """The line to a worker, wherever that runs. Another thread gives its messages to `deliver`."""

    def __init__(self) -> None:
        self.deliver: Callable[[FromWorker], None] = lambda _: None
        self.death: Died | None = None
        # Until this is set, its thread runs Python code, and starves while a solver holds the GIL.
        self.launched = _system.Flag()
        self.settled = _system.Flag()  # the worker has started, or died
        self._owner = os.getpid()

    @property
    def inherited(self) -> bool:
        """Whether this is a forked child, in which the worker is the parent's and out of reach."""
        return os.getpid() != self._owner

    @abstractmethod
    def send(self, payload: bytes, is_formula: bool = False) -> None:
        """Queue a message without blocking. A formula may be large, and goes to other links too."""

    @abstractmethod
    def close(self) -> None:
        """End the worker at once."""

    def receive(self, payload: bytes) -> None:
        """Take a message from the worker."""
        message = pickle.loads(payload)
        if self.death:
            return
        if isinstance(message, Died):
            self.death = message
        self.settled.set()
        if not isinstance(message, Ready):
            self.deliver(message)

    def report_death(self, reason: str, out_of_time: bool = False) -> None:
        self.receive(encode(Died(reason, out_of_time)))


def start_process() -> Link:
    from .process import ProcessLink  # most calls end before they need one

    return ProcessLink()


class Pool:
    """Starts a race's workers. If it `keeps` them, the race gives them back for the next one."""

    is_borrowed = False  # its workers hold something that the program needs back when a call ends

    def __init__(self, start: Callable[[], Link] = start_process, keeps: bool = False) -> None:
        self.keeps = keeps
        self._start = start
        self._idle: list[Link] = []

    @property
    def is_warm(self) -> bool:
        """Whether its next worker needs no time to start."""
        return bool(self._idle or spare.waiting)

    def release(self) -> None:
        """Give back what was borrowed, once the workers have been ended."""

    def take(self) -> Link:
        self._drop_dead()
        return self._idle.pop() if self._idle else self._start()

    def give_back(self, link: Link) -> None:
        link.deliver = lambda _: None
        self._idle.append(link)

    def warm_up(self, stopped: Callable[[], bool]) -> bool:
        """Wait until a worker is ready, and return False if `stopped` said so before that."""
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
