"""The commands of the README and the guides, and the steps of "Try it" that end by themselves."""

import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from tests.support import radard

ROOT = Path(__file__).parents[2]
GUIDES = "try", "driveway", "survey", "testing", "mqtt"


def lines_of(text, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", text, re.S)).splitlines()


@pytest.mark.parametrize("guide", GUIDES)
def test_each_command_and_option_exists(command, guide):
    script = "\n".join(lines_of((ROOT / f"docs/{guide}.md").read_text(), "sh"))
    calls = re.findall(
        r"^(?:sudo |sudo -u radard -g plugdev |\.venv/bin/)?radard (.*)", script, re.M
    )
    assert calls
    for call in calls:
        assert "Usage:" in command(*shlex.split(call), "--help").stdout, call


def test_the_readme_lists_every_page():
    linked = set(re.findall(r"^\| \[.*?]\(docs/(.*?)\)", (ROOT / "README.md").read_text(), re.M))
    assert linked >= {page.name for page in (ROOT / "docs").glob("*.md")}


def test_a_larger_door_zone_is_checked_and_entered(command, tmp_path, monkeypatch):
    steps = (ROOT / "docs/try.md").read_text().partition("## 4.")[2]
    copy, check, run = lines_of(steps, "sh")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    subprocess.run(["sh", "-c", copy], check=True)
    assert set(lines_of(steps, "text")) <= set(command(*shlex.split(check)[1:]).stdout.splitlines())
    events = map(json.loads, radard(*shlex.split(run)[1:]).stdout.splitlines())
    assert [(event["event"], event["zone"], event["reason"]) for event in events] == [
        ("enter", "drive", None),
        ("enter", "door", None),
        ("leave", "drive", "shutdown"),
        ("leave", "door", "shutdown"),
    ]
