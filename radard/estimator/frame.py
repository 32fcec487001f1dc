"""One frame from start to finish.

For speed the stages share one buffer, the `Residual`, and each subtracts from it what it has
explained. A function changes that buffer only if it is given it, or an object that was built on it:
a `Reader`, a `ClutterCanceller` or an `ExtendedFitter`. All else is passed in and returned.
"""

from functools import cached_property
from typing import NamedTuple

from hardware.radio import AnyFrame
from radard.estimator import convoy, foliage, image, interference
from radard.estimator.combs import CombReader
from radard.estimator.echoes import EchoEstimate, validate
from radard.estimator.estimate import Estimate, levels_of, surface_of
from radard.estimator.extended_targets import remove_extended_targets
from radard.estimator.foliage import FoliageCanceller
from radard.estimator.grid import lay_out_combs, lay_out_runs
from radard.estimator.interference import ResidualState
from radard.estimator.kernels.native import Kernels, fastest
from radard.estimator.kernels.residual import Residual
from radard.estimator.leakage import LeakageReference, find_leakage
from radard.estimator.phase_noise import weigh_phase_noise
from radard.estimator.pulse import Pulse
from radard.estimator.reader import ClutterCanceller, Reader
from radard.estimator.repeating import RunReader
from radard.estimator.search import Findings, Scan, SearchRegion, search, take_loudest
from radard.estimator.second import SecondReceiver
from radard.estimator.waveform import Waveform
from radard.sce.schedule import Runs


class SearchResult(NamedTuple):
    """What the rounds of scan and search over a frame came to."""

    scan: Scan | None
    """The last scan. None if the static scene was not found."""
    found: Findings
    state: ResidualState
    is_finished: bool
    """False if the search needed more work than it was allowed."""


def open_reader(
    waveform: Waveform, runs: Runs, region: SearchRegion, pulse: Pulse, kernels: Kernels
) -> tuple[Reader, Residual]:
    """Return the reader that suits a waveform, and the residual that it fills."""
    if waveform.periods > 1:
        residual = kernels.residual(lay_out_runs(waveform, runs), pulse)
        return RunReader(residual, pulse, kernels), residual
    residual = kernels.residual(lay_out_combs(waveform, runs), pulse)
    return CombReader(residual, pulse, kernels, region.static_cells, region.doppler_cells), residual


def scan_frame(
    residual: Residual,
    reader: Reader,
    state: ResidualState,
    leakage: LeakageReference | None,
    threshold: float,
    *,
    has_extended: bool = False,
) -> Scan:
    """Score every delay and Doppler, and raise `threshold` if what is left is unlike noise."""
    static_freedom = reader.shrink_static(state.moments.power)
    weigh_phase_noise(residual, state.moments)
    scores = reader.scan()
    floors = scores.score(residual.gain / residual.grid.presummed)
    threshold *= interference.margin(residual.grid, state, None if has_extended else floors)
    return Scan(scores, floors, threshold, reader.first_delay, leakage, static_freedom)


