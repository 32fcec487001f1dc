"""The dissertation's identities, against brute force."""

import math
import random

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from radard import sce
from radard.sce.bitbybit import gaussian_filter, gaussian_response
from radard.sce.lines import Lines

lengths, numbers = st.integers(3, 40), st.integers(-1000, 1000)


def plane(sent, heard):
    """The ambiguity function from its definition, as [delay, doppler]."""
    t = np.arange(n := len(sent))
    tones = np.exp(2j * np.pi * np.outer(t, t) / n)
    return np.array([(tones * sent[(t - delay) % n]).conj() @ heard / n for delay in t])


def noise(n, seed):
    return np.random.default_rng(abs(seed)).standard_normal(2 * n).view(complex)


@given(lengths, numbers)
def test_a_chirp_s_ambiguity_lies_on_its_line(n, slope):
    delay, doppler = np.indices((n, n))
    signal = sce.chirp(n, slope)
    np.testing.assert_allclose(abs(plane(signal, signal)), doppler == slope * delay % n, atol=1e-9)


@given(lengths, numbers, numbers)
def test_transversal_chirps_correlate_at_one_over_root_n(n, a, b):
    assume(math.gcd(a - b, n) == 1)
    np.testing.assert_allclose(abs(plane(sce.chirp(n, a), sce.chirp(n, b))), n**-0.5)


@given(lengths, numbers, numbers)
def test_against_a_chirp_the_plane_is_a_fourier_transform(n, slope, seed):
    signal, heard = sce.chirp(n, slope), noise(n, seed)
    delay, doppler = np.indices((n, n))
    spectrum = np.fft.fft(heard * signal.conj()) / n
    expected = spectrum[(doppler - slope * delay) % n] * signal[delay].conj()
    np.testing.assert_allclose(plane(signal, heard), expected, atol=1e-9)


@given(lengths, numbers, numbers)
def test_the_ambiguity_at_a_point_and_on_a_line(n, slope, offset):
    sent, heard, t = noise(n, 1), noise(n, 2), np.arange(n)
    whole = plane(sent, heard)
    assert sce.ambiguity(sent, heard, offset, slope) == pytest.approx(whole[offset % n, slope % n])
    sloped = sce.ambiguity_on_line(sent, heard, slope, offset)
    np.testing.assert_allclose(sloped, whole[t, (slope * t + offset) % n], atol=1e-9)
    upright = sce.ambiguity_on_line(sent, heard, None, offset)
    np.testing.assert_allclose(upright, whole[offset % n], atol=1e-9)


@given(st.sampled_from([32, 100, 256, 1024]), st.floats(-12, 12))
def test_the_filter_s_response_is_the_gaussian_promised(buckets, offset):
    gain = abs(
        gaussian_filter(buckets) @ np.exp(2j * np.pi * offset * np.arange(buckets) / buckets)
    )
    assert gain == pytest.approx(
        gaussian_response(offset), abs=2 * math.erfc(3 / 2**0.5)
    )  # the cut tails


@given(st.sampled_from([2**30, 2**31 - 1, 2**31]), st.integers(0, 2**30 - 1), st.integers(0, 2**30))
def test_a_phase_is_exact_where_a_float_would_overflow(n, slope, t):
    half_turns = slope * t * t * (n + 1 if n % 2 else 1) % (2 * n)
    assert sce.chirp(n, slope, [t])[0] == pytest.approx(np.exp(1j * np.pi * half_turns / n))


@given(st.integers(16, 5000), numbers, numbers, st.sampled_from([(0, 1), (0, 2), (1, 2)]))
def test_any_two_lines_cross_at_the_echo(n, delay, doppler, pair):
    lines = Lines(n, random.Random(0))
    tones = lines.frequencies(np.array([delay]), np.array([doppler]))
    assert delay % n in lines.crossings(*pair, tones[pair[0]], tones[pair[1]])[0]
