"""What a config decides once: the waveform, the samples to read, and the window in cells."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property

import structlog

from hardware.schedule import Schedule, readable_share
from radard.config.tables import DEFAULT_SAMPLES, LONGEST_FRAME, Config, Detect
from radard.errors import ConfigError
from radard.estimator import waveform as waveforms
from radard.estimator.schedule import doppler_bins, largest_region, schedule, static_taps
from radard.estimator.search import SearchRegion
from radard.estimator.waveform import Waveform
from radard.sce.schedule import Runs

SPEED_OF_LIGHT_MPS = 299_792_458.0

MAX_DELAY_CELLS = 2000
MAX_DOPPLER_CELLS = 500

_STATIC_REACH_M = 1000.0  # clutter does not end where the user's interest does
_TRAFFIC_MPS = 50.0  # nor does traffic slow down for it, and too fast a target aliases
_PEAKS_PER_CELL = 0.38  # 2π × rms bandwidth × rms duration
_USUAL_NOISE_LSB, _USUAL_GAIN_DB = 3.0, 30.0  # the simulator's Pluto: no real one was measured
_ROUNDING_LSB2 = 1 / 6


@dataclass(frozen=True)
class FramePlan:
    """The estimator's geometry, and what turns its cells into metres."""

    waveform: Waveform
    detect: Detect
    runs: Runs
    region: SearchRegion
    carrier_hz: float
    sample_rate_hz: float
    usual_noise: float | None = None
    """The rough power of a Pluto's noise at this gain, in LSB². None if the scale is unknown."""

    @cached_property
    def schedule(self) -> Schedule | None:
        """The runs as the tap can follow them. None for combs, whose samples are scattered."""
        runs, waveform = self.runs, self.waveform
        if waveform.periods == 1:
            return None
        return Schedule(runs.n, runs.starts, runs.length, waveform.period)

    @property
    def range_cell_m(self) -> float:
        """The range of one sample's delay."""
        return _range_cell_m(self.sample_rate_hz)

    @property
    def velocity_cell_mps(self) -> float:
        """The speed of one Doppler cycle a frame."""
        return _velocity_cell_mps(self.carrier_hz, self.sample_rate_hz, self.runs.n)

    @property
    def unambiguous(self) -> tuple[float, float]:
        """The range in metres, and the speed either way, from which on echoes wrap round."""
        rows = doppler_bins(self.waveform, self.runs)
        return self.waveform.period * self.range_cell_m, rows / 2 * self.velocity_cell_mps

    def covers(self, range_m: float, velocity_mps: float) -> bool:
        """Whether a target lies within the window that the config asks for."""
        detect = self.detect
        inside = detect.min_range_m <= range_m <= detect.max_range_m
        return inside and abs(velocity_mps) <= detect.max_speed_mps

    @property
    def weakest_echo_db(self) -> float:
        """The per-sample level that is detected about half of the time, in thermal noise alone."""
        taps = static_taps(self.waveform, self.region.static_cells)
        return 10 * math.log10(self.region.threshold / (self.runs.size - taps))


