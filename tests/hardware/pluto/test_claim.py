"""One radio and two programs, at once or one after the other."""

import errno
import weakref
from dataclasses import replace

import iio
import numpy as np
import pytest

from hardware.pluto import ad936x, claim, survey
from hardware.pluto.ad936x import PHY
from hardware.pluto.radio import Pluto
from hardware.radio import BusyError, RadioError
from sim.emulator import attributes, tones
from sim.emulator.server import Emulator
from sim.scene import Scene
from tests.hardware.pluto.test_pluto import SETTINGS, TRANSMIT
from tests.support import wait_for


@pytest.fixture(params=[("0.33", 1), ("0.39", 2)], ids=["0.33", "0.39 2R2T"])
def emulator(request):
    firmware, receivers = request.param
    with Emulator(
        Scene(), link_samples_per_s=1e9, firmware=firmware, receivers=receivers
    ) as emulator:
        yield emulator


def state(board):
    keys = [key for key in vars(attributes).values() if isinstance(key, tuple) and PHY in key]
    keys = [key for key in keys if board.attributes.transceivers == 2 or "voltage1" not in key]
    return {key: board.attributes.read(key) for key in keys} | {"kernel": board.kernel_buffers}


def measure_link(uri):
    return Pluto(uri).inspect(lambda context: survey.link_samples_per_s(iio, context))


@pytest.mark.parametrize("device", [ad936x.RX, ad936x.TX])
def test_a_radio_in_use_is_left_alone(emulator, monkeypatch, device):
    monkeypatch.setattr("hardware.pluto.radio._BUSY_WAIT_S", 0)
    board, second = emulator.board, Pluto(emulator.uri)
    context = iio.Context(emulator.uri)
    theirs = iio.Buffer(claim.stream(context, device), 64)
    before = state(board)
    with pytest.raises(BusyError):
        second.start(SETTINGS, TRANSMIT)
    assert second.stop()
    second.silence()
    assert not second.switch_off(unless_busy=True)
    assert state(board) == before
    assert second.switch_off()
    assert board.silent
    del theirs


def test_a_survey_never_joins_another_program_s_buffer(emulator, monkeypatch):
    context = iio.Context(emulator.uri)
    theirs = iio.Buffer(claim.stream(context, ad936x.RX), 64)
    asked, real = [], emulator.board.open
    monkeypatch.setattr(emulator.board, "open", lambda *a: (asked.append(a[1]), real(*a)))
    with pytest.raises(BusyError):
        measure_link(emulator.uri)
    assert [buffer.cyclic for buffer in asked] == [True]  # a real iiod would share any other
    del theirs


def test_a_transmitting_radio_s_receiver_is_not_even_tried_since_a_tap_may_have_it(
    emulator, monkeypatch
):
    monkeypatch.setattr("hardware.pluto.radio._BUSY_WAIT_S", 0)
    first, second = Pluto(emulator.uri), Pluto(emulator.uri)
    first.start(SETTINGS, TRANSMIT)
    before = emulator.board.rx_attempts
    with pytest.raises(BusyError):
        measure_link(emulator.uri)
    with pytest.raises(BusyError):
        second.start(SETTINGS, TRANSMIT)
    assert not second.switch_off(unless_busy=True)
    assert first.poll()  # which reads every setting back
    after = emulator.board.rx_attempts
    second.stop()
    first.stop()
    assert after == before


def test_a_survey_changes_nothing(emulator):
    emulator.board.kernel_buffers = 7
    before = state(emulator.board)
    assert measure_link(emulator.uri) > 0
    assert state(emulator.board) == before


@pytest.mark.parametrize("receiving", [False, True])
def test_asking_whether_a_radio_is_free_never_starts_its_tones(emulator, receiving):
    board, context = emulator.board, iio.Context(emulator.uri)
    board.attributes.switch_tones(0)
    if receiving:
        theirs = iio.Buffer(claim.stream(context, ad936x.RX), 64)
        with pytest.raises(BusyError):
            Pluto(emulator.uri).start(SETTINGS, TRANSMIT)
        del theirs
    assert measure_link(emulator.uri) > 0
    assert tones.cycle(board.attributes) is None


