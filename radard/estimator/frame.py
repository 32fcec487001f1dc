"""One frame from start to finish: range zero, static scene, strong movers, weak movers."""

import math
from dataclasses import dataclass, field

import numpy as np

from hardware.radio import ADC_FULL_SCALE, Frame
from radard.estimator.interference import Interference
from radard.estimator.plan import DELAY_GUARD, Plan
from radard.estimator.pulse import Pulse
from radard.estimator.receiver import ReceiverFaults
from radard.estimator.search import FIRST_DELAY, Echo, Search, is_moving
from radard.estimator.static import StaticScene
from radard.estimator.strong import StrongMovers
from radard.estimator.zero import NEAR_TAPS, Zero, ZeroFinder
from radard.kernels.native import fastest
from radard.kernels.reference import LINES, KernelsType, Real
from radard.messages import Target
from radard.sce.hashing import energy_of

_STRONG = 0.06  # of the noise, per sample: above this a mover starts to hide others
_HARMLESS = 0.6  # of the noise: movers that are weaker together cost at most 1.5 dB
_MOST_STRONG = 32
_MOST_SEARCHES = 5
_MOST_SWEEPS = 12
_MANY_TAPS = 1 / 12  # per sample: with fewer, shrinking them gains too little for its time
_SHRINKS = 3
_MISFIT = 0.05  # of the energy
_SETTLED = 30  # cells' worth of noise: a sweep that removes less is the last
_QUANTISATION = 1 / 6  # LSB², the least noise that whole numbers can have
_RMS_DURATION = 12**-0.5
_MODEL_ERROR = 0.01  # cells


@dataclass
class Surface:
    """The search's scores, good until the next frame. Strong movers are missing from them."""

    scores: Real
    static: Real
    """The static scene's power in each row, in the units of the scores."""
    noise: float
    first_delay: float
    """Of row 0, from the range zero."""


@dataclass
class Estimate:
    """What one frame held. Levels are None where the frame does not show them."""

    targets: list[Target] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    peak_lsb: int = 0
    noise_lsb: float | None = None
    leakage_db: float | None = None
    surface: Surface | None = field(default=None, compare=False)


