import pytest
from msgspec import structs

from radard.clients.terminal import frame_lines, live_table
from radard.stream import messages
from tests import scripted_site

LINE = "roof frame {}: 12.0 m +1.50 m/s"


def status(backend, state="running"):
    numbers = [0] * (len(structs.fields(messages.SettingsInForce)) - 1)
    return messages.Status(
        sensor="roof",
        time=0,
        state=state,
        settings=messages.SettingsInForce(backend, *numbers),
        counters=messages.Counters(),
        levels=messages.Levels(),
        timings=messages.Timings(0, 0, None),
        last_error=None,
    )


def frame(number, time=0):
    return messages.Targets(
        sensor="roof",
        time=time,
        frame=number,
        frame_samples=0,
        samples_read=0,
        processing_ms=0,
        flags=[],
        targets=[messages.Target(12, 1.5, 20, 0, 0)],
    )


@pytest.fixture
def table(capsys):
    def draw(*heard):
        with live_table("nowhere") as show:
            for message in heard:
                show(message)
        return capsys.readouterr().out

    return draw


@pytest.mark.parametrize(
    ("backend", "said"), [("sim", ["Simulated"]), ("replay", ["Replayed"]), ("pluto", [])]
)
def test_the_table_says_when_the_targets_are_not_live(table, backend, said):
    drawn = table(frame(1), status(backend))
    assert "+1.50" in drawn
    assert [word for word in ("Simulated", "Replayed") if word in drawn] == said


def test_the_table_lists_tracks_of_this_release_and_of_an_older_one(table):
    tracks = [
        messages.Track(1, 8, 0.01, 1, 1, 20, 9, 0, 0, 1, True, 0, "person", 0.93),
        messages.Track(2, 30, -1, 1, 1, 20, 9, 2, 4, 10, False, 8.3, "vehicle", 0.99),
        messages.Track(3, 40, -1.4, 1, 1, 20, 9, 0),
    ]
    ready = structs.replace(status("pluto"), slow_channel="ready", reach=messages.Reach(1, 2, 27))
    slow = structs.replace(frame(1), slow_targets=[messages.Target(8, 0, 15, 1, 1)])
    drawn = table(ready, slow, messages.Tracks(sensor="roof", time=0, frame=1, tracks=tracks))
    assert {
        "The slow channel is ready, and sees a standing person to 27 m.",
        "#1 person 93 % 8.0 still",
        "#2 vehicle 99 % 30.0 -1.00 8.3 2",
        "#3 unknown 40.0 -1.40 1.4",
        "slow 8.0 +0.00 15.0",
    } <= {" ".join(line.split()) for line in drawn.splitlines()}
    assert list(frame_lines([ready, slow])) == [LINE.format(1) + ", 8.0 m slow"]
    assert "slow channel" not in table(status("pluto"))


def test_the_table_says_when_the_radar_is_blind(table):
    no_reach = structs.replace(status("pluto"), reach=messages.Reach(0, 0))
    no_zero = structs.replace(frame(1), flags=["no_range_zero"])
    assert "roof  blind" in table(no_reach)
    assert "The radar is blind" in table(status("pluto"), no_zero)
    assert "blind" not in table(status("pluto"), frame(1))
    assert "blind" not in table(structs.replace(no_reach, state="starting"))


@pytest.mark.parametrize("usual", [status("pluto"), scripted_site.status()])
def test_the_table_tells_of_a_refused_reload_until_a_good_one(table, usual):
    older = structs.replace(usual, last_error="config refused: [b]\x1b")
    refused = structs.replace(older, config_error="[b]\x1b")
    assert r"the old config is in force: [b]\x1b" in table(refused)
    assert r"refused earlier: [b]\x1b" in table(older)
    assert "refused" not in table(refused, usual)


def test_the_table_shows_no_target_before_it_knows_their_source(table):
    assert table(frame(1)).strip() == "Waiting for radard on nowhere"


@pytest.mark.parametrize(
    ("backend", "end"), [("sim", ", simulated"), ("replay", ", replayed"), ("pluto", "")]
)
def test_a_late_subscriber_labels_every_line_and_loses_none(backend, end):
    lines = frame_lines([frame(7), frame(8), status(backend), frame(9)])
    assert list(lines) == [LINE.format(number) + end for number in (7, 8, 9)]


@pytest.mark.parametrize(("farewell", "first"), [([], 0), ([status("sim", "stopping")], 9)])
def test_a_restarted_radar_does_not_inherit_the_label(farewell, first):
    lines = frame_lines([status("sim"), frame(5), *farewell, frame(first), status("pluto")])
    assert list(lines) == [LINE.format(5) + ", simulated", LINE.format(first)]


def test_lines_still_come_from_a_publisher_with_no_status():
    assert list(frame_lines([frame(1, time=0), frame(2, time=4)])) == [LINE.format(1)]


@pytest.mark.parametrize(
    ("reason", "said"),
    [
        ("exited", "left [b]{0}"),
        (None, "left [b]{0}"),
        ("shutdown", "was still in [b]{0} when the radar was stopped"),
        ("reload", "was still in [b]{0} when the config was reloaded"),
    ],
)
def test_the_table_says_who_left_and_why(table, reason, said):
    fields = {"id": 3, "direction": "receding", "range_m": 9, "velocity_mps": 1, "kind": "person"}
    event = messages.Event(
        sensor="roof", time=0, event="leave", zone="[b]{0}", reason=reason, **fields
    )
    drawn = table(structs.replace(status("pluto"), history_error="the disk is full"), event)
    assert f"#3 person {said}" in drawn
    assert "The history is incomplete: the disk is full" in drawn
