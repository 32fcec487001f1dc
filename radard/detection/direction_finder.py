"""Follows the second receiver from frame to frame: its phase reference, and whether it works."""

import math
import statistics
from collections import deque
from dataclasses import replace

import structlog

from hardware.radio import ADC_FULL_SCALE
from radard.config.tables import Config
from radard.detection.bearing import Interferometer
from radard.detection.detections import in_metres
from radard.detection.pipeline import Measurement
from radard.detection.plan import SPEED_OF_LIGHT_MPS
from radard.detection.reference import LeakageFilter, PhaseReference
from radard.estimator.pulse import Pulse
from radard.estimator.waveform import Waveform

log = structlog.get_logger()

NO_BEARING = "no_bearing"
CONSEQUENCE = (
    "Ranges go on, but polygon zones act as rings of range, and polygons that exclude are ignored"
)

_MISSING = "the radio delivers no samples from the second receiver"
_CLIPPED = "the second receiver clips: lower radio.rx_gain_db"
_STUCK = "the second receiver's samples are stuck"
_NO_LEAKAGE = "the second receiver hears no leakage: check its antenna and cable"
_UNSTEADY = "the phase between the two receivers is unsteady: check the second's cable"

_RECENT, _FAULTS = 8, 3  # so many bad frames among the recent ones are a failure, and none ends it
_NO_NOISE = 1e-10  # LSB²: the ADC's rounding alone leaves far more in the longest frame
_LEAKAGE_OVER_NOISE = 10.0
_FAINTEST_LEAKAGE = 1e-4  # of the first receiver's
_BALANCES, _FEWEST_BALANCES, _BALANCE_SIGMA = 101, 9, 0.1


class DirectionFinder:
    """Give it every frame, in order. With one receiver it does nothing."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.fault: str | None = None
        """Why there are no bearings, for as long as the second receiver counts as failed."""
        self._recent: deque[bool] = deque(maxlen=_RECENT)
        """Whether each of the last frames was bad."""
        self._filter: tuple[Waveform, LeakageFilter] | None = None
        self._carrier_hz, self._last_leakage = 0.0, 0j
        self._reference = PhaseReference()
        self._balances: deque[float] = deque(maxlen=_BALANCES)

    @property
    def error(self) -> str | None:
        """The fault and what follows from it, for `status`."""
        return self.fault and f"{self.fault}. {CONSEQUENCE}."

    def configure(self, config: Config) -> None:
        """Change to a new config."""
        if config.radio.receivers == 1:
            self.fault = None
            self._recent.clear()
        if config.radio.settings != self._config.radio.settings:
            self.restart()
        self._config = config

    def restart(self) -> None:
        """Forget the phase between the receivers, which a retune or a new gain changes."""
        self._reference = PhaseReference()
        self._balances.clear()

    def follow(self, measurement: Measurement, now_s: float) -> Measurement:
        """Return the measurement with its bearings, or with the flag `no_bearing`."""
        if self._config.radio.receivers == 1:
            return measurement
        fault = None
        if measurement.levels:  # a frame with no range zero says nothing of the second receiver
            fault = self._examine(measurement, now_s)
            self._judge(fault)
        if self.fault:
            return replace(measurement, flags=[*measurement.flags, NO_BEARING])
        if fault or not measurement.levels:
            return measurement
        plan, table, echoes = measurement.plan, self._config.bearing, measurement.estimate.echoes
        self._balances.extend(
            math.log(abs(echo.ratio.value))
            for echo in echoes
            if echo.ratio and echo.ratio.value and echo.ratio.sigma < _BALANCE_SIGMA
        )
        is_known = len(self._balances) >= _FEWEST_BALANCES
        interferometer = Interferometer(
            table.spacing_m * plan.carrier_hz / SPEED_OF_LIGHT_MPS,
            math.radians(table.phase_offset_deg),
            self._reference.phase_rad,
            self._reference.sigma_rad,
            statistics.median(self._balances) if is_known else None,
        )
        movers = in_metres(echoes, plan, measurement.unit_lsb2, interferometer)
        movers = sorted(movers[: plan.detect.max_targets])
        return replace(measurement, movers=movers, interferometer=interferometer)

    def _examine(self, measurement: Measurement, now_s: float) -> str | None:
        """Return what is wrong with the second receiver's frame. A good one joins the reference."""
        plan, estimate = measurement.plan, measurement.estimate
        first, second = estimate.response, estimate.second
        if not (first and second):
            return _MISSING
        if second.peak_lsb >= ADC_FULL_SCALE:
            return _CLIPPED
        if not self._filter or self._filter[0] is not plan.waveform:
            self._filter = plan.waveform, LeakageFilter(Pulse(plan.waveform.filter_taps))
        if plan.carrier_hz != self._carrier_hz:
            self._carrier_hz = plan.carrier_hz
            self.restart()
        one, _ = self._filter[1].amplitude(first)
        two, noise_gain = self._filter[1].amplitude(second.response)
        last, self._last_leakage = self._last_leakage, two
        if second.noise < _NO_NOISE or (two and two in (last, one)):
            return _STUCK
        noise = second.noise * noise_gain
        if abs(two) ** 2 <= max(_LEAKAGE_OVER_NOISE * noise, _FAINTEST_LEAKAGE * abs(one) ** 2):
            return _NO_LEAKAGE
        variance = noise / 2 * (abs(two) ** -2 + abs(one) ** -2)
        return None if self._reference.add(two * one.conjugate(), variance, now_s) else _UNSTEADY

    def _judge(self, fault: str | None) -> None:
        """One bad frame only loses its bearings. Several are a failure, which is logged once."""
        self._recent.append(fault is not None)
        if fault and (self.fault or sum(self._recent) >= min(_FAULTS, len(self._recent))):
            was_working, self.fault = not self.fault, fault
            if was_working:
                log.warning("no bearings", reason=self.error)
        elif self.fault and not any(self._recent):
            self.fault = None
            log.info("bearings are back")
