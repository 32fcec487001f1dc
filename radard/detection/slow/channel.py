"""One frame through the slow channel: compare it, search the change, and learn from it."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from radard.detection.slow.change import WINDOW_S, SceneHistory
from radard.detection.slow.clutter import ClutterCovariance
from radard.detection.slow.phases import SlowPhases
from radard.detection.slow.search import ChangeSearch
from radard.detection.slow.shapes import DELAYS, Floats, echo_shapes
from radard.estimator.echoes import EchoEstimate
from radard.estimator.pulse import Pulse
from radard.estimator.response import Response

State = Literal["learning", "ready", "blind"]

_NOTHING_SHOWS = np.full(len(DELAYS), np.inf)


class SlowEstimate(NamedTuple):
    """What the slow channel says of one frame."""

    state: State
    echoes: list[EchoEstimate]
    floor: Floats = _NOTHING_SHOWS
    """At each of `DELAYS`, the least change that would have shown beside those echoes, in LSB²."""


class SlowChannel:
    """Finds slow echoes. Give it each frame of one tuning, in order. It restarts if they differ."""

    def __init__(self, pulse: Pulse) -> None:
        self._pulse = pulse
        self._history: SceneHistory | None = None
        self._search: ChangeSearch | None = None
        self._phases: SlowPhases | None = None
        self._matched_s = 0.0

    def step(
        self, response: Response | None, now_s: float, second: Response | None = None
    ) -> SlowEstimate:
        """Process one frame. `response` is None if the frame has no leakage reference.

        With the `second` receiver's response, each echo also gets its ratio between the two.
        """
        if response is None:
            return SlowEstimate("blind", [])
        change = self._history.compare(response, now_s) if self._history else None
        if change is None:
            state: State = "blind" if self._history else "learning"
            if not self._history or now_s - self._matched_s > WINDOW_S:
                self._start(response, now_s)
            return SlowEstimate(state, [])
        self._matched_s = now_s
        if second and self._history and not self._phases:
            self._phases = SlowPhases(self._history, self._shapes, self._leakage, now_s)
        if self._phases:
            self._phases.follow(change, second, now_s)
        if self._clutter.add(change, now_s) and self._clutter.is_learnt:
            self._search = ChangeSearch(
                self._shapes, self._leakage, self._clutter.matrix(), change.scene
            )
        if not self._search:
            return SlowEstimate("learning", [])
        echoes, ceased, floor = self._search.find(change)
        if self._phases:
            echoes = self._phases.compare(echoes, ceased, self._search.covariance)
        return SlowEstimate("ready", echoes, floor)

    def occupy(self, spans: Iterable[tuple[float, float]], now_s: float) -> None:
        """Keep the visitors between these delays from being learnt as clutter."""
        if self._history:
            for nearest, furthest in spans:
                delays = (nearest <= DELAYS) & (furthest >= DELAYS)
                self._clutter.occupy(delays, now_s)
                if self._phases:
                    self._phases.occupy(delays, now_s)

    def _start(self, response: Response, now_s: float) -> None:
        self._history, self._matched_s = SceneHistory(response), now_s
        shapes = echo_shapes(self._pulse, self._history.leakage_delay + np.append(0, DELAYS))
        self._leakage, self._shapes = shapes[0], shapes[1:]
        self._clutter = ClutterCovariance(self._shapes[:, :, 0], now_s)
        self._search = self._phases = None
