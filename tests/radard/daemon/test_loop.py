"""The frame loop on a clock that races, so that no test waits for a time-out."""

import itertools
import threading
from types import SimpleNamespace

import pytest

from hardware.radio import OffAir
from radard.config.tables import Config, RadioTable, WaveformRequest
from radard.daemon.assembly import assemble
from radard.daemon.clock import Clock
from radard.daemon.loop import Daemon
from radard.daemon.systemd import Notifier
from radard.detection.detector import Detector
from radard.errors import UserError
from radard.stream.messages import Status, Tracks
from radard.tracking.tracker import Tracker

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


def test_status_charges_each_stage_with_its_own_time(monkeypatch):
    clock, statuses = SimpleNamespace(now_s=0.0), []

    def taking(seconds, work):
        def slowly(*arguments):
            clock.now_s += seconds
            return work(*arguments)

        return slowly

    def listen(message):
        clock.now_s += 0.004 * isinstance(message, Tracks)
        statuses.extend([message] * isinstance(message, Status))

    monkeypatch.setattr(Detector, "detect", taking(0.001, Detector.detect))
    monkeypatch.setattr(Tracker, "update", taking(0.002, Tracker.update))
    radar = assemble(Config(radio=RadioTable(backend="sim"), waveform=CONFIG.waveform))
    daemon = Daemon(radar, None, None, [listen], Clock(lambda: clock.now_s, lambda: clock.now_s))
    daemon.run(2, signals=SimpleNamespace(stop=False, reload=False))
    timings = statuses[-1].timings
    assert (timings.slow_channel_ms, timings.tracker_ms, timings.publisher_ms) == (1, 2, 4)