class Estimator:
    """Holds tables and buffers, but remembers nothing from one frame to the next."""

    def __init__(
        self, waveform: Waveform, runs: Runs, region: SearchRegion, kernels: Kernels | None = None
    ) -> None:
        self._kernels = kernels = kernels or fastest()
        self._region, self._pulse = region, Pulse(waveform.filter_taps)
        self.reader, self._residual = open_reader(waveform, runs, region, self._pulse, kernels)
        self._fitter = kernels.extended(self._residual)
        basis = self.reader.foliage_basis
        self._saved = None if basis is None else foliage.SavedResidual(self._residual)

    @cached_property
    def _second(self) -> SecondReceiver:
        grid = self._residual.grid
        parts = open_reader(grid.waveform, grid.runs, self._region, self._pulse, self._kernels)
        return SecondReceiver(*parts, self._residual)

    def estimate(self, frame: AnyFrame, second: AnyFrame | None = None) -> Estimate:
        """Find the echoes in a frame, from its scheduled samples alone.

        With the `second` receiver's frame, each echo also gets its ratio between the two.
        """
        reader, residual, region = self.reader, self._residual, self._region
        samples = reader.read(frame)
        start = interference.separate_static(residual, reader, samples)
        response, first_delay = reader.response(), reader.first_delay
        if self._saved:
            self._saved.save(residual)
        if second is not None:
            self._second.keep_first(start)
        result = self._search(residual, reader, start, region.most_refinements)

        scan, found = result.scan, result.found
        floors = scan.floors if scan and not (found.extended or found.has_a_convoy) else None
        hears_a_radar = interference.hears_a_radar(residual.grid, result.state, floors)
        flags = _flags(result, hears_a_radar=hears_a_radar)
        if scan is None or scan.leakage is None:
            return Estimate(samples.peak_lsb, flags)

        echoes = validate(residual, found, scan, self._pulse.rms_bandwidth)
        surface = surface_of(scan, scan.leakage, residual.gain)
        response = response._replace(leakage_delay=scan.leakage.delay - first_delay)
        levels = levels_of(
            residual,
            scan,
            scan.leakage,
            is_own_noise=not (start.is_clipped or hears_a_radar),
            has_a_ridge=convoy.leaves_a_ridge(region, scan, found),
        )
        searches = [found]
        if self._saved and foliage.has_trees(found):
            surface = surface._replace(scores=surface.scores.copy())  # the next scan reuses them
            self._saved.restore(residual)
            others, past_foliage = self._search_past_foliage(residual, start)
            searches.append(past_foliage.found)
            echoes = foliage.combine(echoes, others)
            if result.is_finished and not past_foliage.is_finished:
                flags.append("search_cut_short")
        estimate = Estimate(samples.peak_lsb, flags, echoes, levels, surface, response)
        if second is not None:
            estimate.second = self._second.read(second, scan.leakage.delay)
            estimate.echoes = self._second.compare(echoes, searches)
        return estimate

    def hears_chirps(self) -> bool:
        """Return whether what is left of the last frame holds other radars' chirps."""
        return self.reader.hears_chirps()

    def _search_past_foliage(
        self, residual: Residual, state: ResidualState
    ) -> tuple[list[EchoEstimate], SearchResult]:
        """Search with the trees cancelled. Returns the echoes, and how the search went."""
        assert isinstance(self.reader, RunReader)
        canceller = FoliageCanceller(residual, self.reader)
        state = interference.refit_static(residual, canceller, state)
        result = self._search(residual, canceller, state, self._region.most_refinements // 3)
        echoes = result.scan and validate(
            residual, result.found, result.scan, self._pulse.rms_bandwidth
        )
        return echoes or [], result

    def _search(
        self,
        residual: Residual,
        canceller: ClutterCanceller,
        state: ResidualState,
        most_refinements: int,
    ) -> SearchResult:
        """Scan, search and subtract, until another scan would show no more."""
        reader, region = self.reader, self._region
        convoys = convoy.MOST_TRIES if reader.has_ridges else 0
        found = Findings(region.most_fits, most_refinements, convoys)
        scan: Scan | None = None
        leakage: LeakageReference | None = None

        def new_scan() -> Scan:
            has_extended = bool(found.extended)
            return scan_frame(
                residual, reader, state, leakage, region.threshold, has_extended=has_extended
            )

        def rescan() -> Scan:
            nonlocal state
            state = interference.refit_static(residual, canceller, state)
            return new_scan()

        def remove_extended(threshold: float) -> ResidualState:
            return remove_extended_targets(
                residual, canceller, self._fitter, leakage, threshold, found, state
            )

        for rounds in range(region.most_rounds):
            # Extended targets and interference leave their mark on the static scene; points do not.
            if leakage is None or found.extended or state.bursts or state.interferers:
                if (profile := reader.profile(state.moments.power)) is None:
                    return SearchResult(None, found, state, not found.is_overrun)
                leakage = find_leakage(profile, reader.first_delay, residual.grid.period)
            if not rounds:
                weigh_phase_noise(residual, state.moments)
                if place := reader.loudest():
                    if reader.remove_image():
                        state = interference.refit_static(residual, canceller, state)
                        weigh_phase_noise(residual, state.moments)
                    if take_loudest(residual, found, place, state.moments.power):
                        state = remove_extended(region.threshold)
                        continue
            scan = new_scan()
            is_loud = not rounds and image.may_matter(scan.floors, residual.grid.cells)
            if is_loud and reader.remove_image():
                scan = rescan()
            dopplers = convoy.obvious_dopplers(scan)
            has_changed = convoy.resolve(residual, scan, found, dopplers, rescan)
            if not (has_changed or search(residual, region, scan, found)):
                if quieter := interference.remove_faint(residual, canceller, state):
                    state = quieter
                    continue
                dopplers = convoy.masked_dopplers(residual.grid, region, scan, found)
                if not convoy.resolve(residual, scan, found, dopplers, rescan):
                    return SearchResult(scan, found, state, not found.is_overrun)
            state = remove_extended(scan.threshold)
        return SearchResult(scan, found, state, is_finished=False)


def _flags(result: SearchResult, *, hears_a_radar: bool) -> list[str]:
    scan, state = result.scan, result.state
    raised = {
        "clipped": state.is_clipped,
        "interference": hears_a_radar or state.bursts or state.interferers,
        "search_cut_short": not result.is_finished,
        "no_range_zero": scan is None or scan.leakage is None,
    }
    return [flag for flag, is_raised in raised.items() if is_raised]
