"""One frame from start to finish.

The stages share one buffer, the reader's rows, from which each subtracts what it has explained.
"""

from hardware.excerpt import Sums
from hardware.radio import ADC_FULL_SCALE, Frame
from radard.estimator import convoy, foliage, interference
from radard.estimator.combs import Combs
from radard.estimator.echoes import Echo, vet
from radard.estimator.estimate import Estimate, levels_of, surface_of
from radard.estimator.foliage import Foliage
from radard.estimator.grid import lay_out
from radard.estimator.image import remove_image
from radard.estimator.interference import Rest, separate_static
from radard.estimator.kernels.native import Kernels, fastest
from radard.estimator.kernels.scores import Floors
from radard.estimator.near_bodies import remove_bodies
from radard.estimator.phase_noise import weigh_phase_noise
from radard.estimator.pulse import Pulse
from radard.estimator.reader import Reader
from radard.estimator.repeating import Repeating
from radard.estimator.search import Findings, View, Window, search
from radard.estimator.waveform import Waveform
from radard.estimator.zero import Zero, find_range_zero
from radard.sce.schedule import Runs

# These, and the window's fits, bound a frame's time. Each round reaches 17 dB further down.
_MOST_ROUNDS, _MOST_REFINEMENTS = 10, 72


class Estimator:
    """Holds tables and buffers, but remembers nothing from one frame to the next."""

    def __init__(
        self, waveform: Waveform, runs: Runs, window: Window, kernels: Kernels | None = None
    ) -> None:
        self._window, self._pulse = window, Pulse(waveform.filter_taps)
        parts = lay_out(waveform, runs), self._pulse, kernels or fastest()
        self.reader: Reader = (
            Repeating(*parts)
            if waveform.periods > 1
            else Combs(*parts, window.static_cells, window.doppler_cells)
        )
        dense = waveform.periods > 1 and Foliage.suits(parts[0])
        self._foliage = Foliage(self.reader.residual) if dense else None

    def estimate(self, frame: Frame | Sums) -> Estimate:
        """The echoes in a frame, from its scheduled samples alone."""
        reader, window = self.reader, self._window
        peak_lsb = reader.read(frame)
        clipped = peak_lsb >= ADC_FULL_SCALE
        moving = separate_static(reader)
        response, first_delay = reader.response(), reader.first_delay
        if self._foliage:
            self._foliage.remember()
        found = Findings(window.most_fits, _MOST_REFINEMENTS)
        view, rest, finished = _pursue(reader, window, found, moving, clipped=clipped)

        has_own_ridges = found.bodies or found.has_a_convoy
        radar = interference.hears_a_radar(
            reader, rest, view.floors if view and not has_own_ridges else None
        )
        raised = {
            "clipped": clipped,
            "interference": radar or rest.bursts or rest.carriers,
            "search_cut_short": not finished,
            "no_range_zero": view is None or view.zero is None,
        }
        flags = [flag for flag, is_raised in raised.items() if is_raised]
        if view is None or view.zero is None:
            return Estimate(peak_lsb, flags)
        echoes, surface = self._vet(view, found), surface_of(reader, view.zero, view.floors)
        response = response._replace(zero=view.zero.delay - first_delay)
        has_a_ridge = convoy.leaves_a_ridge(reader, window, view, found.points[found.scanned :])
        levels = levels_of(reader, view.zero, view.floors, view.threshold)._replace(
            is_own_noise=not (clipped or radar), has_a_ridge=has_a_ridge
        )
        if self._foliage and foliage.has_trees(found):
            surface = surface._replace(scores=surface.scores.copy())
            reader.sway = self._foliage.rewind()
            found = Findings(window.most_fits, _MOST_REFINEMENTS // 3)
            rest = interference.tidy(reader, moving)
            view, _, finished_again = _pursue(reader, window, found, rest, clipped=clipped)
            if finished and not finished_again:
                flags.append("search_cut_short")
            echoes = foliage.combine(echoes, self._vet(view, found))
        return Estimate(peak_lsb, flags, echoes, levels, surface, response)

    def _vet(self, view: View | None, found: Findings) -> list[Echo]:
        if view is None or view.zero is None:
            return []
        noise, bandwidth = view.floors.noise, self._pulse.rms_bandwidth
        return vet(self.reader.residual, found, view.zero, noise, view.threshold, bandwidth)


def _pursue(
    reader: Reader, window: Window, found: Findings, rest: Rest, *, clipped: bool
) -> tuple[View | None, Rest, bool]:
    """Scan, search and subtract, until another scan would show no more. Says if it got there."""
    view: View | None = None
    zero: Zero | None = None

    def scan() -> View:
        floors = _scan(reader, rest)
        margin = interference.margin(
            reader, rest, None if found.bodies else floors, clipped=clipped
        )
        return View(zero, floors, window.threshold * margin)

    def rescan() -> View:
        nonlocal rest
        rest = interference.tidy(reader, rest)
        return scan()

    for rounds in range(_MOST_ROUNDS):
        # Strong echoes and bursts leave their mark on the static scene; mere points do not.
        if zero is None or found.bodies or rest.bursts or rest.carriers:
            if (profile := reader.profile(rest.moments.power)) is None:
                return None, rest, not found.is_overrun
            zero = find_range_zero(profile, reader.first_delay, reader.residual.grid.period)
        view = scan()
        if not rounds and remove_image(reader.residual, view.floors):
            view = rescan()
        crowd = convoy.plain_crowd(reader, view)
        if convoy.resolve(reader, view, found, crowd, rescan) or search(
            reader, window, view, found
        ):
            rest = remove_bodies(reader, view, found, rest)
        elif quieter := interference.remove_faint(reader, rest):
            rest = quieter
        elif convoy.resolve(
            reader, view, found, convoy.kept_out(reader, window, view, found), rescan
        ):
            rest = remove_bodies(reader, view, found, rest)
        else:
            return view, rest, not found.is_overrun
    return view, rest, False


def _scan(reader: Reader, rest: Rest) -> Floors:
    """The matched filter at every delay and Doppler."""
    reader.spare_movers(rest.moments.power)
    weigh_phase_noise(reader.residual, rest.moments)
    reader.scan()
    return reader.scores.score(reader.residual.gain / reader.residual.grid.folds)
