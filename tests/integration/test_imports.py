"""A command imports only what it needs."""

import re
import subprocess

import pytest

from radard.commands.app import COMMANDS
from tests.support import patched, radard

REPORT = "import atexit, sys\natexit.register(lambda: print(*sys.modules, file=sys.stderr))"
EXTRAS = ("radard.bench", "radard.clients.view", "radard.clients.mqtt", "radard.selftest", "paho")


@pytest.mark.parametrize(
    ("arguments", "needless"),
    [
        ("run --fast --frames 1", ("radard.site", "radard.locating", "sim.emulator", "matplotlib")),
        ("watch --help", ("scipy", "sim", "radard.estimator", "radard.detection")),
    ],
)
def test_a_command_leaves_the_rest_unimported(arguments, needless):
    command = [*patched(REPORT), *arguments.split()]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    modules = set(result.stderr.splitlines()[-1].split())
    assert f"radard.commands.{arguments.split()[0]}" in modules
    assert not modules & {*EXTRAS, *needless}


def test_the_help_lists_every_command():
    listed = re.findall(r"^  (\w+) +\w?", radard("--help").stdout.partition("Commands:")[2], re.M)
    assert listed == list(COMMANDS)
