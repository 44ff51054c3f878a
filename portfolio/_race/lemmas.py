"""The caller's part in trading lemmas: what one worker has learnt goes to all the others."""

import time
from collections.abc import Sequence

import numpy as np

from pysat_dmm._formula import Literals
from pysat_dmm._schedule import Worker

from .._workers.messages import Lemmas
from .remote import Remote

_MOST_MESSAGES = 100  # a second, to all workers; on Dask each one passes through the scheduler
_MOST_PACKETS = 8  # in one message. Nobody takes more than a few workers give.


class LemmaHub:
    def __init__(self, worker: Worker, remotes: Sequence[Remote]) -> None:
        self._worker, self._remotes = worker, remotes
        self._packets: list[tuple[Remote | None, Literals]] = []  # None is the caller's own worker
        self._due = 0.0

    def hear(self, remote: Remote, lemmas: Literals) -> None:
        """Take a worker's lemmas. Those of an earlier call still hold: no clause is removed."""
        self._worker.take(lemmas)
        self._packets.append((remote, lemmas))

    def spread(self) -> bool:
        """Pass the lemmas on if it is time to, and return whether any worker takes them."""
        self._packets += ((None, lemmas) for lemmas in self._worker.learnt)
        self._worker.learnt.clear()
        if not self._packets or time.monotonic() < self._due:
            return False
        packets, self._packets = self._packets, []
        takers = [remote for remote in self._remotes if remote.takes_lemmas]
        self._due = time.monotonic() + len(takers) / _MOST_MESSAGES
        for turn, remote in enumerate(takers):
            rotated = packets[turn:] + packets[:turn]  # so that the takers get different ones
            others = [lemmas for source, lemmas in rotated if source is not remote]
            if others:
                remote.send(Lemmas(np.concatenate(others[:_MOST_PACKETS])))
        return bool(takers)
