"""How well this radio's frames cancel, which sets how far a person who stands can be seen.

Each frame of the first half is compared with its fellow in the second, as the slow channel
compares them. Powers are those of an echo at each whole delay from the leakage, in LSB².
"""

import math
from statistics import median
from typing import NamedTuple

import numpy as np

from hardware.radio import Capture, Frame
from radard.config.tables import LONGEST_FRAME, Config
from radard.detection import link_budget
from radard.detection.pipeline import Pipeline
from radard.detection.plan import plan_for
from radard.detection.slow.change import SceneHistory
from radard.detection.slow.search import THRESHOLD
from radard.detection.slow.shapes import DELAYS, Floats, echo_shapes
from radard.estimator.pulse import Pulse
from radard.estimator.response import Response
from radard.selftest.report import Check
from radard.selftest.trial import trial_plan

_NAME = "cancellation"
_REMEDY = "stand clear of the antennas, steady the mast and the cables, and let the radio warm up"
_CELLS = np.arange(int(DELAYS[-1]) + 1.0)
_HANN_NOISE = 1.5  # the noise bandwidth of the response's window
_BY_CHANCE = 5.0  # a mean of so few frames of noise may reach this many times its power
_POOR_DB = -30.0  # of change against the static scene
_POOR_SHARE = 0.7  # of the reach that the noise allows: a loss of 6 dB


class _Powers(NamedTuple):
    """Powers against delay, from a pair of frames. Each has shape (delays,)."""

    scene: Floats
    change: Floats
    beyond_drift: Floats
    """The change without that of the leakage's gain and delay, which the slow channel ignores."""


def check_cancellation(config: Config, frames: list[Frame]) -> Check:
    """From frames of the trial's waveform, taken from the air in one spell. It never fails."""
    plan = trial_plan(config, LONGEST_FRAME)
    pipeline, responses, noises = Pipeline(plan), [], []
    for frame in frames:
        measurement = pipeline.process(Capture(frame))
        estimate, levels = measurement.estimate, measurement.levels
        if (response := estimate.response) and levels and levels.is_own_noise:
            responses.append(response._replace(means=response.means.copy()))
            noises.append(levels.noise)
    if len(responses) < 2:
        return Check(_NAME, "skip", "it needs two frames that show the leakage and the noise")
    pairs = zip(responses, responses[(len(responses) + 1) // 2 :], strict=False)
    pulse = Pulse(plan.waveform.filter_taps)
    compared = [_compare(earlier, later, pulse) for earlier, later in pairs]
    if not all(compared):
        finding = "the frames do not show the same scene, so no one who stands would be seen"
        return Check(_NAME, "warn", finding, _REMEDY, {"standing_person_m": 0.0})
    powers = _Powers(*np.mean([one for one in compared if one], axis=0))
    sample_noise = median(noises)
    noise = 2 * _HANN_NOISE * sample_noise / plan.runs.size  # of two frames
    change_db = 10 * math.log10(powers.change.sum() / powers.scene.sum())
    noise_db = 10 * math.log10(noise * len(_CELLS) / powers.scene.sum())
    clutter = np.where(powers.beyond_drift > _BY_CHANCE * noise, powers.beyond_drift - noise, 0)
    reach_m, best_m = (_reach_m(config, c / sample_noise) for c in (clutter, 0 * clutter))
    finding = (
        f"frames differ by {change_db:.0f} dB of the static scene, and noise alone gives "
        f"{noise_db:.0f} dB; a standing person shows to about {reach_m:.0f} m"
    )
    values = {
        "change_db": round(change_db, 1),
        "noise_db": round(noise_db, 1),
        "standing_person_m": round(reach_m, 1),
        "if_steady_m": round(best_m, 1),
    }
    if reach_m < _POOR_SHARE * best_m:
        return Check(_NAME, "warn", f"{finding}, not {best_m:.0f} m", _REMEDY, values)
    if change_db > max(_POOR_DB, noise_db + 10 * math.log10(_BY_CHANCE)):
        return Check(_NAME, "warn", finding, _REMEDY, values)
    return Check(_NAME, "pass", finding, values=values)


def _compare(earlier: Response, later: Response, pulse: Pulse) -> _Powers | None:
    """Compare two frames. None if the slow channel would not take them for the same scene."""
    history = SceneHistory(earlier)
    if (change := history.compare(later, 0.0)) is None:
        return None
    shapes, taps = echo_shapes(pulse, history.leakage_delay + _CELLS), change.taps[:, 0]
    drifts = np.c_[change.scene, shapes[0, :, :2]]
    rest = taps - drifts @ np.linalg.lstsq(drifts, taps, rcond=1e-3)[0]
    return _Powers(*(np.abs(shapes[:, :, 0] @ part) ** 2 for part in (change.scene, taps, rest)))


def _reach_m(config: Config, clutter: Floats) -> float:
    """The range up to which a person's sway passes the threshold, with the config's samples.

    `clutter` is the change at each whole delay that is not noise, over the noise of one sample.
    """
    plan = plan_for(config, LONGEST_FRAME if config.detect.samples == "auto" else None)
    floor = THRESHOLD * (_HANN_NOISE / plan.runs.size + np.interp(DELAYS, _CELLS, clutter))
    ranges_m = DELAYS * plan.range_cell_m
    sway_db = link_budget.echo_db(config.radio) + link_budget.STANDING_DB
    sway = link_budget.PERSON_M2 * 10 ** (sway_db / 10)
    # The reach against the floor at each range. The first that falls short of its range ends it.
    reaches_m = np.maximum((sway / floor) ** 0.25, np.append(0, ranges_m[:-1]))
    return float(min(reaches_m.min(), ranges_m[-1], config.detect.max_range_m))
