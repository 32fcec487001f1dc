"""The pictures and the config of the method's page."""

import re
from pathlib import Path

import pytest
from msgspec import structs

from radard.bench import stages
from radard.bench.report import Report
from radard.bench.runner import watch
from radard.config import tables
from radard.detection.plan import plan_for
from sim.scene import STOCK_SCENE, PointTarget

ROOT = Path(__file__).parents[3]
METHOD = (ROOT / "docs" / "method.md").read_text(encoding="utf-8")
DISSERTATION = ROOT / "examples" / "dissertation.toml"


def test_finds_each_target_and_the_visit_and_draws_what_the_manual_shows(
    tmp_path: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    stages.run(Report(tmp_path), 1, tmp_path)

    printed = capsys.readouterr().out
    assert printed.count("| yes |") == 3
    events = r"\| (enter|leave) \| (\d+) \| (\w+) \| (\w+) \|"
    visit = [("enter", "1", "person", "approaching"), ("leave", "1", "person", "receding")]
    assert re.findall(events, printed) == re.findall(events, METHOD) == visit
    shown = set(re.findall(r"img/(stage-[\w-]+\.png)", METHOD))
    assert shown
    assert {path.name for path in tmp_path.iterdir()} == shown
    assert all(2_000 < path.stat().st_size < 40_000 for path in tmp_path.iterdir())


def test_the_dissertations_config_sends_a_waveform_that_does_not_repeat():
    assert DISSERTATION.read_text(encoding="utf-8").partition("\n\n")[2] in METHOD
    config = tables.load(DISSERTATION)
    waveform = plan_for(config).waveform

    assert waveform.period == waveform.frame_samples
    assert plan_for(tables.Config()).waveform.periods > 1

    car = PointTarget(range_m=60, velocity_mps=-14, rcs_m2=30)
    (frame,) = watch(structs.replace(STOCK_SCENE, targets=(car,)), 0.1, config).targets
    (found,) = frame.targets
    assert (found.range_m, found.velocity_mps) == pytest.approx((60, -14), abs=1)
