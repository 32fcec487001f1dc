"""The digital path, judged by what comes back through the chip's loopback.

The FPGA may scale and offset the samples, so nothing here asks for the very bits that were sent.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from hardware.radio import ADC_FULL_SCALE, Frame
from radard.detection.plan import FramePlan
from radard.selftest.planted import check_echoes
from radard.selftest.report import Check
from radard.selftest.trial import as_complex

_PIECE, _BLOCK = 4096, 512
_RECOGNISED = 0.25  # of the power: noise reaches 0.005, and the waveform's mirror image 0.05
_SCALE_DB = 9.0
_SLOW_MSPS, _POOR_MSPS = 1.5, 3.0
_FIRMWARE = "replug the radio, and if that does not help, install the vendor's firmware"


class _Match(NamedTuple):
    share: float
    """The share of the received power that the sent cycle explains."""
    offset: int
    """Where in the cycle the capture begins."""
    gain: float


class _Cycle:
    """What was sent, as the receiver should give it."""

    def __init__(self, transmit: Frame) -> None:
        self.samples = as_complex(transmit >> 4)
        self._spectrum = scipy.fft.fft(self.samples)
        powers = np.abs(np.concatenate([self.samples, self.samples[:_PIECE]])) ** 2
        sums = np.concatenate([[0], np.cumsum(powers, dtype=np.float64)])
        self._energies = (sums[_PIECE:] - sums[:-_PIECE])[:-1]

    def match(self, received: NDArray[np.complex64]) -> _Match:
        """Align a capture by a short piece of it, or by a second if a gap has cut the first."""
        first = self._match(received, 0)
        return first if first.share > 0.99 else max(first, self._match(received, 3 * _PIECE // 2))

    def _match(self, received: NDArray[np.complex64], start: int) -> _Match:
        n, piece = len(self.samples), received[start : start + _PIECE]
        piece = piece - piece.mean()
        products = np.abs(scipy.fft.ifft(self._spectrum * scipy.fft.fft(piece, n).conj()))
        place = int(np.argmax(products**2 / self._energies))
        product, energy = float(products[place]), float(self._energies[place])
        share = product**2 / energy / max(float(np.vdot(piece, piece).real), 1e-9)
        return _Match(share, (place - start) % n, product / energy)

    def first_break(self, received: NDArray[np.complex64]) -> int | None:
        """Where a capture first stops, or starts, following the cycle."""
        whole = len(received) // _BLOCK * _BLOCK
        ours = np.roll(self.samples, -self.match(received).offset)[:whole].reshape(-1, _BLOCK)
        theirs = (received - received.mean())[:whole].reshape(-1, _BLOCK)
        energies = (np.abs(ours) ** 2).sum(1) * (np.abs(theirs) ** 2).sum(1)
        misfits = 1 - np.abs((ours.conj() * theirs).sum(1)) ** 2 / np.maximum(energies, 1e-9)
        # Against the best block, since a gap of whole periods shows only in the planted part.
        best = max(float(misfits.min()), 0.0)
        broken = misfits > min(4 * best + 0.003, (1 + best) / 2)
        return int(np.argmax(broken != broken[0])) * _BLOCK if broken.any() else None


def check_loopback(plan: FramePlan, transmit: Frame, frames: list[Frame]) -> Iterator[Check]:
    """The loopback itself, the format, the I/Q order, contiguity and the planted echoes."""
    cycle, last = _Cycle(transmit), as_complex(frames[-1])
    straight = cycle.match(last)
    match = straight if straight.share > 0.5 else max(straight, cycle.match(last.conj()))
    recognised, mirrored = match.share > _RECOGNISED, match is not straight
    if recognised:
        share = {"share": round(match.share, 4)}
        yield Check("loopback", "pass", "the waveform came back, with TX muted", values=share)
    else:
        heard = "something other than the waveform" if frames[-1].any() else "nothing but zeros"
        yield Check("loopback", "fail", f"{heard} came back", _FIRMWARE)
    yield _check_format(frames, match if recognised else None)
    if not recognised:
        for name in ("iq_order", "contiguity", "echoes"):
            yield Check(name, "skip", "it needs the loopback")
        return
    if mirrored:
        finding = "I and Q are swapped, or one is negated, which mirrors the spectrum"
        yield Check("iq_order", "fail", finding, _FIRMWARE)
    else:
        yield Check("iq_order", "pass", "I, then Q")
    yield _check_contiguity(cycle, frames, mirrored=mirrored)
    yield check_echoes(plan, frames)


def _check_format(frames: list[Frame], match: _Match | None) -> Check:
    low, high = min(int(f.min()) for f in frames), max(int(f.max()) for f in frames)
    if low < -ADC_FULL_SCALE - 1 or high > ADC_FULL_SCALE:
        finding = f"samples run from {low} to {high}, beyond 12 signed bits"
        return Check("format", "fail", finding, _FIRMWARE)
    if match is None:
        return Check("format", "skip", "it needs the loopback")
    values = {"scale_db": (scale_db := round(20 * math.log10(match.gain), 1) + 0.0)}
    if abs(scale_db) > _SCALE_DB:
        finding = f"samples are {scale_db:+.0f} dB off their scale"
        return Check("format", "fail", finding, _FIRMWARE, values)
    return Check("format", "pass", "12 signed bits in 16, little-endian", values=values)


def _check_contiguity(cycle: _Cycle, frames: list[Frame], *, mirrored: bool) -> Check:
    for received in map(as_complex, frames):
        place = cycle.first_break(received.conj() if mirrored else received)
        if place is not None:
            return Check(
                "contiguity",
                "fail",
                f"samples are lost or damaged inside a buffer, near sample {place}",
                f"lower radio.sample_rate_hz, or {_FIRMWARE}",
            )
    return Check("contiguity", "pass", f"no gap within a buffer of {len(frames[0])} samples")


def check_link(samples_per_s: float, receivers: int, configured: FramePlan) -> Check:
    """`samples_per_s` is for each receiver. A Pluto's USB carries 4 to 7 million in all."""
    msps = receivers * samples_per_s / 1e6
    frames_per_s = 1 / (configured.runs.n * (1 / samples_per_s + 1 / configured.sample_rate_hz))
    finding = f"{msps:.1f} MS/s, for about {frames_per_s:.1f} frames a second through libiio"
    values = {"link_msps": round(msps, 2), "frames_per_s": round(frames_per_s, 2)}
    if msps >= _POOR_MSPS:
        return Check("link", "pass", finding, values=values)
    remedy = "USB should carry 4 or more, so try another cable and port, with no hub or Wi-Fi"
    return Check("link", "fail" if msps < _SLOW_MSPS else "warn", finding, remedy, values)
