import time

import pytest

from portfolio._dropin import call, families, pace
from portfolio._dropin.call import busy
from portfolio._dropin.log import logs


@pytest.fixture(autouse=True)
def nothing_is_left_behind(monkeypatch):
    monkeypatch.setattr(pace, "next_watch", 0.0)
    yield
    assert not logs and not busy


@pytest.fixture
def all_watched(monkeypatch):
    for name in ("SMALL", "KISSAT_SMALL"):
        monkeypatch.setattr(pace, name, -1)
    monkeypatch.setattr(pace, "LONGEST_GAP", 0)


@pytest.fixture
def all_hard(monkeypatch, all_watched):
    """A call that has an age counts as hard, even if its thread ends before the caller looks."""
    run = call.WatchedCall.run
    monkeypatch.setattr(call.WatchedCall, "run", lambda self, _: run(self, 1e-9))
    monkeypatch.setattr(pace, "HARD_SECONDS", 0)
    monkeypatch.setattr(pace, "LOSSES_TO_LEAVE", 1000)


@pytest.fixture
def held_back(monkeypatch, all_hard):
    """The script's solver waits for a helper's answer. Every third time it then searches too."""

    def hold(kind):
        search, stop, turns = kind.search, kind.stop, [0]

        def held(self, handle, assumptions, stopped):
            log, deadline = busy[handle].log, time.monotonic() + 60
            if log.steered or log.proving:
                return search(self, handle, assumptions, stopped)
            while not stopped() and time.monotonic() < deadline:
                time.sleep(0.0005)
            turns[0] += 1
            if turns[0] % 3 == 0:
                stop(self, handle)
                return search(self, handle, assumptions, stopped)
            return None

        monkeypatch.setattr(kind, "search", held)
        if kind is not families.MiniSat:  # their request would stay, with no search to take it
            monkeypatch.setattr(kind, "stop", lambda *_: None)

    for kind in (families.MiniSat, families.Cadical, families.Kissat):
        hold(kind)
