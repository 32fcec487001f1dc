"""pyAPRiL's dense chain as a peer: clutter filter, range-Doppler map, CFAR."""

import time

import numpy as np
import scipy.fft
import scipy.ndimage
from pyapril.caCfar import CA_CFAR
from pyapril.clutterCancellation import Wiener_SMI_MRE
from pyapril.detector import cc_detector_ons

from hardware.radio import Frame
from radard.detection.plan import FramePlan
from radard.stream.messages import Target

_LEAD = 24  # taps before the leakage
_DELAYS = 512
_CFAR_WINDOW = [8, 8, 3, 3]
_CFAR_DB = 12.2  # about 0.01 false alarms a frame in the standard window


class April:
    """It is handed the range zero for nothing, and uses no window, which would cost it 1.8 dB."""

    def __init__(self, plan: FramePlan, transmit: Frame) -> None:
        self._plan, self._sent = plan, transmit @ np.array([1, 1j])
        self._matched = scipy.fft.fft(self._sent).conj()
        self._half = 2 * round(plan.region.doppler_cells + 4)  # its Doppler steps are half cells
        self._cfar = CA_CFAR(_CFAR_WINDOW, _CFAR_DB, (2 * self._half + 1, _DELAYS))

    def detect(self, frame: Frame) -> tuple[list[Target], float]:
        """The targets, and the milliseconds that pyAPRiL's three calls took."""
        plan, heard = self._plan, frame @ np.array([1, 1j])
        heard -= heard.mean()
        leakage = int(np.abs(scipy.fft.ifft(scipy.fft.fft(heard) * self._matched)).argmax())
        reference = np.roll(self._sent, leakage - _LEAD)

        began = time.perf_counter()
        clean, _ = Wiener_SMI_MRE(reference, heard, round(plan.region.static_cells) + 2 * _LEAD)
        picture = cc_detector_ons(reference, clean, 2 * len(heard), self._half, _DELAYS)
        hits, snr = self._cfar(picture)
        ms = 1000 * (time.perf_counter() - began)

        rows, columns = np.nonzero(hits & (snr == scipy.ndimage.maximum_filter(snr, 5)))
        ranges = ((columns - _LEAD) * plan.range_cell_m).tolist()
        velocities = ((self._half - rows) / 2 * plan.velocity_cell_mps).tolist()
        return [
            Target(range_m, velocity_mps, 0, 0, 0)
            for range_m, velocity_mps in zip(ranges, velocities, strict=True)
            if plan.detect.min_range_m <= range_m <= plan.detect.max_range_m
            and plan.velocity_cell_mps <= abs(velocity_mps) <= plan.detect.max_speed_mps
        ], ms
