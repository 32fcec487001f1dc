"""What two receivers change in the terminal, in MQTT and in the metrics."""

from msgspec.structs import replace

from radard.clients.mqtt.sensor_state import SensorState
from radard.clients.terminal import live_table
from radard.clients.view.latest import Latest
from radard.clients.view.metrics import Metrics
from radard.stream.messages import Counters, Track, Tracks, Zone
from tests.radard.clients.test_terminal import status

STATUS = replace(
    status("pluto"),
    zones=[Zone("drive", 3, 30, []), Zone("hedge", 5, 9, [], exclude=True)],
    counters=Counters(events={"hedge": {"enter": 1}}),  # from before a reload made it exclude
)


def test_the_terminal_shows_bearings_and_their_fault(capsys):
    tracks = [Track(1, 8, 1, 1, 1, 20, 9, 0, bearing_deg=-12.4), Track(2, 9, 1, 1, 1, 20, 9, 0)]
    with live_table("nowhere") as show:
        show(replace(STATUS, bearing_error="RX2 is [red]silent"))
        show(Tracks(sensor="roof", time=0, frame=1, tracks=tracks))
    assert {
        "No bearings: RX2 is [red]silent",
        "#1 unknown 8.0 -12° +1.00 1.0",
        "#2 unknown 9.0 +1.00 1.0",
    } <= {" ".join(line.split()) for line in capsys.readouterr().out.splitlines()}


def test_a_zone_that_excludes_has_no_entities():
    retained = str(SensorState(STATUS, 0).retained(0, 0))
    assert "drive" in retained
    assert "hedge" not in retained


def test_a_zone_that_excludes_has_no_metrics():
    latest = Latest()
    latest.post(STATUS)
    samples = [sample for family in Metrics(latest).collect() for sample in family.samples]
    assert {sample.labels["zone"] for sample in samples if "zone" in sample.labels} == {"drive"}
