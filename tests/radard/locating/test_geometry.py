import numpy as np
import pytest

from radard.bench.fake_site import SQUARE
from radard.locating.geometry import Geometry
from radard.locating.intersecting import intersect
from radard.locating.readings import expect

LINE = [(0, 0, 2), (50, 50, 3), (100, 100, 4), (150, 150, 5)]
SLOPE = [(0, 0, 0), (150, 0, 15), (150, 150, 30), (0, 150, 15)]


def readings(geometry, state):
    return expect(geometry, state[None], np.zeros(len(geometry.rigs_m)))[0][0]


def fault(rigs, **keys):
    return Geometry(np.array(rigs, float).reshape(-1, 3), **keys).fault(np.ones(len(rigs), bool))


@pytest.mark.parametrize(
    ("rigs", "keys", "words"),
    [
        ([], {}, "too few rigs (0)"),
        (SQUARE[:3], {"side": "above"}, "too few rigs (3)"),
        (SQUARE[:1], {"height_m": 0}, "too few rigs (1)"),
        (LINE, {}, "in a line"),
        (LINE, {"side": "above"}, "in a line"),
        (LINE, {"height_m": 1}, "in a line, and no side"),
        (SLOPE, {}, "in a plane, and no side is stated"),
        (SLOPE, {"side": "east"}, "lies along it"),
        (SQUARE[:2], {"height_m": 1}, 'side = "north" or "south"'),
        (SQUARE[:2], {"height_m": 1, "side": "above"}, "lies along it"),
        ([(5, 5, 0), (5, 5, 30)], {"height_m": 1, "side": "east"}, "in one place"),
    ],
)
def test_what_cannot_be_solved_is_named(rigs, keys, words):
    assert words in fault(rigs, **keys)


@pytest.mark.parametrize(
    ("rigs", "keys"),
    [
        (SQUARE, {}),
        (SQUARE[:1], {"height_m": 1, "headings_deg": (45,)}),
        (SLOPE, {"side": "above"}),
        (SLOPE[:3], {"height_m": 1}),
        (LINE[:2], {"height_m": 1, "side": "north"}),
    ],
)
def test_what_can(rigs, keys):
    assert fault(rigs, **keys) is None


@pytest.mark.parametrize("height_m", [None, 50.0])
@pytest.mark.parametrize("origin", [0, 5e6])
def test_spheres_meet_at_the_object_and_at_its_image(height_m, origin):
    geometry = Geometry(np.array(SQUARE, float) + [origin, origin, 0], height_m)  # noqa: RUF005
    state, rigs = np.array([origin + 40, origin + 90, 50, 3, -7, 0]), np.arange(geometry.dimensions)
    values = readings(geometry, state)[rigs, :2]
    states, _, _ = intersect(geometry, rigs[None], values[None])
    assert sorted(np.abs(states - state).max(axis=1) < 1e-4) == [False, True]
    for each in states:
        assert readings(geometry, each)[rigs, :2] == pytest.approx(values, abs=1e-4)


def test_the_jacobian_is_that_of_the_readings():
    state, rig = np.array([40.0, 90, 50, 3, -7, 2]), np.array([[1.0, 2, 3]])
    geometry, ages_s = Geometry(rig, headings_deg=(70,)), np.array([0.4])
    values, slopes = (part[0, 0] for part in expect(geometry, state[None], ages_s))
    moved = expect(geometry, state + 1e-6 * np.eye(6), ages_s)[0][:, 0]
    assert slopes == pytest.approx((moved - values).T / 1e-6, abs=1e-5)


def test_rigs_along_the_axes_dilute_nothing():
    assert Geometry(100 * np.eye(3)).dilution(np.zeros((1, 3))) == pytest.approx(np.ones((1, 3)))
