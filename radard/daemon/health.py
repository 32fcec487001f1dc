"""Keeps the counts, levels and timings that go into `status`."""

import math
import statistics
import time
from collections import deque
from collections.abc import Callable

from msgspec import structs

from hardware.radio import ADC_FULL_SCALE
from radard.daemon.assembly import Radar
from radard.detection import link_budget
from radard.detection.detections import Sensitivity
from radard.detection.pipeline import Pipeline
from radard.estimator.estimate import Estimate
from radard.stream import messages

STATUS_S = 1.0
"""The time between one `status` and the next."""
_WINDOW_S = 5.0
_SLOWEST_LINK_SAMPLES_PER_S = 2e6
_LATE_S, _TUNING_S = 2.0, 2.0


class Health:
    """Intervals are measured on the steady clock, so a step of the wall clock is harmless."""

    def __init__(
        self,
        steady_s: Callable[[], float] = time.monotonic,
        unix_s: Callable[[], float] = time.time,
    ) -> None:
        self._steady_s, self._unix_s = steady_s, unix_s
        self._began = self._steady_s()
        self._earlier = messages.Counters()
        self._recent: deque[tuple[float, float]] = deque(maxlen=1000)
        self._levels = messages.Levels()
        self._peak_lsb = 0
        self._losses_db: deque[float | None] = deque(maxlen=5)
        """Of the last few frames: infinite for one that was blind."""
        self._sensitivities: deque[Sensitivity] = deque(maxlen=5)
        self.last_error: str | None = None
        self._config_error: str | None = None
        self._errors_seen, self._recording_failed = 0, False

    def frame(
        self,
        targets: messages.Targets,
        estimate: Estimate,
        pipeline: Pipeline,
        sensitivity: Sensitivity,
    ) -> None:
        """Take note of a frame."""
        self._sensitivities.append(sensitivity)
        self._earlier.frames += 1
        for flag in targets.flags:
            self._earlier.flags[flag] = self._earlier.flags.get(flag, 0) + 1
        self._recent.append((self._steady_s(), targets.processing_ms))
        self._peak_lsb = max(self._peak_lsb, estimate.peak_lsb, 1)
        levels = estimate.levels
        self._losses_db.append(pipeline.loss_db(levels) if levels else math.inf)
        self._levels = messages.Levels(
            leakage_db=_rounded(10 * math.log10(levels.leakage / levels.noise) if levels else None),
            noise_lsb=_rounded(math.sqrt(levels.noise) if levels else None),
            headroom_db=_rounded(20 * math.log10(ADC_FULL_SCALE / self._peak_lsb)),
        )

    def reloaded(self, refusal: str | None) -> None:
        """Take note of a reload, and of why it was refused. A good one ends an earlier refusal."""
        if refusal is not None or self.last_error == refusal_text(self._config_error):
            self.last_error = refusal_text(refusal)
        self._config_error = refusal

    def retire(self, radar: Radar) -> None:
        """Keep the counts of a radar that is about to be replaced."""
        self._earlier = self._counters(radar)
        self._recent.clear()

    def state(self, radar: Radar) -> messages.State:
        """Running means that frames are arriving now, not only that nothing has failed yet."""
        if radar.capture.failing:
            return "recovering"
        if not self._recent:
            waited_s = self._steady_s() - radar.capture.progress_at
            return (
                "recovering"
                if waited_s > _LATE_S + _TUNING_S + slowest_frame_s(radar)
                else "starting"
            )
        late = self._steady_s() - self._recent[-1][0] > _LATE_S + slowest_frame_s(radar)
        return "recovering" if late else "running"

    def status(self, radar: Radar, state: messages.State) -> messages.Status:
        """The message."""
        now = self._steady_s()
        recent = [(at, ms) for at, ms in self._recent if now - at < _WINDOW_S]
        running = state == "running"
        rate = (len(recent) - 1) / (recent[-1][0] - recent[0][0]) if running and recent[1:] else 0.0
        levels = self._levels if running else messages.Levels()
        self._peak_lsb, counters = 0, self._counters(radar)
        if counters.radio_errors > self._errors_seen:
            self._errors_seen, self.last_error = counters.radio_errors, radar.capture.last_error
        if radar.recorder and radar.recorder.failure and not self._recording_failed:
            self._recording_failed = True
            self.last_error = f"recording stopped: {radar.recorder.failure}"
        reach = self._reach(radar) if running else messages.Reach(0.0, 0.0)
        slow_state, reach.standing_person_m = self._slow_channel(state)
        return messages.Status(
            sensor=radar.config.sensor,
            time=self._unix_s(),
            state=state,
            settings=_settings(radar),
            counters=counters,
            levels=structs.replace(levels, temperature_c=_rounded(radar.capture.temperature_c)),
            timings=messages.Timings(
                uptime_s=round(now - self._began, 1),
                frames_per_s=round(rate, 2),
                processing_ms=statistics.median_low(ms for _, ms in recent) if recent else None,
            ),
            last_error=self.last_error,
            config_error=self._config_error,
            reach=reach,
            slow_channel=slow_state,
            tap_error=radar.tapped.why_not if radar.tapped else None,
        )

    def _reach(self, radar: Radar) -> messages.Reach:
        if not (known := [loss_db for loss_db in self._losses_db if loss_db is not None]):
            return messages.Reach()
        radio, plan, loss_db = radar.config.radio, radar.pipeline.plan, statistics.median_low(known)
        sizes_m2 = link_budget.PERSON_M2, link_budget.CAR_M2
        return messages.Reach(
            *(_rounded(link_budget.reach_m(radio, plan, m2, loss_db)) for m2 in sizes_m2)
        )

    def _slow_channel(self, state: messages.State) -> tuple[messages.SlowState, float | None]:
        """Its state, and its reach for a standing person, over the last few frames."""
        if state != "running":
            return "learning" if state == "starting" else "blind", 0.0
        slow_state = statistics.mode(one.slow_state for one in self._sensitivities)
        if slow_state == "learning":
            return slow_state, None
        reaches_m = map(link_budget.standing_reach_m, self._sensitivities)
        return slow_state, _rounded(statistics.median_low(reaches_m))

    def _counters(self, radar: Radar) -> messages.Counters:
        return structs.replace(
            self._earlier,
            flags=dict(self._earlier.flags),
            dropped=self._earlier.dropped + radar.ring.dropped,
            radio_errors=self._earlier.radio_errors + radar.capture.errors,
            recoveries=self._earlier.recoveries + radar.capture.recoveries,
            overflows=self._earlier.overflows + (radar.tapped.overflows if radar.tapped else 0),
        )


def refusal_text(config_error: str | None) -> str | None:
    """A refused reload as `last_error` gives it."""
    return None if config_error is None else f"config refused: {config_error}"


def slowest_frame_s(radar: Radar) -> float:
    """The longest that a healthy radio takes to capture and deliver a frame."""
    seconds_a_sample = 1 / radar.config.radio.sample_rate_hz + 1 / _SLOWEST_LINK_SAMPLES_PER_S
    return radar.pipeline.plan.runs.n * seconds_a_sample


def _settings(radar: Radar) -> messages.SettingsInForce:
    plan, radio = radar.pipeline.plan, radar.capture.settings
    return messages.SettingsInForce(
        backend=radar.backend or radar.config.radio.backend,
        **vars(radio),
        **structs.asdict(plan.detect) | {"samples": plan.runs.size},
        frame_samples=plan.runs.n,
        range_cell_m=round(plan.range_cell_m, 4),
        velocity_cell_mps=round(plan.velocity_cell_mps, 6),
        link=_link(radar),
    )


def _link(radar: Radar) -> str | None:
    if radar.backend or radar.config.radio.backend != "pluto":
        return None
    return "tap" if radar.tapped and not radar.tapped.why_not else "libiio"


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 1) + 0.0  # no negative zero
