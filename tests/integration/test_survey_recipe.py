"""The simulated steps of the manual's "Survey a street", as the reader types them."""

import csv
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.support import radard

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/survey.md").read_text().partition("## 3.")[0]


def test_the_recipe_ends_with_the_report(command, tmp_path, monkeypatch):
    assert (ROOT / "examples/survey.toml").read_text().partition("\n\n")[2] in GUIDE
    lines = "".join(re.findall(r"```sh\n(.*?)```", GUIDE, re.S)).splitlines()
    copy, run, report = (shlex.split(line)[1:] for line in lines)
    monkeypatch.chdir(tmp_path)
    for name in copy[:-1]:
        shutil.copy(ROOT / name, copy[-1])

    events = [json.loads(line)["event"] for line in radard(*run).stdout.splitlines()]
    assert sorted(events) == ["enter"] * 5 + ["leave"] * 5

    printed = command(*report).stdout
    for line in re.findall(r"^(?:SIMULATED|Counted|Vehicles|Over|Time observed).*", GUIDE, re.M):
        assert line in printed
    assert "SIMULATED" in Path("survey.html").read_text()
    (hour,) = csv.DictReader(Path("survey.csv").read_text().splitlines())
    assert (hour["vehicle"], hour["person"], hour["approaching"]) == ("4", "1", "3")
    result = json.loads(command(*report, "--json").stdout)
    speeds_kmh = [3.6 * speed_mps for speed_mps, _ in result["speed_counts"]]
    assert speeds_kmh == pytest.approx([36, 45, 48, 60], rel=0.02)