def test_our_own_closing_buffer_is_not_taken_for_another_program_s(emulator, monkeypatch):
    monkeypatch.setattr("sim.emulator.protocol._CLOSING_S", 0.045)
    pluto = Pluto(emulator.uri)
    for _ in range(2):
        pluto.start(SETTINGS, TRANSMIT)
        assert emulator.board.kernel_buffers == 1
        assert pluto.stop()
        assert emulator.board.kernel_buffers == 4
        assert measure_link(emulator.uri) > 0
    assert emulator.board.silent


def test_a_survey_gives_up_on_a_capture_that_trickles_in(emulator, monkeypatch):
    monkeypatch.setattr(survey, "_LONGEST_TRANSFER_S", 0.2)
    emulator.inject("trickle")
    with pytest.raises(RadioError, match="link is too slow"):
        measure_link(emulator.uri)
    wait_for(lambda: not emulator.board.buffers)


def test_a_radio_that_nobody_has_is_silenced(emulator):
    assert Pluto(emulator.uri).switch_off(unless_busy=True)
    assert emulator.board.silent


@pytest.mark.parametrize("mode", ["manual", "fast_attack"])
def test_the_receiver_is_put_back(emulator, mode):
    board, pluto = emulator.board, Pluto(emulator.uri)
    board.attributes.write(attributes.GAIN_MODE, mode)
    before = state(board)
    pluto.start(replace(SETTINGS, carrier_hz=5.8e9), TRANSMIT)
    pluto.receive(np.zeros_like(TRANSMIT))
    pluto.interrupt()
    assert pluto.stop()
    assert board.silent
    after = state(board)
    for key in (attributes.GAIN_MODE, attributes.TRACKING, "kernel"):
        assert after[key] == before[key]
    assert board.attributes[attributes.RX_LO] == pytest.approx(2.4e9, abs=3)
    assert mode != "manual" or after[attributes.RX_GAIN] == before[attributes.RX_GAIN]


def test_after_a_lost_link_the_last_resort_spares_the_radio_s_next_user(emulator):
    first, second = Pluto(emulator.uri), Pluto(emulator.uri)
    first.start(SETTINGS, TRANSMIT)
    emulator.inject("reboot")
    with pytest.raises(RadioError):
        first.stop()
    second.start(replace(SETTINGS, carrier_hz=2.41e9), TRANSMIT)
    before = state(emulator.board)
    first.silence()
    assert state(emulator.board) == before
    second.stop()


def test_the_last_resort_finishes_a_silencing_that_a_lost_link_cut_short(emulator):
    pluto = Pluto(emulator.uri)
    pluto.start(SETTINGS, TRANSMIT)
    emulator.inject("busy")
    emulator.board.attributes.write(attributes.TX_GAIN, str(ad936x.SILENT_GAIN_DB))
    with pytest.raises(RadioError):
        pluto.stop()
    pluto.silence()
    wait_for(lambda: emulator.board.silent, 5)


@pytest.mark.parametrize("stuck", [True, False])
def test_the_last_resort_works_where_only_one_context_may_exist(emulator, monkeypatch, stuck):
    alive = weakref.WeakSet()

    class Exclusive(iio.Context):
        def __init__(self, uri):
            self._context = None
            if alive:
                raise OSError(errno.EBUSY, "as over USB")
            super().__init__(uri)
            alive.add(self)

    monkeypatch.setattr(iio, "Context", Exclusive)
    board, pluto = emulator.board, Pluto(emulator.uri)
    pluto.start(SETTINGS, TRANSMIT)
    if not stuck:
        pluto._unanswered = True
        with pytest.raises(RadioError):
            pluto.stop()
        wait_for(lambda: not board.buffers)
    pluto.silence()
    assert board.attributes[attributes.TX_GAIN] == ad936x.SILENT_GAIN_DB
    assert board.attributes[attributes.TX_POWERDOWN] == 1
    pluto.stop()