def plan_for(
    config: Config, samples: int | None = None, waveform: Waveform | None = None
) -> FramePlan:
    """Make the plan for a config. Raises `ConfigError` if its settings do not fit together.

    It reads no more than `most_samples`, and warns if `detect.samples` asks for more.
    """
    radio, request, detect = config.radio, config.waveform, config.detect
    if request.frame_samples > (longest := LONGEST_FRAME // radio.receivers):
        raise ConfigError(
            f"waveform.frame_samples = {request.frame_samples} does not fit in one DMA transfer "
            f"with radio.receivers = {radio.receivers}: lower it to {longest} or less"
        )
    is_explicit = samples is None and detect.samples != "auto"
    if samples is None:
        samples = DEFAULT_SAMPLES if detect.samples == "auto" else detect.samples
    tuning = radio.carrier_hz, radio.sample_rate_hz, detect
    waveform = waveform or waveform_for(request.frame_samples, request.seed, *tuning)
    most = most_samples(config, waveform)
    is_cut = most < min(samples, waveform.frame_samples)
    try:
        plan = make_plan(waveform, *tuning, min(samples, most), request.seed)
    except ConfigError as error:
        if not is_cut:
            raise
        raise ConfigError(f"{error} (with two receivers, the tap reads {most} at most)") from None
    if is_cut and is_explicit:
        _warn_of_cut(samples, plan.runs.size)
    return replace(plan, usual_noise=usual_noise(radio.rx_gain_db))


def most_samples(config: Config, waveform: Waveform) -> int:
    """How many samples of each receiver's frame can be read: all, unless the tap limits them."""
    radio = config.radio
    if not radio.login or waveform.periods == 1:  # the tap cannot follow combs, so it is not used
        return waveform.frame_samples
    return int(waveform.frame_samples * readable_share(radio.sample_rate_hz, radio.receivers))


@cache
def _warn_of_cut(asked: int, read: int) -> None:
    """Warn once, since a command may make the same plan several times."""
    structlog.get_logger().warning(
        f"detect.samples = {asked} is more than the tap can read of two receivers, "
        f"so {read} are read",
        remedy='lower detect.samples or radio.sample_rate_hz, or set detect.samples = "auto"',
    )


def usual_noise(rx_gain_db: float) -> float:
    """Roughly the power of a Pluto's own noise, in LSB²."""
    return _USUAL_NOISE_LSB**2 * 10 ** ((rx_gain_db - _USUAL_GAIN_DB) / 10) + _ROUNDING_LSB2


def waveform_for(
    frame_samples: int, seed: int, carrier_hz: float, sample_rate_hz: float, detect: Detect
) -> Waveform:
    """Design the waveform. It does not depend on `detect.samples`, which may change in a run."""
    furthest_m = max(detect.max_range_m - detect.range_offset_m, _STATIC_REACH_M)
    speed = detect.max_speed_mps / _velocity_cell_mps(carrier_hz, sample_rate_hz, frame_samples)
    reach = min(furthest_m / _range_cell_m(sample_rate_hz), MAX_DELAY_CELLS)
    waveform = waveforms.design(frame_samples, seed, reach, speed)
    # Rounding the frame to whole periods must not put a window out of bounds.
    speed *= waveform.frame_samples / frame_samples
    whole = waveforms.unrepeated(frame_samples, seed)
    longer = waveform.frame_samples > whole.frame_samples
    return whole if speed < 1 or (longer and speed > 64) else waveform


def make_plan(
    waveform: Waveform,
    carrier_hz: float,
    sample_rate_hz: float,
    detect: Detect,
    samples: int,
    seed: int,
    runs: Runs | None = None,
) -> FramePlan:
    """Plan to read at most `samples` of each frame, or exactly the `runs` of a recording."""
    range_cell_m = _range_cell_m(sample_rate_hz)
    velocity_cell_mps = _velocity_cell_mps(carrier_hz, sample_rate_hz, waveform.frame_samples)
    reach = (detect.max_range_m - detect.range_offset_m) / range_cell_m
    speed = detect.max_speed_mps / velocity_cell_mps
    size = min(samples, waveform.frame_samples)
    furthest, fastest = largest_region(waveform, size, runs)

    if reach > (most := min(MAX_DELAY_CELLS, furthest)):
        raise ConfigError(
            f"detect.max_range_m = {detect.max_range_m:g} is beyond the "
            f"{most * range_cell_m + detect.range_offset_m:.0f} m that these settings cover: "
            "lower it or radio.sample_rate_hz"
            + (", or raise detect.samples" if most == size // 4 else "")
        )
    if speed > (most := min(MAX_DOPPLER_CELLS, fastest)):
        raise ConfigError(
            f"detect.max_speed_mps = {detect.max_speed_mps:g} is beyond the "
            f"{most * velocity_cell_mps:.4g} m/s that these settings cover: lower it or "
            "waveform.frame_samples, or raise radio.sample_rate_hz"
            + (" or detect.samples" if most < MAX_DOPPLER_CELLS else "")
        )
    if speed < 1:
        raise ConfigError(
            f"detect.max_speed_mps = {detect.max_speed_mps:g} is less than one velocity cell, "
            f"{velocity_cell_mps:.4g} m/s, so nothing could be told from the static scene: "
            "raise it or waveform.frame_samples"
        )

    runs = runs or schedule(waveform, size, speed, _TRAFFIC_MPS / velocity_cell_mps, seed)
    area = max(1.0, (detect.max_range_m - detect.min_range_m) / range_cell_m) * 2 * speed
    region = SearchRegion(
        delay_cells=reach,
        doppler_cells=speed,
        static_cells=max(reach, min(_STATIC_REACH_M / range_cell_m, runs.size / 8)),
        threshold=threshold(area, detect.false_alarms_per_frame),
        # Besides the targets come their refits, and peaks of noise that fail.
        most_fits=160 + 4 * detect.max_targets + round(150 * detect.false_alarms_per_frame**0.5),
    )
    return FramePlan(waveform, detect, runs, region, carrier_hz, sample_rate_hz)


def threshold(cells: float, false_alarms: float) -> float:
    """The u at which noise has ``cells · 0.38 · (2u - 1) · exp(-u) = false_alarms`` peaks.

    That is Rice's count for a smooth two-dimensional field: since every peak is climbed off
    the grid, ``ln(cells / false_alarms)`` would let ten times too many through.
    """
    level = 10.0
    for _ in range(20):
        level = max(3.0, math.log(_PEAKS_PER_CELL * cells * (2 * level - 1) / false_alarms))
    return level


def _range_cell_m(sample_rate_hz: float) -> float:
    return SPEED_OF_LIGHT_MPS / (2 * sample_rate_hz)


def _velocity_cell_mps(carrier_hz: float, sample_rate_hz: float, frame_samples: int) -> float:
    return SPEED_OF_LIGHT_MPS / (2 * carrier_hz) * sample_rate_hz / frame_samples
