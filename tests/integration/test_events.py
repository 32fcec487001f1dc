"""Zones in a real daemon, in its recordings, and in the manual's driveway."""

import json
import re
import shlex
import signal
import subprocess
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import msgspec
import pytest

from radard.clients.mqtt.backlog import Backlog
from radard.config import tomlfile
from radard.config.tables import Config
from radard.daemon.virtual import VirtualDaemon
from radard.stream.messages import Event, Truth
from sim.emulator.server import Emulator
from sim.scene import Scene
from tests.support import Listener, assert_one_line, free_port, radard, write_config

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/driveway.md").read_text()
TRIAL = GUIDE.partition("## Try it without a radio")[2]
TRIAL_COMMANDS = re.search(r"```sh\n(.*?)```", TRIAL, re.S)[1].splitlines()
YARD = "\n[[zones]]\nname = 'yard'\nmin_range_m = 280\nmax_range_m = 330\n"
ARRIVAL = """
link = {antenna_gain_dbi = 10, full_power_dbm = 5}
clutter = {level_db = 15}
bodies = [{kind = "car", range_m = 60, velocity_mps = "-20 km/h", turn_after_s = 11}]
"""


@pytest.fixture
def start(spawn, brisk, tmp_path):
    """Runs a command on a config's text, and gives the process and a subscriber."""
    endpoint, path = f"tcp://127.0.0.1:{free_port()}", tmp_path / "radar.toml"
    listener = Listener(endpoint)

    def start(text, *arguments):
        path.write_text(text.replace("ENDPOINT", endpoint))
        return spawn(*arguments, "--config", path, program=brisk), listener

    with closing(listener.socket):
        yield start


def yard(tmp_path, emulator):
    return write_config(tmp_path / "base.toml", "ENDPOINT", emulator.uri).read_text() + YARD


def test_a_replay_gives_the_live_events(command, start, emulator, tmp_path):
    process, listener = start(yard(tmp_path, emulator), "record", tmp_path / "a", "--sparse")
    live = [listener.next("events")]
    process.terminate()
    while sum(1 if e["event"] == "enter" else -1 for e in live):
        live.append(listener.next("events"))
    assert listener.state("stopping")["zones"][0]["ids"] == []
    assert process.wait(20) == 0

    replay = ("replay", tmp_path / "a", "--json", "--topic", "events")
    printed = list(map(json.loads, command(*replay).stdout.splitlines()))
    assert printed == [event | {"topic": "events", "run": "replay"} for event in live]
    (other := tmp_path / "other.toml").write_text(YARD.replace("yard", "lawn"))
    assert json.loads(command(*replay, "-c", other).stdout.splitlines()[0])["zone"] == "lawn"
    other.write_text("detect.max_range_m = 200")
    assert_one_line(command(*replay, "-c", other), 78, "recorded", "'yard'", "zones = []")


def test_status_lists_a_visitor_until_a_reload_removes_the_zone(start, emulator, tmp_path):
    process, listener = start(yard(tmp_path, emulator), "run")
    status = listener.next("status", lambda status: status["zones"][0]["ids"])
    assert status["counters"]["events"]["yard"]["enter"] >= 1
    config = tmp_path / "radar.toml"
    config.write_text(config.read_text().replace(YARD, ""))
    process.send_signal(signal.SIGHUP)
    counts = listener.next("status", lambda status: not status["zones"])["counters"]["events"]
    assert counts["yard"]["leave"] == counts["yard"]["enter"]


def test_the_driveway_recipe_fits_a_stock_pluto_and_reports_an_arriving_car(command, tmp_path):
    recipe = (ROOT / "systemd/driveway.toml").read_text()
    assert recipe.partition("\n\n")[2] in GUIDE
    scene = tomlfile.parse(ARRIVAL, Scene)
    with Emulator(scene, chip="ad9363") as stock:
        (path := tmp_path / "a.toml").write_text(recipe.replace("usb:", stock.uri))
        assert "fit this radio" in command("check", "--config", path, "--radio").stdout
    messages = VirtualDaemon(tomlfile.parse(recipe, Config), scene).advance(11)
    enter, leave = (message for message in messages if isinstance(message, Event))
    assert (enter.event, enter.direction) == ("enter", "approaching")
    assert (leave.event, leave.id) == ("leave", enter.id)
    assert (enter.zone, leave.zone) == ("drive", "drive")
    assert 3.6 * enter.velocity_mps == pytest.approx(-20, abs=3)  # what the notification says
    assert 3.6 * leave.speed_mps == pytest.approx(20, abs=2)


@pytest.fixture(scope="module")
def tried(tmp_path_factory):
    """The folder and the messages of the guide's "Try it without a radio", with the truth added."""
    folder = tmp_path_factory.mktemp("driveway")
    for name in ("systemd", "examples"):
        (folder / name).symlink_to(ROOT / name)
    copy, run, _ = TRIAL_COMMANDS
    subprocess.run(["sh", "-c", copy], cwd=folder, check=True)
    printed = radard(*shlex.split(run)[1:], "--topic", "truth", cwd=folder).stdout
    types = {"events": Event, "truth": Truth}
    fields = map(json.loads, printed.splitlines())
    return folder, [msgspec.convert(each, types[each.pop("topic")]) for each in fields]


def test_the_driveway_recipe_s_history_lists_the_visits_shown(command, tried, monkeypatch):
    monkeypatch.chdir(tried[0])
    printed = command(*shlex.split(TRIAL_COMMANDS[2])[1:]).stdout
    visit = r"(enter|leave) +(\w+) +(\w+) +#\d+ +(\w+)"
    assert re.findall(visit, printed) == re.findall(visit, TRIAL) != []


@pytest.fixture(scope="module")
def notified(tried):
    """For each body of the recipe's scene, the kinds that its automation reports meanwhile."""
    topic = re.search(r"topic: (\S+)", GUIDE)[1]
    condition = re.search(r'conditions:\n  - "{{ (.+) }}"\nactions:', GUIDE)[1]
    _, messages = tried
    backlog, body_at, name = Backlog(), {}, None
    for message in messages:
        if isinstance(message, Event):
            backlog.add(message)
        elif isinstance(message, Truth):  # the bodies come one at a time
            name = body_at[message.time] = message.objects[0].name if message.objects else name
    backlog.release(lambda event: event.simulated)
    kinds = {name: [] for name in body_at.values()}
    for _, sent_to, payload in backlog.after(0):
        event = SimpleNamespace(**json.loads(payload))
        # This template is also a Python expression.
        if sent_to == topic and eval(condition, {"trigger": SimpleNamespace(payload_json=event)}):
            kinds[body_at[event.time]].append(event.kind)
    return kinds


def test_the_driveway_recipe_notifies_once_for_a_courier_and_not_for_a_cat(notified):
    assert (notified[None], notified["courier"], notified["cat"]) == ([], ["person"], [])


def test_the_driveway_recipe_notifies_once_for_a_car_that_turns_round(notified):
    assert notified["car"] == ["vehicle"]
