"""The terminal, the page's state and the metrics, given a site's messages."""

import json
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from radard.clients import terminal
from radard.clients.view import latest as board
from radard.clients.view.metrics import Metrics
from tests.scripted_site import CORNERS, DRONE, positions, rig, silent, status

LINE = "farm time 1.00: #7 at [30.0 60.0 45.0] m [+6.0 +8.0 +0.0] m/s"


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1000.0, monotonic=lambda: clock.now)
    for module in (terminal, board):
        monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.fixture
def table(capsys, clock):
    """A number among the messages is a wait, in seconds."""

    def draw(*heard):
        with terminal.live_table("nowhere") as show:
            for message in heard:
                if isinstance(message, int):
                    clock.now += message
                else:
                    show(message)
        return " ".join(capsys.readouterr().out.split())

    return draw


def test_the_table_has_the_rigs_the_objects_and_the_flags(table):
    rigs = [rig("gate", backend="sim"), silent("barn", name="[/b]\x1b", backend="replay")]
    drawn = table(status(rigs=rigs), positions(DRONE, flags=["ambiguous", "later"]))
    assert "7 30.0 60.0 45.0 0.6 10.0 37° 1 2 3 4" in drawn
    assert r"1 gate ok 1 2 [/b]\x1b silent - no tracks" in drawn
    assert "Simulated: the tracks of gate are not real. Replayed: " in drawn
    assert "more than one place, and is withheld. later" in drawn


def test_a_large_site_lists_only_the_rigs_in_trouble(table):
    drawn = table(status(rigs=[rig("gate")] * 15 + [silent("barn")]))
    assert "16 barn silent - no tracks 15 rigs ok" in drawn
    assert "gate" not in drawn


@pytest.mark.parametrize(
    ("after", "said"),
    [
        ([], "Waiting for radard"),
        ([status(), 4], "Waiting for radard"),
        ([status(state="starting")], "No positions: locate is starting."),
        ([2, status(), 2, status()], "No positions: none are coming."),
        ([2, status(), 2, status(state="recovering", problem="no rigs")], "located: no rigs"),
        ([status(), positions()], "No objects are located."),
    ],
)
def test_the_table_never_shows_an_old_object(table, after, said):
    drawn = table(positions(DRONE), *after)
    assert said in drawn
    assert "45.0" not in drawn


def test_each_message_gives_a_line_that_names_its_source():
    simulated = status(rigs=[rig(corner, backend="sim") for corner in CORNERS], state="stopping")
    lame = status(state="recovering", problem="too few", rigs=[silent("barn", name="a\nb")])
    heard = [positions(DRONE), simulated, positions(), lame, positions(flags=["unsolvable"])]
    assert list(terminal.frame_lines(heard)) == [
        f"{LINE}, simulated",
        "farm stopping: 4 of 4 rigs in use, simulated",
        "farm time 1.00: no objects",
        r"farm recovering: 0 of 1 rigs in use; too few; a\nb is silent (no tracks)",
        "farm time 1.00: unsolvable",
    ]


def test_the_state_is_bounded_however_many_objects_come_and_go(clock):
    latest = board.Latest()
    far = replace(DRONE, position_m=(512345.678, 5412345.678, 45))
    for step in range(400):
        clock.now += 0.25
        latest.post(positions(*(replace(far, id=300 * step + i) for i in range(300))))
    whole = latest.snapshot(0)
    assert [len(places) for _, places in json.loads(whole)["paths"]] == [256] * 120
    assert len(whole) < 1_000_000
    assert len(latest.snapshot(clock.now - 0.3)) < 100_000


def test_metrics_tell_of_each_rig_and_leave_out_what_is_stale(clock):
    latest = board.Latest()

    def series():
        samples = [sample for family in Metrics(latest).collect() for sample in family.samples]
        return {" ".join([s.name, *s.labels.values()]): s.value for s in samples}

    report = status(rigs=[rig("gate", clock_offset_s=-2.5, restarts=3), silent("barn", rejected=4)])
    latest.post(report)
    latest.post(positions(DRONE, flags=["ambiguous"]))
    assert {name: value for name, value in series().items() if value} == {
        "radard_up": 1,
        "radard_state farm running": 1,
        "radard_positions farm": 1,
        "radard_positions_flag farm ambiguous": 1,
        "radard_steps_per_second farm": 5,
        "radard_step_seconds farm": 0.002,
        "radard_rig_in_use farm gate": 1,
        "radard_rig_state farm gate ok": 1,
        "radard_rig_state farm barn silent": 1,
        "radard_rig_clock_offset_seconds farm gate": -2.5,
        "radard_rig_restarts_total farm gate": 3,
        "radard_rig_rejected_messages_total farm barn": 4,
    }
    assert series()["radard_rig_in_use farm barn"] == 0
    assert "radard_rig_clock_offset_seconds farm barn" not in series()
    clock.now += 4
    assert series() == {"radard_up": 0}
    latest.post(report)
    assert series()["radard_up"] == 1
    assert "radard_positions farm" not in series()
