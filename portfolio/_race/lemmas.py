"""The caller's part in clause sharing: what one worker has learnt goes to all others."""

import time
from collections.abc import Sequence

import numpy as np

from pysat_dmm._formula import Literals
from pysat_dmm._schedule import Worker

from .._workers.messages import Lemmas, encode
from .remote import Remote

_MOST_MESSAGES = 100  # a second, to all workers; on Dask each one passes through the scheduler
_MOST_BATCHES = 8  # in one message. Nobody takes more than a few workers give.


class LemmaHub:
    def __init__(self, worker: Worker, remotes: Sequence[Remote]) -> None:
        self._worker, self._remotes = worker, remotes
        self._batches: list[tuple[Remote | None, Literals]] = []
        self._due = 0.0

    def hear(self, remote: Remote, lemmas: Literals) -> None:
        """Those of an earlier call still hold, since clauses are only ever added."""
        self._worker.take(lemmas)
        self._batches.append((remote, lemmas))

    def spread(self) -> bool:
        """True if there was something to pass on."""
        self._batches += ((None, lemmas) for lemmas in self._worker.learnt)
        self._worker.learnt.clear()
        if not self._batches or time.monotonic() < self._due:
            return False
        batches, self._batches = self._batches, []
        takers = [remote for remote in self._remotes if remote.takes_lemmas]
        self._due = time.monotonic() + len(takers) / _MOST_MESSAGES
        for turn, remote in enumerate(takers):
            others = [x for source, x in batches[turn:] + batches[:turn] if source is not remote]
            if others and remote.link:
                remote.link.send(encode(Lemmas(np.concatenate(others[:_MOST_BATCHES]))))
        return bool(takers)
