"""The fast rendering against each scatterer's echo, worked out sample by sample."""

import numpy as np
import pytest

from sim.echoes import MovingEcho, render
from sim.frontend import DelayLine, Filters
from sim.scene import SPEED_OF_LIGHT_MPS, Scene
from sim.script import Body
from sim.world import World

FILTERS = Filters(1.0, 1.0, ripple_db=1)
COUNT, START = 2**19, 12345
RADIANS_PER_M = -4 * np.pi * 2.45e9 / SPEED_OF_LIGHT_MPS


def line_and_cycle(period):
    cycle = 16 * np.random.default_rng(0).integers(-900, 900, (period, 2), np.int16)
    return DelayLine(np.tile(cycle, (3, 1)), FILTERS), cycle @ [1, 1j]


def error_db(mover, period):
    """At 150 places, with a gain left free: other tests hold the level."""
    line, cycle = line_and_cycle(period)
    places = np.random.default_rng(1).choice(COUNT, 150)
    bins = np.arange(-round(0.55 * period), round(0.55 * period) + 1)
    spectrum = np.fft.fft(cycle)[bins % period] * FILTERS.response(bins / period)
    delays, (gains,) = mover.paths(places.astype(float))
    exact = sum(
        gain * (np.exp(2j * np.pi * np.outer(START + places - delay, bins / period)) @ spectrum)
        for delay, gain in zip(delays, gains, strict=True)
    )
    fast = render([mover], line, START, COUNT)[0][places]
    exact *= abs(np.vdot(exact, fast)) / np.vdot(exact, exact).real
    return 20 * np.log10(np.linalg.norm(fast - exact) / np.linalg.norm(exact))


@pytest.mark.parametrize("period", [256, 697, 5000])
@pytest.mark.parametrize(
    ("body", "rate_hz", "limit_db"),
    [
        (Body(kind="person", range_m=2, velocity_mps=1.4), 20e6, -95),
        (Body(kind="person", range_m=1, offset_m=1, velocity_mps=-2, turn_after_s=1), 20e6, -95),
        (Body(kind="fan", range_m=3), 20e6, -95),
        (Body(kind="tree", range_m=6, wind_mps=10), 20e6, -95),
        (Body(kind="bus", range_m=-20, offset_m=5, velocity_mps=25), 56e6, -90),
        (Body(kind="drone", range_m=5, velocity_mps=10), 1e6, -85),
    ],
    ids=lambda value: getattr(value, "kind", None),
)
def test_a_body_is_rendered_without_steps(body, rate_hz, limit_db, period):
    world = World(Scene(seed=2, bodies=(body,)), 2.45e9)
    (reflector,) = world.reflectors(0.49)

    def paths(places):
        times_s = 0.49 + places / rate_hz
        places_m, strengths_m = reflector.at(times_s)
        ranges_m, _ = world.antennas.look(places_m, times_s)
        # The 90.235 makes the near bodies straddle two whole delays.
        delays = 90.235 + 2 * ranges_m / SPEED_OF_LIGHT_MPS * rate_hz
        return delays, 100 * strengths_m[None] * np.exp(1j * RADIANS_PER_M * ranges_m)

    mover = MovingEcho(paths, -RADIANS_PER_M * reflector.fastest_mps / rate_hz)
    assert error_db(mover, period) < limit_db


@pytest.mark.parametrize("period", [256, 5000])
def test_a_very_fast_point_walks_through_many_delays(period):
    def paths(places):
        return 90 + 2e-5 * places[None], 30 * np.exp(-0.3j * places[None, None])

    assert error_db(MovingEcho(paths, 0, steady_radians=-0.3), period) < -85


def test_the_period_is_found_from_the_buffer_alone():
    line, _ = line_and_cycle(300)
    assert (line.period_samples, line.cycle_samples) == (300, 900)
    nearly = np.tile(np.arange(600, dtype=np.int16).reshape(-1, 2), (3, 1))
    nearly[-1] = 0
    assert DelayLine(nearly, FILTERS).period_samples == 900
