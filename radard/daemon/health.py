"""Keeps the counts, levels and timings that go into `status`."""

import math
import statistics
from collections import Counter, deque
from dataclasses import replace

from msgspec import structs

from hardware.capture import RadioStatus
from hardware.radio import ADC_FULL_SCALE
from radard.config.tables import Config
from radard.daemon import wire
from radard.daemon.clock import Clock
from radard.daemon.lifecycle import refusal_text
from radard.daemon.timings import FrameTimer
from radard.detection import link_budget
from radard.detection.bearing import sector_deg
from radard.detection.detections import Sensitivity
from radard.detection.pipeline import Measurement
from radard.detection.plan import SPEED_OF_LIGHT_MPS, FramePlan
from radard.events.zones import Zones
from radard.stream import messages

STATUS_S = 1.0
"""The time between one `status` and the next."""
_RECENT_FRAMES = 5
_LOSS_QUANTILE = 0.75  # among other radars the loss swings by 3 dB, so the median promises too much


class Health:
    """Intervals are measured on the steady clock, so a step of the wall clock is harmless."""

    def __init__(self, clock: Clock, *, is_replay: bool = False) -> None:
        self._clock, self._is_replay = clock, is_replay
        self.timer = FrameTimer(clock.steady_s())
        self._frames = 0
        self._flags: Counter[str] = Counter()
        self._retired: Counter[str] = Counter()
        """The counts of the radios that a reload has replaced."""
        self._levels = messages.Levels()
        self._peak_lsb = 0
        self._losses_db: deque[float | None] = deque(maxlen=_RECENT_FRAMES)
        self._sensitivities: deque[Sensitivity] = deque(maxlen=_RECENT_FRAMES)
        self.last_error: str | None = None
        self._config_error: str | None = None
        self._history_error: str | None = None
        self._errors_seen = 0

    def frame(self, measurement: Measurement, sensitivity: Sensitivity) -> None:
        """Take note of a frame."""
        self._frames += 1
        self._flags.update(measurement.flags)
        self.timer.add(self._clock.steady_s(), measurement.processing_ms)
        self._losses_db.append(measurement.loss_db)
        self._sensitivities.append(sensitivity)
        self._peak_lsb = max(self._peak_lsb, measurement.estimate.peak_lsb, 1)
        levels = measurement.levels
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

    def history(self, error: str | None) -> None:
        """Take note of what is wrong with the history, if anything."""
        if error and error != self._history_error:
            self.last_error = f"history: {error}"
        self._history_error = error

    def retire(self, radio: RadioStatus) -> None:
        """Keep the counts of a radio that is about to be replaced."""
        self._retired = self._radio_counts(radio)
        self.timer.clear()

    def status(
        self,
        state: messages.State,
        config: Config,
        plan: FramePlan,
        radio: RadioStatus,
        zones: Zones,
        bearing_error: str | None = None,
    ) -> messages.Status:
        """Make the message, and begin a new interval for the headroom."""
        is_running, counts = state == "running", self._radio_counts(radio)
        self._peak_lsb = 0
        if counts["errors"] > self._errors_seen:
            self._errors_seen, self.last_error = counts["errors"], radio.last_error
        levels = self._levels if is_running else messages.Levels()
        person_m, car_m = self._reaches_m(config, plan) if is_running else (0.0, 0.0)
        slow_state, standing_person_m = self._slow_channel(state)
        return messages.Status(
            sensor=config.sensor,
            time=self._clock.unix_s(),
            state=state,
            settings=self._settings(config, plan, radio),
            counters=messages.Counters(
                frames=self._frames,
                dropped=counts["dropped"],
                radio_errors=counts["errors"],
                recoveries=counts["recoveries"],
                flags=dict(self._flags),
                events=zones.counts,
                overflows=counts["overflows"],
            ),
            levels=structs.replace(levels, temperature_c=_rounded(radio.temperature_c)),
            timings=self.timer.timings(self._clock.steady_s(), is_running=is_running),
            last_error=self.last_error,
            config_error=self._config_error,
            history_error=self._history_error,
            reach=messages.Reach(person_m, car_m, standing_person_m),
            zones=zones.occupancy,
            slow_channel=slow_state,
            tap_error=radio.link.tap_error,
            bearing_error=bearing_error,
        )

    def _reaches_m(self, config: Config, plan: FramePlan) -> tuple[float | None, float | None]:
        """The reach for a person and for a car, over the last few frames."""
        if not (known := sorted(loss_db for loss_db in self._losses_db if loss_db is not None)):
            return None, None
        loss_db = known[int(_LOSS_QUANTILE * (len(known) - 1))]
        return (
            _rounded(link_budget.reach_m(config.radio, plan, link_budget.PERSON_M2, loss_db)),
            _rounded(link_budget.reach_m(config.radio, plan, link_budget.CAR_M2, loss_db)),
        )

    def _slow_channel(self, state: messages.State) -> tuple[messages.SlowState, float | None]:
        """The slow channel's state, and its reach for a standing person, over those frames."""
        if state != "running":
            return "learning" if state == "starting" else "blind", 0.0
        slow_state = statistics.mode(one.slow_state for one in self._sensitivities)
        if slow_state == "learning":
            return slow_state, None
        reaches_m = map(link_budget.standing_reach_m, self._sensitivities)
        return slow_state, _rounded(statistics.median_low(reaches_m))

    def _radio_counts(self, radio: RadioStatus) -> Counter[str]:
        return self._retired + Counter(
            dropped=radio.dropped,
            errors=radio.errors,
            recoveries=radio.recoveries,
            overflows=radio.link.overflows,
        )

    def _settings(
        self, config: Config, plan: FramePlan, radio: RadioStatus
    ) -> messages.SettingsInForce:
        """A replay's plan follows the recorded carrier, of which its radio knows nothing."""
        tuning = radio.settings
        if self._is_replay:
            tuning = replace(tuning, carrier_hz=plan.carrier_hz)
        sector = sector_deg(config.bearing.spacing_m, SPEED_OF_LIGHT_MPS / plan.carrier_hz)
        return messages.SettingsInForce(
            backend="replay" if self._is_replay else config.radio.backend,
            **vars(tuning),
            **structs.asdict(plan.detect) | {"samples": plan.runs.size},
            frame_samples=plan.runs.n,
            range_cell_m=round(plan.range_cell_m, 4),
            velocity_cell_mps=round(plan.velocity_cell_mps, 6),
            link=radio.link.name,
            sector_deg=_rounded(sector if tuning.receivers > 1 else None),
        )


def _rounded(value: float | None) -> float | None:
    return None if value is None else wire.rounded(value, 1)