class Estimator:
    """Holds tables and buffers, but remembers nothing from one frame to the next."""

    def __init__(self, plan: Plan, kernels: KernelsType | None = None) -> None:
        self.plan, runs = plan, plan.runs
        self.indices = runs.times().ravel()
        """The samples that `estimate` wants, in the order that it wants them."""
        self._pulse = Pulse(plan.waveform.filter_taps)
        rows = 2 * plan.static_cells + DELAY_GUARD + NEAR_TAPS
        self._kernels = (kernels or fastest())(
            plan.waveform.slopes, runs, rows, plan.doppler_cells, self._pulse.at
        )
        self._finder = ZeroFinder(plan, self._kernels, self._pulse)
        self._static = StaticScene(plan, self._kernels)
        self._tap_share = plan.static_cells / runs.size
        self._strong = StrongMovers(plan, self._kernels)
        self._search = Search(plan, self._kernels)
        shape = (len(runs.starts), runs.length)
        self._interference = Interference(plan)
        self._faults = ReceiverFaults(shape)
        self._samples = np.zeros(shape, np.complex64)
        self._residual = np.zeros(shape, np.complex64)

    def estimate(self, scheduled: Frame) -> Estimate:
        """The targets in a frame, given its samples at `indices`."""
        result = Estimate(peak_lsb=max(int(scheduled.max()), -1 - int(scheduled.min())))
        self._samples.view(np.float32).reshape(-1, 2)[:] = scheduled
        self._samples -= self._samples.sum() / self._samples.size
        self._residual[:] = self._samples
        self._interference.begin()
        energy, first = self._acquire()
        if result.peak_lsb >= ADC_FULL_SCALE:
            result.flags.append("clipped")
            self._interference.blank_clipped(scheduled)
        if first is None:
            self._interference.margin(self._residual)  # another radar may be what hides the zero
        else:
            self._find_movers(self._settle(first, energy), result)
        if self._interference.found:
            result.flags.append("interference")
        if result.leakage_db is None:
            result.flags.append("no_range_zero")
        return result

    def _acquire(self) -> tuple[float, int | None]:
        """The residual's energy and the static scene's first row. Interference may hide that."""
        for _ in range(_MOST_SWEEPS):
            energy = self._hash()
            first = self._finder.acquire(energy)
            if first is not None or not self._interference.detect(self._residual):
                break
            self._interference.cancel(self._residual)
        return energy, first

    def _settle(self, first: int, energy: float) -> float:
        """Cancel the static scene, from row `first` or an earlier one. Returns the energy."""
        while True:
            self._static.begin(first)
            energy = self._clean(energy, [])
            if (earlier := self._finder.earlier(first, energy)) is None:
                return energy
            self._residual[:] = self._samples
            self._interference.cancel(self._residual)
            first, energy = earlier, self._hash()

    def _shrink(self, energy: float) -> float:
        """Each free tap takes a little of every mover with it, so keep only those needed."""
        if self._tap_share < _MANY_TAPS or self._interference.active:
            return energy
        for _ in range(_SHRINKS):
            self._static.shrink(self._residual, energy)
            self._faults.cancel(self._residual, self._samples)
            left = self._hash()
        return left

    def _hash(self) -> float:
        self._kernels.hash(self._residual)
        return self._energy()

    def _energy(self) -> float:
        return max(energy_of(self._residual), _QUANTISATION * self._residual.size)

    def _clean(self, energy: float, strong: list[Echo]) -> float:
        """Project out all that is known, in turn, until no more comes out. Returns the energy.

        The residual is left hashed. With no strong movers, it must be hashed already.
        """
        residual, interference = self._residual, self._interference
        for _ in range(_MOST_SWEEPS):
            before = energy
            for echo in strong:
                self._strong.cancel(residual, echo.fit, echo.power / (LINES * energy))
                interference.cancel(residual)
            self._static.cancel(residual, self._hash() if strong else energy)
            without_static = self._energy()
            self._faults.cancel(residual, self._samples)
            # The taps took their share of the faults, and left a tone that looks like a carrier.
            settled = (without_static / self._energy() - 1) * self._tap_share < _MISFIT
            interference.cancel(residual)
            if settled and interference.detect(residual):
                interference.cancel(residual)
            energy = self._energy() if strong else self._hash()
            if not settled:
                continue
            if strong or interference.active:
                if before - energy < _SETTLED * energy / residual.size:
                    break
            elif without_static < 3 * energy:
                break
        return self._hash() if strong else energy

    def _find_movers(self, energy: float, result: Estimate) -> None:
        size = self._residual.size
        strong: list[Echo] = []
        for searches_left in reversed(range(_MOST_SEARCHES)):
            zero = self._finder.locate(self._static.taps, energy)
            if zero is None:
                return
            row = round(zero.delay)
            static = self._rows(row)
            energy = self._shrink(energy)
            echoes = self._search.find(
                self._static.first + row,
                energy * self._interference.margin(self._residual),
                static,
                strong,
                self._interference.blanked_share,
            )
            movers = sum(echo.power for echo in echoes) / (LINES * size)
            noise = max(energy - movers, energy / 20)
            cutoff = max(_STRONG * noise * LINES * size, echoes[0].power / 20 if echoes else 0)
            loud = [echo for echo in echoes if echo.power > cutoff][: _MOST_STRONG - len(strong)]
            if not loud or not searches_left or movers < _HARMLESS * noise:
                break
            strong += loud
            energy = self._clean(energy, strong)
        assert zero  # the loop ran
        noise_power = noise / (size - self._static.freedom)
        result.noise_lsb = math.sqrt(noise_power)
        result.leakage_db = 10 * math.log10(zero.power / noise_power)
        first_delay = row + FIRST_DELAY - zero.delay
        result.surface = Surface(
            self._search.scores, static * (LINES * size**2), LINES * noise, first_delay
        )
        targets = [self._target(echo, zero, noise) for echo in strong + echoes if is_moving(echo)]
        self._report(targets, result)

    def _rows(self, zero_row: int) -> Real:
        """The static scene's power about each row of the search."""
        power = np.zeros(len(self._search.scores) + 1, np.float32)
        taps = self._static.taps[max(zero_row + FIRST_DELAY, 0) :][: len(power)]
        power[: len(taps)] = np.abs(taps) ** 2
        return power[:-1] + power[1:]

    def _target(self, echo: Echo, zero: Zero, noise: float) -> Target:
        """An echo in metres, with the Cramér-Rao bounds of its own and the leakage's position."""
        plan = self.plan
        variance = echo.noise / (2 * echo.power) / (2 * math.pi) ** 2
        zero_variance = noise / (2 * zero.power * plan.runs.size**2) / (2 * math.pi) ** 2
        delay_sigma = math.sqrt(variance + zero_variance) / self._pulse.rms_bandwidth
        doppler_sigma = math.sqrt(variance) / _RMS_DURATION
        delay = echo.fit.delay - self._static.first - zero.delay
        return Target(
            range_m=round(delay * plan.range_cell_m + plan.detect.range_offset_m, 3),
            velocity_mps=round(-echo.fit.doppler * plan.velocity_cell_mps, 4),
            snr_db=round(10 * math.log10(echo.power / (LINES * noise)), 2),
            range_sigma_m=round(math.hypot(delay_sigma, _MODEL_ERROR) * plan.range_cell_m, 4),
            velocity_sigma_mps=round(
                math.hypot(doppler_sigma, _MODEL_ERROR) * plan.velocity_cell_mps, 6
            ),
        )

    def _report(self, targets: list[Target], result: Estimate) -> None:
        """Keep the strongest targets inside the window, nearest first."""
        detect = self.plan.detect
        inside = [
            target
            for target in targets
            if detect.min_range_m <= target.range_m <= detect.max_range_m
            and abs(target.velocity_mps) <= detect.max_speed_mps
        ]
        if len(inside) > detect.max_targets:
            result.flags.append("target_limit")
            inside = sorted(inside, key=lambda target: -target.snr_db)[: detect.max_targets]
        result.targets = sorted(inside, key=lambda target: target.range_m)
