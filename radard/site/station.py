"""From the rigs' messages to the site's. It is handed the time, and touches no socket."""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np
import structlog

from radard.config.site import Site
from radard.daemon.lifecycle import refusal_text
from radard.daemon.timings import FrameTimer
from radard.locating.geometry import Mask
from radard.locating.locator import Locator
from radard.locating.readings import FRESH_S, Readings, readings_of
from radard.site import clocks
from radard.site.assembly import geometry_of
from radard.site.rig import RigFeed
from radard.stream.messages import Positions, RigStatus, SiteStatus, State, Tracks

log = structlog.get_logger()

_SHORTEST_S = 0.045  # between two steps: a tapped rig sends 19 frames a second
_ARRIVAL_DOUBT_S = 0.05  # how well arrival times a rig whose clock is wrong
_STARTING_S = 2.5  # long enough to confirm whatever was in view already


class Station:
    """A step is taken when every rig in use has spoken, or one has spoken twice.

    `steady_s` is a clock that is never set, and `wall_s` is Unix time at that same moment.
    """

    def __init__(self, site: Site, steady_s: float, ids: Iterator[int] | None = None) -> None:
        self.site, self._geometry = site, geometry_of(site)
        self._locator, self._rigs = Locator(self._geometry, ids), [RigFeed() for _ in site.rigs]
        self._waiting: dict[int, Tracks] = {}
        self._timer, self._solvable_s = FrameTimer(steady_s), math.inf
        self._lead_s: float | None = None
        self._shift_s = 0.0
        """The site's time less the locator's, which does not jump when clocks are set."""
        self._now_s = -math.inf
        self._starting = True
        self._bearings = np.ones(len(site.rigs), bool)
        """By rig: false if the last tracks that it sent had no bearings."""
        self._warned: set[int] = set()
        self._faults: dict[bytes, str | None] = {}

    def hear(
        self,
        index: int,
        parts: Sequence[bytes],
        steady_s: float,
        wall_s: float,
        *,
        busy: bool = False,
    ) -> Positions | None:
        """Take a message from one rig. It may complete a step, unless the caller is `busy`."""
        rig, result = self._rigs[index], None
        restarts, was_in_use = rig.restarts, rig.in_use(steady_s)
        if not rig.hear(parts, steady_s) or not rig.latest or not rig.in_use(steady_s):
            if was_in_use and not rig.in_use(steady_s):
                self._drop(index)
            return None
        if rig.restarts > restarts:
            self._drop(index)
        self._set_clocks(steady_s, wall_s)
        self._note_bearings(index, rig.latest)
        due = not busy and self._time_of(index, rig.latest) - self._now_s >= _SHORTEST_S
        if index in self._waiting and due:
            result = self._step(steady_s)
        self._waiting[index] = rig.latest
        if not result and due and len(self._waiting) >= self._in_use(steady_s).sum():
            result = self._step(steady_s)
        return result

    def status(self, steady_s: float, wall_s: float, config_error: str | None = None) -> SiteStatus:
        """Describe the site and each of its rigs, as they are now."""
        rigs = [self._rig_status(index, steady_s) for index in range(len(self._rigs))]
        problem = self._fault(self._in_use(steady_s))
        if problem and not all(rig.in_use for rig in rigs):
            problem = _shortage(rigs)  # the whole site is solvable, so its layout is not to blame
        state: State = "recovering" if problem else "running"
        if self._starting and (not problem or steady_s - self._timer.began_s < _STARTING_S):
            state = "starting"
        return SiteStatus(
            sensor=self.site.sensor,
            time=wall_s,
            state=state,
            problem=problem,
            height_m=self.site.height_m,
            rigs=rigs,
            timings=self._timer.timings(steady_s),
            last_error=refusal_text(config_error),
            config_error=config_error,
        )

    def _note_bearings(self, index: int, message: Tracks) -> None:
        if not message.tracks:
            return
        self._bearings[index] = any(track.bearing_deg is not None for track in message.tracks)
        unused = self._bearings[index] and self.site.rigs[index].heading_deg is None
        if unused and index not in self._warned:
            self._warned.add(index)
            name = self.site.names[index]
            log.warning("a rig's bearings are not used: state its heading_deg", rig=name)

    def _drop(self, index: int) -> None:
        self._locator.forget(index)
        self._waiting.pop(index, None)

    def _in_use(self, steady_s: float) -> Mask:
        return np.array([rig.in_use(steady_s) for rig in self._rigs])

    def _fault(self, in_use: Mask) -> str | None:
        if (key := in_use.tobytes() + self._bearings.tobytes()) not in self._faults:
            self._faults = {key: self._geometry.fault(in_use, self._bearings)}
        return self._faults[key]

    def _set_clocks(self, steady_s: float, wall_s: float) -> None:
        heard = [rig for rig in self._rigs if rig.in_use(steady_s)]
        lead_s = clocks.consensus([rig.lead.seconds for rig in heard], wall_s - steady_s)
        if self._lead_s is None:
            self._shift_s = lead_s
        elif abs(lead_s - self._lead_s) >= clocks.OFF_S:
            self._shift_s += lead_s - self._lead_s
        self._lead_s = lead_s
        for rig in heard:
            rig.offset_s = rig.lead.seconds - lead_s

    def _time_of(self, index: int, message: Tracks) -> float:
        """A message's time on the locator's clock."""
        offset_s = self._rigs[index].offset_s
        return message.time - self._shift_s - (offset_s if abs(offset_s) >= clocks.OFF_S else 0)

    def _readings(self, steady_s: float) -> list[Readings]:
        """Take the waiting messages, but for any from before its rig's clock was set."""
        batch, present_s = [], steady_s + (self._lead_s or 0.0) - self._shift_s
        for index, message in self._waiting.items():
            time_s = self._time_of(index, message)
            doubt_s = _ARRIVAL_DOUBT_S * (abs(self._rigs[index].offset_s) >= clocks.OFF_S)
            if self._now_s - FRESH_S < time_s < present_s + clocks.OFF_S:
                aimed = self.site.rigs[index].heading_deg is not None
                batch.append(readings_of(index, time_s, message.tracks, doubt_s, aimed=aimed))
        self._waiting = {}
        return batch

    def _step(self, steady_s: float) -> Positions | None:
        began, in_use = time.perf_counter(), self._in_use(steady_s)
        if not (batch := self._readings(steady_s)):
            return None
        outcome, before_s = self._locator.step(batch, in_use), self._now_s
        self._now_s = max(before_s, *(readings.time_s for readings in batch))
        explained = self._locator.explained()
        for readings in batch:
            rig = readings.rig
            self._rigs[rig].compare(explained[rig], len(readings.ids), len(outcome.positions))
        ms = round(1000 * (time.perf_counter() - began), 3)
        self._timer.add(steady_s, ms)

        problem = self._fault(in_use)
        if problem or self._now_s - before_s > _STARTING_S:
            self._solvable_s = math.inf
        if not problem:
            self._solvable_s = min(self._solvable_s, self._now_s)
        # An empty list would say that nothing is there, before there has been time to find it.
        is_known = bool(outcome.positions) or self._now_s - self._solvable_s > _STARTING_S
        self._starting &= not is_known
        if self._starting or not (is_known or problem) or self._now_s == before_s:
            return None
        return Positions(
            sensor=self.site.sensor,
            time=self._now_s + self._shift_s,
            positions=outcome.positions,
            flags=["unsolvable"] * bool(problem) + outcome.flags,
            processing_ms=ms,
        )

    def _rig_status(self, index: int, steady_s: float) -> RigStatus:
        rig, table = self._rigs[index], self.site.rigs[index]
        (state, reason), in_use = rig.state(steady_s), rig.in_use(steady_s)
        east, north, up = table.position_m
        return RigStatus(
            name=self.site.names[index],
            endpoint=table.endpoint,
            position_m=(east, north, up),
            state=state,
            reason=reason,
            in_use=in_use,
            backend=rig.backend,
            tracks=len(rig.latest.tracks) if rig.latest and in_use else 0,
            clock_offset_s=round(rig.offset_s, 2) + 0.0 if in_use else None,
            restarts=rig.restarts,
            rejected=rig.rejected,
        )


def _shortage(rigs: Sequence[RigStatus]) -> str:
    """Name each rig that is not in use, with its state."""
    words = {"waiting": "has not been heard", "rubbish": "sends rubbish"}
    missing = [
        f"{rig.name} {words.get(rig.state, f'is {rig.state}')}" for rig in rigs if not rig.in_use
    ]
    return f"too few rigs ({len(rigs) - len(missing)}) are in use: {', '.join(missing)}"
