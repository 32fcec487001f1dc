"""The order of the checks, and the short spells for which they have the radio."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from hardware.pluto import ad936x, libiio, survey
from hardware.pluto.radio import Pluto
from hardware.radio import ADC_FULL_SCALE, Frame, RadioError, Settings, frame_buffer, frames_in
from radard.config.tables import Config
from radard.detection.plan import plan_for
from radard.selftest import air, cancellation, loopback, measuring, planted, second_receiver
from radard.selftest.report import Check, SelftestReport
from radard.selftest.tap import check_tap
from radard.selftest.trial import trial_plan

_LOOPED_FRAMES, _AIR_FRAMES, _SPELL_S = 3, 6, 1.5
_BACK_OFF_DB, _BACK_OFFS = 18, 2
_BUILD_UNTIL_S = 11.0  # the tap must still have time to run


class Sequence:
    """Frames are judged only once the radio is silent again, to keep it on the air for less."""

    def __init__(self, config: Config, report: SelftestReport) -> None:
        self._config, self._report = config, report
        self._configured, self._trial = plan_for(config), trial_plan(config)
        self._pluto = Pluto(config.radio.uri or "")
        self._interrupted, self._began = False, time.monotonic()

    def interrupt(self) -> None:
        """From any thread: make `checks` fail soon."""
        self._interrupted = True
        self._pluto.interrupt()

    def silence(self) -> None:
        """From any thread, over a new connection. It does nothing if the radio was left silent."""
        self._pluto.silence()

    def checks(self) -> Iterator[Check]:
        """Raises `RadioError` if the radio cannot be had, or fails on the way."""
        self._report.radio = about = self._pluto.inspect(survey.identity)
        radio, trial = self._config.radio, self._trial
        muted_db = ad936x.SILENT_GAIN_DB + ad936x.fir_gain_db(radio.sample_rate_hz)
        muted, sent = replace(radio.settings, tx_gain_db=muted_db), planted.buffer_for(trial)
        frames, *_ = self._capture(muted, sent, _LOOPED_FRAMES, looped=True)
        yield Check("radio", "pass", "{board}; {chip}; firmware {firmware}".format(**about))
        digital = list(loopback.check_loopback(trial, sent, frames))
        yield from digital
        timing = partial(survey.link_samples_per_s, libiio.load()[0], receivers=radio.receivers)
        link = self._pluto.inspect(timing)
        digital.append(loopback.check_link(link, radio.receivers, self._configured))
        yield digital[-1]
        if radio.receivers == 2:
            (first,), (second,) = self._capture(muted, np.zeros_like(sent), 1, looped=False)
            yield from second_receiver.check_quiet(first, second)
        if not self._report.transmit:
            yield Check("air", "skip", "nothing was transmitted", "add --transmit to test the air")
        elif any(check.verdict == "fail" and check.name != "loopback" for check in digital):
            yield Check("air", "skip", "nothing was transmitted", "mend the failures above first")
        else:
            yield from self._over_the_air()
        if (login := radio.login) and not self._interrupted:  # last, as it may wait on the network
            yield check_tap(login, self._configured, radio.receivers, self._may_build)

    def _may_build(self) -> bool:
        return not self._interrupted and time.monotonic() - self._began < _BUILD_UNTIL_S

    def _over_the_air(self) -> Iterator[Check]:
        radio, sent = self._config.radio, self._trial.waveform.transmit_buffer()
        settings, (lowest_db, _) = radio.settings, ad936x.rx_gain_limits(radio.carrier_hz)
        frames = self._capture(settings, sent, _AIR_FRAMES, looped=False)
        yield air.check_headroom(peak := measuring.peak_lsb(frames))
        for _ in range(_BACK_OFFS):  # clipped frames would not tell which gains are right
            if peak < ADC_FULL_SCALE or settings.rx_gain_db <= lowest_db:
                break
            gain_db = max(settings.rx_gain_db - _BACK_OFF_DB, lowest_db)
            settings = replace(settings, rx_gain_db=gain_db)
            frames = self._capture(settings, sent, _AIR_FRAMES // 2, looped=False)
            peak = measuring.peak_lsb(frames)
        trial, gain_db = self._trial, settings.rx_gain_db
        readings = [measuring.read_all(trial, receiver) for receiver in frames]
        yield from air.check_air(trial, readings, peak, radio, gain_db, self._configured)
        yield cancellation.check_cancellation(self._config, frames[0])
        if radio.receivers == 2:
            yield from second_receiver.check_air(*readings)

    def _capture(
        self, settings: Settings, sent: Frame, most: int, *, looped: bool
    ) -> list[list[Frame]]:
        """Each receiver's frames: one at least, and more if the link brings them in time."""
        if self._interrupted:
            raise RadioError("told to stop")
        captures: list[tuple[Frame, ...]] = []
        self._pluto.loopback = looped
        try:
            self._pluto.start(settings, sent)
            until = time.monotonic() + _SPELL_S
            while not captures or (len(captures) < most and time.monotonic() < until):
                self._pluto.receive(buffer := frame_buffer(len(sent), settings.receivers))
                captures.append(frames_in(buffer))
            self._pluto.poll()  # settings that changed meanwhile would make the frames lie
        finally:
            with suppress(RadioError):  # `silence` tries again, and is heard if it fails
                self._pluto.stop()
        self.silence()
        return [list(frames) for frames in zip(*captures, strict=True)]
