"""One simulated walk gives the offset, or a reason why not."""

import pytest

from radard.calibration import sources
from radard.errors import UserError
from tests.radard.detection.test_bearing import config_with, person, scene_with

WALK = person((0, 0, 3), (11, 0, 19))
TREE = {"kind": "tree", "range_m": 22, "offset_m": -10}


@pytest.fixture(autouse=True)
def _brief(monkeypatch):
    monkeypatch.setattr(sources, "PATIENCE_S", 12.0)


@pytest.mark.parametrize(
    ("radio", "tables"),
    [
        ({}, {"seed": 11}),
        ({"carrier_hz": 2.41e9}, {"seed": 11}),
        ({"rx_gain_db": 22, "tx_gain_db": -15}, {"seed": 11}),
        ({}, {"seed": 12, "bodies": [WALK, TREE]}),
        ({}, {"seed": 13, "mast": {"shake_m": 0.002}}),
    ],
)
def test_the_offset_holds_across_tunings_trees_and_a_shaking_mast(radio, tables):
    scene = scene_with(**{"bodies": [WALK]} | tables)
    result = sources.from_scene(config_with(radio=radio, bearing={}), scene)
    assert result.phase_offset_deg == pytest.approx(150, abs=3)


def test_the_config_s_own_offset_and_near_limit_play_no_part():
    scene = scene_with(bodies=[WALK], second_receiver={"phase_offset_deg": -179})
    other = config_with(bearing={"phase_offset_deg": 20}, detect={"max_range_m": 100})
    result = sources.from_scene(config_with(), scene)
    assert result == sources.from_scene(other, scene)
    assert abs((result.phase_offset_deg - 1) % 360 - 180) < 3


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({}, "nobody walked"),
        ({"bodies": [person((0, 0, 19), (11, 0, 3))]}, "nobody walked"),
        ({"bodies": [person((0, 0, 5), (4, 0, 10))]}, "too short"),
        ({"bodies": [WALK, person((0, 5, 28), (11, 4, 12))]}, "two movers"),
        ({"bodies": [WALK, person((0, 1, 3), (11, 8, 18))]}, "two movers|drifts with range"),
        ({"bodies": [person((0, 2, 3), (11, 2, 19))]}, "drifts with range"),
        ({"bodies": [WALK], "second_receiver": {"fails_at_s": 2}}, "second receiver"),
    ],
)
def test_an_untrusted_walk_is_refused_with_its_reason(tables, words):
    with pytest.raises(UserError, match=words):
        sources.from_scene(config_with(), scene_with(**tables))
