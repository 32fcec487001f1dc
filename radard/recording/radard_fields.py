"""The `radard` extension of SigMF: all that a replay needs. See docs/radard.sigmf-ext.md.

Every later release must read this.
"""

from importlib import metadata
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from radard.config.tables import LONGEST_FRAME, BearingTable, Config, Detect, ZoneList, zones_fault
from radard.detection.plan import FramePlan
from radard.estimator import schedule
from radard.estimator.waveform import Waveform
from radard.recording.sigmf.extensions import Declared
from radard.sce.schedule import Runs

_COMBS, _RUNS, _TWO_RECEIVERS = "1.0.0", "2.0.0", "3.0.0"
"""The oldest version that will do is written, so that older releases can read all that they may."""


class Extension(Struct, omit_defaults=True, rename=lambda name: f"radard:{name}"):
    """The global fields. The waveform and the schedule are spelt out, not left to a seed."""

    sensor: str
    carrier_hz: Annotated[float, Meta(ge=1e6, le=1e12)]
    tx_gain_db: Annotated[float, Meta(ge=-200, le=200)]
    rx_gain_db: Annotated[float, Meta(ge=-200, le=200)]
    frame_samples: Annotated[int, Meta(ge=2048, le=LONGEST_FRAME)]
    slopes: Annotated[tuple[int, ...], Meta(min_length=3, max_length=3)]
    filter_taps: Annotated[tuple[Annotated[float, Meta(ge=-10, le=10)], ...], Meta(max_length=127)]
    sparse: bool
    seed: int
    """Picks the schedule only if a replay asks for another."""
    detect: Detect
    comb_teeth: int = 0
    comb_starts: tuple[int, ...] = ()
    run_samples: int = 0
    run_starts: tuple[int, ...] = ()
    antenna_gain_dbi: Annotated[float, Meta(ge=-30, le=60)] = 10.0
    zones: ZoneList = ()
    bearing: BearingTable | None = None

    def __post_init__(self) -> None:
        if not all(0 < slope < self.frame_samples for slope in self.slopes):
            raise ValueError("radard:slopes must lie within the frame's length")
        if len(self.filter_taps) % 2 == 0 or abs(sum(self.filter_taps)) < 0.01:
            raise ValueError("radard:filter_taps must be a low-pass filter of odd length")
        if fault := zones_fault(self.zones, self.detect):
            raise ValueError(f"radard:{fault}")
        if fault := schedule.fault(self.waveform, self.runs):
            kind = "run" if self.waveform.periods > 1 else "comb"
            raise ValueError(f"radard:{kind}_starts and its length are no schedule: {fault}")

    @property
    def waveform(self) -> Waveform:
        """What was transmitted."""
        return Waveform(self.frame_samples, self.slopes, self.filter_taps)

    @property
    def runs(self) -> Runs:
        """What the live run read."""
        n = self.frame_samples
        if self.waveform.periods > 1:
            return Runs(n, 1, self.run_samples, self.run_starts)
        return Runs(n, n // max(self.comb_teeth, 1), self.comb_teeth, self.comb_starts)


def describe(config: Config, plan: FramePlan, *, sparse: bool) -> dict[str, Any]:
    """The global fields of a new recording."""
    radio, waveform, runs = config.radio, plan.waveform, plan.runs
    repeats = waveform.periods > 1
    version = _TWO_RECEIVERS if radio.receivers > 1 else _RUNS if repeats else _COMBS
    extension = Extension(
        sensor=config.sensor,
        carrier_hz=radio.carrier_hz,
        tx_gain_db=radio.tx_gain_db,
        rx_gain_db=radio.rx_gain_db,
        frame_samples=waveform.frame_samples,
        slopes=waveform.slopes,
        filter_taps=waveform.filter_taps,
        antenna_gain_dbi=radio.antenna_gain_dbi,
        sparse=sparse,
        seed=config.waveform.seed,
        detect=plan.detect,
        zones=config.zones,
        bearing=config.bearing if radio.receivers > 1 else None,
        comb_teeth=0 if repeats else runs.length,
        comb_starts=() if repeats else runs.starts,
        run_samples=runs.length if repeats else 0,
        run_starts=runs.starts if repeats else (),
    )
    return {
        "core:sample_rate": radio.sample_rate_hz,
        "core:recorder": f"radard {metadata.version('radard')}",
        "core:hw": "AD936x" if radio.backend == "pluto" else "simulated",
        # A tool that does not know the extension would misread a sparse recording.
        "core:extensions": [{"name": "radard", "version": version, "optional": not sparse}],
        **msgspec.to_builtins(extension),
    }


def read(fields: dict[str, Any], extensions: list[Declared]) -> Extension | None:
    """Read our fields, or return None for another tool's recording. Raises `ValueError`."""
    for name, version, _ in extensions:
        if name == "radard" and not version.startswith(("1.", "2.", "3.")):
            raise ValueError(f"its format is version {version}: upgrade radard to read it")
    if not any(name.startswith("radard:") for name in fields):
        return None
    try:
        return msgspec.convert(fields, Extension, strict=False)
    except msgspec.ValidationError as error:
        raise ValueError(f"its radard fields are damaged: {error}") from None
