"""The frame loop on a clock that races, so that no test waits for a time-out."""

import itertools
import threading
from types import SimpleNamespace

import pytest

from hardware.radio import OffAir
from radard.config.tables import Config, WaveformRequest
from radard.daemon.assembly import assemble
from radard.daemon.clock import Clock
from radard.daemon.loop import Daemon
from radard.daemon.systemd import Notifier
from radard.errors import UserError

CONFIG = Config(waveform=WaveformRequest(2**16))


class Stuck(OffAir):
    """A radio that gives no frame until it is stopped."""

    def __init__(self):
        super().__init__()
        self.was_stopped = threading.Event()

    def start(self, settings, transmit):
        return settings

    def receive(self, buffer):
        self._interrupted.wait()
        raise OSError("told to stop")

    def stop(self):
        self.was_stopped.set()
        return True


def test_a_call_that_never_returns_starves_the_watchdog_and_ends_the_daemon(monkeypatch):
    feeds, statuses, radio = [], [], Stuck()
    monkeypatch.setattr("radard.daemon.loop.refuse_suspension", lambda: None)
    monkeypatch.setattr(Notifier, "feed", lambda _, now_s: feeds.append(now_s))
    now_s = itertools.count(0.0).__next__  # each reading is a second later
    daemon = Daemon(
        assemble(CONFIG, radio=radio), None, None, [statuses.append], Clock(now_s, now_s)
    )
    with pytest.raises(UserError, match="never returned"):
        daemon.run(None, signals=SimpleNamespace(stop=False, reload=False))
    states = [state for state, _ in itertools.groupby(one.state for one in statuses)]
    assert states == ["starting", "recovering", "stopping"]
    assert len(feeds) == 1
    assert radio.was_stopped.is_set()
