"""An engine whose slices run in a thread.

Arranging ten million clauses or one step on them may take seconds, and the caller must still heed
a timeout. No signal handler ever runs inside a slice either.
"""

import os
import time
from abc import abstractmethod
from functools import partial

import numpy as np

from pysat_dmm import _system
from pysat_dmm._engines.protocol import Answer, Call, Engine, EngineFailure, Options
from pysat_dmm._files import describe
from pysat_dmm._formula import Formula, Literals, Store, check_room, part
from pysat_dmm._native import ready
from pysat_dmm._system.background import Background
from pysat_dmm._system.stopping import Abandoned, abandoning_when

_POLL = 0.05  # seconds
_GRACE = 0.25  # seconds for a slice to end once its call is over, and as long again to give up


class ThreadedEngine(Engine):
    """A base class. `_kernels` and `_run_slice` run in the thread, one slice at a time."""

    _slice_wait = _POLL  # seconds that a turn waits for the slice

    def __init__(self, name: str, store: Store, options: Options) -> None:
        super().__init__(name, store, options)
        self._phases: list[Literals] = []
        self._over: Call | None = None  # a slice of this call should end at its next step
        self._abandoned: Call | None = None  # a slice of this call ends even if it loses its work
        self._turn = _system.Lock()  # an exception in the caller may leave a slice untracked
        self._process = os.getpid()
        self._slice: Background[Answer | None] | None = None
        self._sliced_call: Call | None = None
        self._forget()

    def _forget(self) -> None:
        """Drop all that the slices have built."""
        self._clauses = 0  # how many the slices have taken
        self._next_look = 0.0  # the time of the next look for its machine code

    @abstractmethod
    def _kernels(self) -> tuple[str, ...]:
        """Return the modules whose machine code a slice needs."""

    @abstractmethod
    def _run_slice(
        self, call: Call, new: Formula, phases: list[Literals], work: int
    ) -> Answer | None:
        """Do about this much work. `new` has the clauses that are new, as a call begins."""

    @property
    def busy(self) -> bool:  # type: ignore[override]
        return self._slice is not None

    @property
    def waiting(self) -> bool:  # type: ignore[override]
        return time.monotonic() < self._next_look

    def begin(self, call: Call) -> None:
        super().begin(call)
        if self._process != os.getpid() and (self._slice or self._turn.locked()):
            # A fork left the slice's thread behind, halfway through a change.
            self._slice = None
            self._turn = _system.Lock()
            self._forget()
        self._process = os.getpid()

    def run(self, work: int) -> Answer | None:
        if self._slice is None:
            self._sliced_call = self._call
            clauses = self._store.literals, self._store.starts[: self._store.count + 1]
            guarded = partial(self._guarded, self._call, clauses, work)
            self._slice = Background(guarded).start_or_run()
        if not self._slice.wait(self._slice_wait):
            return None
        finished, self._slice = self._slice, None
        answer = finished.result()
        return answer if self._sliced_call is self._call else None

    def pause(self) -> None:
        self._over = self._sliced_call
        if self._slice and not self._slice.wait(_GRACE):
            self._abandoned = self._sliced_call
            self._slice.wait(_GRACE)

    def prefer(self, phases: Literals) -> None:
        self._phases.append(phases)

    def _guarded(
        self, call: Call, clauses: tuple[Literals, np.ndarray], work: int
    ) -> Answer | None:
        abandoning = abandoning_when(lambda: call is self._abandoned)
        # A search's arithmetic is not the user's concern.
        with self._turn, abandoning, np.errstate(all="ignore"):
            try:
                check_room()
                if not self._clauses and not self._has_code(*self._kernels()):
                    return None
                phases, self._phases = self._phases, []
                if call is not self._call:
                    self._phases[:0] = phases  # they are for the call that has begun meanwhile
                    return None
                new = part(clauses[0], clauses[1][self._clauses :])
                self._clauses += len(new)
                return self._run_slice(call, new, phases, work)
            except Abandoned:
                self._forget()
                return None
            except Exception as error:
                raise EngineFailure(describe(error)) from error

    def _has_code(self, *modules: str) -> bool:
        """Return whether these modules are compiled. If not, it is `waiting` for a while."""
        is_there = ready(*modules)
        if not is_there:
            self._next_look = time.monotonic() + _POLL
        return is_there

    def _retire(self, call: Call) -> None:
        if call is self._call:
            self.active = False
