"""The configs of the rig, service, tap and view pages, and the rig guide's `check` steps.

`test_selftest.py` and `test_calibrate.py` run the commands of its other steps.
"""

import re
import shlex
import tomllib
from pathlib import Path
from textwrap import dedent

import pytest

from radard.site.simulated.files import write_toml
from sim.emulator.server import Emulator
from tests.support import SCENE

DOCS = Path(__file__).parents[2] / "docs"


def blocks(text, language):
    return [dedent(block) for block in re.findall(rf"```{language}\n(.*?) *```", text, re.S)]


def step(number):
    return re.search(rf"### {number}\. .*?\n##", (DOCS / "rig.md").read_text(), re.S)[0]


def arguments(number):
    return shlex.split(blocks(step(number), "sh")[0])[1:]


def write_rig(uri, *steps):
    """Write the guide's config as it stands after these steps, but for the emulator."""
    config = {}
    for number in steps:
        for name, value in tomllib.loads(blocks(step(number), "toml")[0]).items():
            config[name] = config[name] | value if name in config else value
    config["radio"]["uri"] = uri
    write_toml(Path("rig.toml"), config)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", ["rig.md", "service.md", "tap.md", "view.md"])
def test_every_config_passes_the_check(command, page):
    for name in ("radar", "laptop"):
        assert command("keygen", name).returncode == 0
    configs = blocks((DOCS / page).read_text(), "toml")
    assert configs
    for config in configs:
        needs = "[radio]\nreceivers = 2\n" if "polygon_m" in config else ""
        Path("rig.toml").write_text(needs + config)
        result = command("check", "--config", "rig.toml")  # without --radio it connects to nothing
        assert result.returncode == 0, config + result.stderr


@pytest.mark.parametrize(("receivers", "config_steps", "number"), [(1, [3], 4), (2, [3, 10], 10)])
def test_the_check_prints_the_lines_shown(command, receivers, config_steps, number):
    with Emulator(SCENE, chip="ad9363", receivers=receivers) as emulator:
        write_rig(emulator.uri, *config_steps)
        result = command(*arguments(number))
    assert result.returncode == 0, result.stderr
    for line in blocks(step(number), "text")[0].splitlines():
        assert ("link speed" if line.startswith("link speed") else line) in result.stdout
