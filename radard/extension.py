"""The `radard` extension of SigMF: all that a replay needs. Every later release must read this."""

from importlib import metadata
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from radard.config import LONGEST_FRAME, Config, Detect
from radard.estimator.plan import Plan
from radard.sce.schedule import Runs
from radard.waveform import LONGEST_COMB, Waveform

VERSION = "1.0.0"


class Extension(Struct, rename=lambda name: f"radard:{name}"):
    """The global fields. The waveform and the schedule are spelt out, not left to a seed."""

    sensor: str
    carrier_hz: Annotated[float, Meta(ge=1e6, le=1e12)]
    tx_gain_db: float
    rx_gain_db: float
    frame_samples: Annotated[int, Meta(ge=LONGEST_COMB, le=LONGEST_FRAME, multiple_of=LONGEST_COMB)]
    slopes: Annotated[tuple[int, ...], Meta(min_length=3, max_length=3)]
    filter_taps: Annotated[tuple[Annotated[float, Meta(ge=-10, le=10)], ...], Meta(max_length=127)]
    comb_teeth: int
    comb_starts: Annotated[tuple[int, ...], Meta(min_length=2)]
    sparse: bool
    seed: int
    """Picks the schedule only if a replay asks for another."""
    detect: Detect

    def __post_init__(self) -> None:
        if not all(0 < slope < self.frame_samples for slope in self.slopes):
            raise ValueError("radard:slopes must lie within the frame's length")
        if len(self.filter_taps) % 2 == 0 or abs(sum(self.filter_taps)) < 0.01:
            raise ValueError("radard:filter_taps must be a low-pass filter of odd length")
        if self.comb_teeth not in (256, 512, 1024, 2048):
            raise ValueError("radard:comb_teeth must be 256, 512, 1024 or 2048")
        if len(set(self.comb_starts) & set(range(self.runs.stride))) < len(self.comb_starts):
            raise ValueError("radard:comb_starts must be distinct, and within one tooth")

    @property
    def waveform(self) -> Waveform:
        """What was transmitted."""
        return Waveform(self.frame_samples, self.slopes, self.filter_taps)

    @property
    def runs(self) -> Runs:
        """What the live run read."""
        n = self.frame_samples
        return Runs(n, n // self.comb_teeth, self.comb_teeth, self.comb_starts)


def describe(config: Config, plan: Plan, *, sparse: bool) -> dict[str, Any]:
    """The global fields of a new recording."""
    radio, waveform = config.radio, plan.waveform
    extension = Extension(
        sensor=config.sensor,
        carrier_hz=radio.carrier_hz,
        tx_gain_db=radio.tx_gain_db,
        rx_gain_db=radio.rx_gain_db,
        frame_samples=waveform.frame_samples,
        slopes=waveform.slopes,
        filter_taps=waveform.filter_taps,
        comb_teeth=plan.runs.length,
        comb_starts=plan.runs.starts,
        sparse=sparse,
        seed=config.waveform.seed,
        detect=plan.detect,
    )
    return {
        "core:sample_rate": radio.sample_rate_hz,
        "core:recorder": f"radard {metadata.version('radard')}",
        "core:hw": "AD936x" if radio.backend == "pluto" else "simulated",
        # A tool that does not know the extension would misread a sparse recording.
        "core:extensions": [{"name": "radard", "version": VERSION, "optional": not sparse}],
        **msgspec.to_builtins(extension),
    }


def read(fields: dict[str, Any]) -> Extension | None:
    """None for another tool's recording. Raises `ValueError`."""
    if not any(name.startswith("radard:") for name in fields):
        return None
    try:
        for entry in msgspec.convert(fields.get("core:extensions", []), list[dict[str, Any]]):
            version = str(entry.get("version"))
            if entry.get("name") == "radard" and not version.startswith("1."):
                raise ValueError(f"its format is version {version}: upgrade radard to read it")
        return msgspec.convert(fields, Extension, strict=False)
    except msgspec.ValidationError as error:
        raise ValueError(f"its radard fields are damaged: {error}") from None
