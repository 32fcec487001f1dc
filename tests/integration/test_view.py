"""The live page in headless Chromium, against the real daemon and against a scripted one."""

import http.client
import json
import re
import resource
import select
import socket
import subprocess
import threading
import time
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import urlsplit

import msgspec
import pytest
import zmq
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families
from structlog.testing import capture_logs

from radard.clients.view.latest import STALE_S, Latest
from radard.clients.view.server import Server
from radard.stream import messages
from radard.stream.subscriber import Subscription
from sim.emulator.server import Emulator
from sim.scene import PointTarget, Scene
from tests.scripted_site import DRONE, positions, rig, silent, status
from tests.support import assert_one_line, free_port, wait_for

NAME = '<img src=x onerror="document.body.remove()">&amp; "Dach" \\ ü'
# Of all on the chart, only the map's echoes are far more green than red: the first id is orange.
ECHO_SHARE = """canvas => {
    const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let best = 0;
    const echo = (i) => data[i + 3] * (data[i + 1] - data[i]);
    for (let i = 0; i < data.length; i += 4) if (echo(i) > echo(best)) best = i;
    return (best / 4 % canvas.width - 52) / (canvas.width - 68);
}"""
SETTINGS = messages.SettingsInForce(
    "pluto", 2.45e9, 2e7, -20, 30, 2**20, 2**13, 0, 60, 20, 16, 0.01, 0, 7.5, 1.2
)

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_page(has_touch=True)


@pytest.fixture
def page(tab):
    """The one tab, because opening another costs more than most tests do."""
    errors = []

    def note(error):
        errors.append(error.message)

    tab.set_viewport_size({"width": 1280, "height": 720})
    tab.mouse.move(0, 0)
    tab.on("pageerror", note)
    yield tab
    tab.remove_listener("pageerror", note)
    if tab.url.startswith("http"):
        tab.evaluate("localStorage.clear(); sessionStorage.clear()")
    tab.goto("about:blank")
    assert not errors


@pytest.fixture
def skip_ahead(monkeypatch):
    """Moves on the clock of a viewer from `serve`, until its last message is stale."""
    skips_s = []
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + sum(skips_s))
    monkeypatch.setattr("radard.clients.view.latest.time", clock)
    return lambda: skips_s.append(STALE_S)


@pytest.fixture
def view(spawn):
    """Starts a viewer, and gives its process and its address."""

    def start(endpoint, *options, port=0):
        process = spawn("view", endpoint, "--port", port, *options, stdout=subprocess.PIPE)
        return process, process.stdout.readline().strip()

    return start


@pytest.fixture
def serve():
    """Does as `view` does within this process, which saves a start, and gives the address."""
    stopped, threads = threading.Event(), []

    def start(endpoint):
        server = Server("127.0.0.1", 0, Latest())

        def relay():
            subscriber = Subscription(endpoint)
            while not stopped.is_set():
                if received := subscriber.receive(timeout_s=0.05):
                    server.latest.post(received[0])
            subscriber.close()
            server.shutdown()
            server.server_close()

        for work in (lambda: server.serve_forever(0.01), relay):
            threads.append(threading.Thread(target=work))
            threads[-1].start()
        return server.url

    yield start
    stopped.set()
    for thread in threads:
        thread.join()


def get(url, path, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=10)
    connection.request("GET", path, headers=headers)
    reply = connection.getresponse()
    return reply.status, reply.read().decode()


def open_once_heard(page, url):
    """Wait for a status first, so that the page's first request already finds it."""
    wait_for(lambda: "status" in json.loads(get(url, "/state")[1]))
    page.goto(url)


def metrics(url):
    families = text_string_to_metric_families(get(url, "/metrics")[1])
    return {sample.name: sample for family in families for sample in family.samples}


@pytest.fixture
def pacing_uri():
    """A radio whose target stays from 300 to 310 m, and turns seldom enough to keep one track."""
    target = PointTarget(range_m=300, velocity_mps=6, level_db=-8, turn_after_s=10 / 6)
    with Emulator(Scene(targets=(target,))) as emulator:
        yield emulator.uri


def test_a_real_target_is_published_and_shown_with_the_name_as_text(daemon, pacing_uri, view, page):
    running = daemon(pacing_uri, sensor=NAME)
    _, url = view(running.endpoint)
    first = running.listener.next("tracks", lambda message: message["tracks"])
    second = running.listener.next("tracks")
    assert second["frame"] > first["frame"]
    assert [track["id"] for track in second["tracks"]] == [first["tracks"][0]["id"]]
    assert second["tracks"][0]["range_m"] == pytest.approx(305, abs=8)
    picture = running.listener.next("map")
    row = max(range(len(picture["range_m"])), key=lambda row: max(picture["snr_db"][row]))
    assert picture["range_m"][row] == pytest.approx(305, abs=20)
    assert len(picture["snr_db"][row]) == len(picture["velocity_mps"])

    requested = []
    page.on("request", note := lambda request: requested.append(request.url))
    page.goto(url)
    expect(page.locator("#tracks tr")).to_have_count(1)
    _, range_m, *_ = page.locator("#tracks td").all_inner_texts()
    assert 295 < float(range_m.removesuffix(" m")) < 315
    expect(page.locator("#span")).to_have_text("0 to 500 m")  # of 1000, to fit the track
    wait_for(lambda: abs(500 * page.locator("#map").evaluate(ECHO_SHARE) - 305) < 15)

    expect(page.locator("#state")).to_have_text("running")
    expect(page.locator("#leakage")).to_contain_text("dB")
    expect(page.locator("#notice")).to_be_hidden()
    expect(page.locator("#source")).to_be_hidden()
    assert page.locator("#sensor").text_content() == NAME
    assert page.locator("img").count() == 0
    assert url.startswith("http://127.0.0.1:")
    page.remove_listener("request", note)
    assert all(address.startswith(url) for address in requested)


def test_metrics_come_through_curve(command, daemon, emulator, view, tmp_path):
    for name in ("radar", "laptop"):
        command("keygen", tmp_path / name)
    keys = {"secret_key_file": "radar.key_secret", "allowed_keys": ["laptop.key"]}
    running = daemon(emulator.uri, sensor=NAME, publish=keys)
    options = ("--server-key", tmp_path / "radar.key", "--key", tmp_path / "laptop.key_secret")
    _, url = view(running.endpoint, *options)
    wait_for(lambda: "radard_leakage_db" in metrics(url))
    samples = metrics(url)
    assert samples["radard_up"].value == 1
    assert samples["radard_frames_total"].value > 0
    for stage in ("slow_channel", "tracker", "publisher"):
        assert samples[f"radard_{stage}_seconds"].value > 0
    assert samples["radard_leakage_db"].value == pytest.approx(35, abs=2)
    assert samples["radard_leakage_db"].labels == {"sensor": NAME}
    person_m, car_m = (samples[f"radard_{body}_reach_meters"].value for body in ("person", "car"))
    assert car_m == pytest.approx(10**0.25 * person_m, abs=0.2)
    assert 20 < person_m < 35


def test_the_server_refuses_what_it_should(command, view):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    _, url = view(endpoint)
    assert get(url, "/")[0] == 200
    assert get(url, "/../server.py")[0] == 404
    assert get(url, "/state?since=soon")[0] == 400
    assert get(url, "/state", Host="elsewhere.example")[0] == 403
    assert_one_line(command("view", endpoint, "--port", urlsplit(url).port), 1, "--port")


@pytest.mark.parametrize("lowered", ["before it starts", "while it runs"])
def test_stalled_clients_cannot_use_up_the_descriptors(spawn, lowered):
    def lower(pid=0):
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (40, 40))

    process = spawn(
        *("view", f"tcp://127.0.0.1:{free_port()}", "--port", 0),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lower if lowered == "before it starts" else None,
    )
    url = process.stdout.readline().strip()
    lower(process.pid)
    address = "127.0.0.1", urlsplit(url).port
    with ExitStack() as stack:
        stalled = [stack.enter_context(socket.create_connection(address, 10)) for _ in range(60)]
        stalled[-1].sendall(b"GET /sta")
        assert [get(url, path)[0] for path in ("/", "/state", "/metrics")] == [200] * 3
        assert stalled[0].recv(1) == b""
    process.kill()
    assert [json.loads(line)["event"] for line in process.stderr] == [
        "too many clients: closing the idle ones"
    ]


class Driveway:
    """Publishes a car that stays at 30 m of 60, so that a test knows every value on the page."""

    def __init__(self):
        self.socket = zmq.Context.instance().socket(zmq.PUB)
        self.endpoint = f"tcp://127.0.0.1:{self.socket.bind_to_random_port('tcp://127.0.0.1')}"
        self.range_m, self.peak_db, self.flags, self.events = 30.0, 86, [], []
        self.bodies, self.stopped = [], threading.Event()
        self.more_tracks, self.slow_targets, self.status = [], [], {}
        self.sensor, self.silent = "drive", False

    def announce(self, event, **fields):
        common = {"zone": NAME, "id": 7, "direction": "approaching", "range_m": 30}
        self.events.append((messages.Event, common | {"event": event, "velocity_mps": -9} | fields))

    def run(self):
        while not self.stopped.wait(0.04):
            due = [self.events.pop(0) for _ in range(len(self.events))]
            for kind, fields in [] if self.silent else self._frame() + due:
                body = msgspec.json.encode(kind(sensor=self.sensor, time=1.8e9, **fields))
                self.socket.send_multipart([kind.topic, body])
        self.socket.close(linger=0)

    def _frame(self):
        levels = [[3] * 41 for _ in range(12)]
        levels[6][11] = self.peak_db
        car = messages.Track(7, self.range_m, -9, 1, 0.1, self.peak_db, 4, 0, 4.5, 10)
        status = {
            "state": "running",
            "settings": SETTINGS,
            "counters": messages.Counters(events={NAME: {"enter": 3, "leave": 2}}),
            "levels": messages.Levels(),
            "timings": messages.Timings(9, 5, 2),
            "last_error": None,
            "reach": messages.Reach(48.2, 60),
            "zones": [messages.Zone(NAME, 20, 40, [7]), messages.Zone("porch", 0, 5, [])],
        }
        targets = {"frame_samples": 2**20, "samples_read": 2**13, "processing_ms": 2, "targets": []}
        slow = {"slow_targets": self.slow_targets}
        picture = {
            "range_m": [7.5 * row for row in range(-2, 10)],
            "velocity_mps": list(range(-20, 21)),
            "snr_db": levels,
            "static_db": [40] * 12,
        }
        return [
            (messages.Targets, {"frame": 1, "flags": self.flags} | targets | slow),
            (messages.Tracks, {"frame": 1, "tracks": [car, *self.more_tracks]}),
            (messages.Map, {"frame": 1} | picture),
            (messages.Status, status | self.status),
            *([(messages.Truth, {"frame": 1, "objects": self.bodies})] if self.bodies else []),
        ]


@pytest.fixture
def driveway():
    driveway = Driveway()
    thread = threading.Thread(target=driveway.run)
    thread.start()
    yield driveway
    driveway.stopped.set()
    thread.join()


@pytest.fixture
def live(driveway, serve, page):
    """The page, showing the driveway."""
    open_once_heard(page, serve(driveway.endpoint))
    expect(page.locator("#span")).to_have_text("0 to 60 m")
    expect(page.locator("#tracks tr")).to_have_count(1)
    return page


def on_map(page, range_m, velocity_mps):
    """Where that is on the screen. Around a car at 9 m/s the axis spans 15 m/s each way."""
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map").bounding_box()
    return (
        box["x"] + 52 + (box["width"] - 68) * range_m / 60,
        box["y"] + 8 + (box["height"] - 46) * (15 - velocity_mps) / 30,
    )


def span_m(page):
    return [float(end) for end in page.inner_text("#span").removesuffix(" m").split(" to ")]


def test_the_page_says_when_the_targets_are_simulated_or_replayed(driveway, live):
    for backend, words in (
        ("sim", "Simulated: these targets are not real"),
        ("replay", "Replayed: these targets come from a recording"),
    ):
        driveway.status = {"settings": msgspec.structs.replace(SETTINGS, backend=backend)}
        expect(live.locator("#source")).to_contain_text(words)
        expect(live.locator("#source")).to_be_visible()


def test_the_page_says_when_it_is_stale_and_comes_back(skip_ahead, driveway, live):
    notice = live.locator("#notice")
    driveway.status = {"state": "recovering"}
    expect(notice).to_contain_text("Stale: the radio is down")
    driveway.status = {}
    expect(notice).to_be_hidden()

    driveway.silent = True
    skip_ahead()
    expect(notice).to_contain_text("Stale: nothing from the radar")
    assert {name: sample.value for name, sample in metrics(live.url).items()} == {"radard_up": 0}
    driveway.silent = False
    expect(notice).to_be_hidden()


def test_the_page_outlasts_its_viewer(driveway, view, page):
    port, notice = free_port(), page.locator("#notice")
    viewer, url = view(driveway.endpoint, port=port)
    page.goto(url)
    expect(page.locator("#tracks tr")).to_have_count(1)
    expect(notice).to_be_hidden()
    viewer.kill()
    expect(notice).to_contain_text("Reconnecting")
    view(driveway.endpoint, port=port)
    expect(notice).to_be_hidden()


def test_zones_and_events_are_shown_as_text_in_the_chosen_unit(driveway, live):
    driveway.announce("enter")
    driveway.announce("leave", speed_mps=10, duration_s=2.5)
    events = live.locator("#events li")
    expect(events).to_contain_text([f"#7 left {NAME}", f"#7 entered {NAME}"])
    expect(live.locator("#zones li")).to_have_text([f"{NAME} 20 to 40 m#7", "porch 0 to 5 mempty"])
    assert live.locator("img").count() == 0
    for unit, typical, now in (("m/s", 10.0, 9.0), ("km/h", 36.0, 32.4), ("mph", 22.4, 20.1)):
        live.select_option("#unit", unit)
        expect(events.first).to_contain_text(f"approaching at {typical} {unit}, after 2.5 s")
        expect(live.locator("#tracks")).to_contain_text(f"{now} {unit}")
    live.reload()
    expect(events).to_contain_text(["22.4 mph", "20.1 mph"])

    for number in range(150):
        driveway.announce("enter", id=number)
    expect(events.first).to_contain_text("#149")
    expect(events).to_have_count(100)
    assert len(json.loads(get(live.url, "/state")[1])["events"]) == 100


def test_what_stands_parks_or_crosses_is_shown_with_its_kind(driveway, live):
    note = live.locator("#standing_person-note")
    expect(note).to_have_text("not known")
    assert "radard_slow_targets" not in metrics(live.url)
    driveway.status = {"slow_channel": "learning"}
    expect(note).to_have_text("still learning the scene")
    driveway.status = {"slow_channel": "ready", "reach": messages.Reach(48.2, 60, 27.2)}
    driveway.slow_targets = [messages.Target(50, 0, 15, 1, 1)]
    driveway.more_tracks = [
        messages.Track(8, 8, 0.01, 1, 1, 20, 70, 0, 0, 1, True, 0, "person", 0.93),
        messages.Track(9, 18, 0, 1, 1, 20, 1900, 1800, 4, 10, True, 0, "vehicle", 0.99),
        messages.Track(10, 40, 1, 1, 1, 20, 3, 0, 1, 2, False, 5.5, "cyclist", 0.8),
    ]
    driveway.announce("enter", velocity_mps=0)
    expect(live.locator("#tracks tr")).to_have_text(
        [
            "#730.0 m9.0 m/stowardsunknown86 dB4.0 s",
            "#88.0 mstillperson93 %20 dB70 s",
            "#918.0 mstillvehicle99 %30 minunseen32 min",
            "#1040.0 m5.5 m/sacrosscyclist80 %20 dB3.0 s",
        ]
    )
    expect(live.locator("#events .detail")).to_have_text("at 30.0 m")
    expect(live.locator("#standing_person")).to_have_text("27 m")
    live.mouse.move(*on_map(live, 8, 0))
    expect(live.locator("#tip")).to_contain_text("8.0 m, still 20 dB over the noise Kind: person")
    live.mouse.move(*on_map(live, 50, 0))
    expect(live.locator("#tip")).to_contain_text("Slow detection 50.0 m, 0.0 m/s 15 dB")
    assert {
        'radard_standing_person_reach_meters{sensor="drive"} 27.2',
        'radard_slow_targets{sensor="drive"} 1.0',
        'radard_slow_channel_state{sensor="drive",state="ready"} 1.0',
        'radard_tracks_by_kind{kind="person",motion="still",sensor="drive"} 1.0',
        'radard_tracks_by_kind{kind="person",motion="moving",sensor="drive"} 0.0',
    } <= set(get(live.url, "/metrics")[1].splitlines())
    for width in (1280, 1000, 360):
        live.set_viewport_size({"width": width, "height": 900})
        assert live.locator(".now .tracks").evaluate("e => e.scrollWidth <= e.clientWidth")


def test_a_pause_holds_the_scene_but_loses_no_event_and_hides_no_fault(driveway, live):
    live.click("#pause")
    driveway.range_m = 12.0
    driveway.announce("enter")
    wait_for(lambda: json.loads(get(live.url, "/state")[1])["events"])
    driveway.flags = ["clipped", "a_later_flag"]
    expect(live.locator("#flags li")).to_contain_text(["a_later_flag", "Lower a gain"])
    expect(live.locator("#tracks")).to_contain_text("30.0 m")
    expect(live.locator("#events li")).to_have_count(0)
    live.get_by_text("Resume").click()
    expect(live.locator("#tracks")).to_contain_text("12.0 m")
    expect(live.locator("#events li")).to_have_count(1)


def test_a_mouse_reads_values_and_zooms(live):
    expect(live.locator("#person")).to_have_text("48 m")
    expect(live.locator("#car-note")).to_have_text("the whole window")
    expect(live.locator("#scale")).to_have_text("8 to 90 dB")
    live.mouse.move(*on_map(live, 30, -9))
    expect(live.locator("#tip")).to_contain_text("Track #7 30.0 m, 9.0 m/s approaching 86 dB")
    live.mouse.move(*on_map(live, 20, 5))
    expect(live.locator("#tip")).to_contain_text("5.0 m/s receding 3 dB")
    live.mouse.down()
    live.mouse.move(*on_map(live, 40, 5))
    live.mouse.up()
    assert span_m(live) == pytest.approx([20, 40], abs=0.2)
    live.click("#reset")
    live.click("#closer")
    assert span_m(live) == [0, 30]
    for _ in range(2):
        live.click("#wider")
    assert span_m(live) == [0, 60]
    for chart in ("#history", "#speeds"):
        box = live.locator(chart).bounding_box()
        share = 0.5 if chart == "#history" else 29 / 40
        live.hover(chart, position={"x": box["width"] - 54, "y": 8 + share * (box["height"] - 46)})
        expect(live.locator("#tip")).to_contain_text("Track #7 30.0 m, 9.0 m/s approaching")


def test_the_truth_is_shown_beside_the_tracks_while_it_comes(skip_ahead, driveway, live):
    toggle, tip = live.locator("#truth"), live.locator("#tip")
    expect(toggle).to_be_hidden()
    driveway.bodies = [
        messages.TrueObject("van", "car", 0, 30.5, 30.5, -9.2, 0),
        messages.TrueObject(NAME, "dog", 6, 8, 10, 3, 36.9),
    ]
    expect(toggle).to_have_attribute("aria-pressed", "true")
    expect(live.locator("#truth-key")).to_be_visible()
    live.mouse.move(*on_map(live, 30, -9))
    expect(tip).to_contain_text("Track #7 30.0 m")
    expect(tip).to_contain_text("Truth: van (car) 30.5 m, 9.2 m/s approaching")
    live.mouse.move(*on_map(live, 10, 3))
    expect(tip).to_contain_text(f"Truth: {NAME[:15]}… (dog) 10.0 m, 3.0 m/s receding Bearing 37°")
    assert live.locator("img").count() == 0
    box = live.locator("#history").bounding_box()
    live.hover("#history", position={"x": box["width"] - 54, "y": 8 + (box["height"] - 46) / 2})
    expect(tip).to_contain_text("Truth: van 30.5 m")

    toggle.click()
    live.reload()
    expect(toggle).to_be_visible()
    expect(toggle).to_have_attribute("aria-pressed", "false")
    live.mouse.move(*on_map(live, 30, -9))
    expect(tip).to_contain_text("Track #7")
    expect(tip).not_to_contain_text("Truth")
    live.set_viewport_size({"width": 360, "height": 740})
    assert live.evaluate("document.documentElement.scrollWidth") == 360
    driveway.bodies = []
    skip_ahead()
    expect(toggle).to_be_hidden()


def test_fingers_read_values_and_zoom_on_a_phone(driveway, live):
    live.set_viewport_size({"width": 360, "height": 740})
    driveway.sensor = "W" * 256
    driveway.announce("enter", zone="W" * 64)
    expect(live.locator("#sensor")).to_have_text(driveway.sensor)
    assert live.locator("#map").bounding_box()["width"] > 300
    expect(live.locator("#events li")).to_have_count(1)
    x, y = on_map(live, 30, -9)
    live.touchscreen.tap(x, y)
    expect(live.locator("#tip")).to_contain_text("Track #7")
    expect(live.locator("#tip")).to_be_visible()
    assert live.evaluate("document.documentElement.scrollWidth") == 360

    screen = live.context.new_cdp_session(live)
    for kind, apart in (("touchStart", 30), ("touchMove", 60), ("touchMove", 90)):
        fingers = [{"x": x + side * apart, "y": y} for side in (-1, 1)]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    wait_for(lambda: span_m(live) == pytest.approx([20, 40], abs=2))


def upper_velocity(page):
    """What the tip reads a quarter of the way down the map, in m/s."""
    box = page.locator("#map").bounding_box()
    page.hover("#map", position={"x": box["width"] - 20, "y": 8 + (box["height"] - 46) / 4})
    size, way = re.search(r"(\S+) m/s ?(\w*)", page.inner_text("#tip")).groups()
    return pytest.approx(-float(size) if way == "approaching" else float(size), abs=0.15)


def test_a_refused_reload_is_shown_until_a_good_one(driveway, live):
    state, refusal = live.locator("#state"), live.locator("#refusal")
    driveway.status = {"config_error": NAME, "last_error": "the disk is full"}
    expect(refusal).to_contain_text(f"the old config is still in force: {NAME}")
    expect(state).to_have_text("config refused")
    expect(state).to_have_class("pill warn")
    expect(live.locator("#last-error")).to_have_text("Last error: the disk is full")
    driveway.status = {"last_error": f"config refused: {NAME}"}  # as an older release says it
    expect(refusal).to_contain_text(f"whether a later one worked: {NAME}")
    driveway.status = {}
    expect(refusal).to_be_hidden()
    expect(state).to_have_class("pill good")


def test_a_radar_that_cannot_see_is_not_green_and_calls_no_zone_empty(driveway, live):
    state, words = live.locator("#state"), live.locator("#zones .inside")
    zones = [messages.Zone(f"to {far}", far - 10, far, []) for far in (10, 20, 40)]
    driveway.status = {"zones": zones, "reach": messages.Reach(0, 0)}
    expect(state).to_have_text("blind")
    expect(state).to_have_class("pill bad")
    expect(words).to_have_text(["not known"] * 3)
    driveway.status = {"zones": zones, "reach": messages.Reach(11, 20)}
    driveway.flags = ["raised_floor"]
    expect(state).to_have_text("impaired")
    expect(words).to_have_text(["empty", "none seen", "out of reach"])
    driveway.flags = ["no_range_zero"]
    expect(live.locator("#notice")).to_contain_text("cannot hear its own transmitter")
    expect(words).to_have_text(["not known"] * 3)


def test_a_dead_radar_shows_on_a_paused_phone_however_far_it_is_scrolled(driveway, live):
    simulated = {"settings": msgspec.structs.replace(SETTINGS, backend="sim")}
    driveway.status = simulated
    live.set_viewport_size({"width": 360, "height": 740})
    live.click("#pause")
    live.locator("footer").scroll_into_view_if_needed()
    driveway.status = simulated | {"state": "recovering", "last_error": "no route " * 200}
    expect(live.locator("#notice")).to_contain_text("the radio is down")
    for shown in ("#notice", "#source", "#state", "#pause"):
        expect(live.locator(shown)).to_be_in_viewport(ratio=1)
    assert live.evaluate("scrollY") > 740
    assert live.locator("#top").bounding_box()["height"] < 740 / 2.5
    assert live.title() == "(recovering) drive · radard"
    expect(live.locator("#zones li").last).to_contain_text("not known")


def test_zoom_steps_undo_each_other_keys_pan_and_a_reload_keeps_the_zoom(live):
    assert upper_velocity(live) == 7.5
    for first, between, second in (("#wider", 10, "#closer"), ("#closer", 3.75, "#wider")):
        live.click(first)
        assert upper_velocity(live) == between
        live.click(second)
        assert (span_m(live), upper_velocity(live)) == ([0, 60], 7.5)
        expect(live.locator("#reset")).to_be_disabled()
    for key in ("+", "ArrowRight", "ArrowRight", "ArrowUp"):
        live.press("#map", key)
    live.reload()
    expect(live.locator("#tracks tr")).to_have_count(1)
    assert (span_m(live), upper_velocity(live)) == ([12, 42], 6.75)
    live.keyboard.down("Shift")
    live.mouse.move(*on_map(live, 40, 0))
    live.mouse.down()
    live.mouse.move(*on_map(live, 20, 0))
    live.mouse.up()
    live.keyboard.up("Shift")
    assert span_m(live) == pytest.approx([22, 52], abs=0.2)
    live.press("#map", "0")
    assert span_m(live) == [0, 60]


def test_the_axes_hold_the_truth_and_stay_when_the_radar_stops(driveway, live):
    wide = {"settings": msgspec.structs.replace(SETTINGS, max_range_m=1000)}
    driveway.status, span = wide, live.locator("#span")
    expect(span).to_have_text("0 to 100 m")
    driveway.status = wide | {"state": "stopping", "reach": messages.Reach(0, 0)}
    for then in (live.reload, lambda: None):
        expect(live.locator("#state")).to_have_text("stopping")
        assert span_m(live) == [0, 100]
        then()
    driveway.status = wide
    driveway.bodies = [
        messages.TrueObject("traffic #4", "car", 0, 240, 240, 16, 0),
        messages.TrueObject("beyond the window", "car", 0, 3000, 3000, 0, 0),
    ]
    expect(span).to_have_text("0 to 300 m")
    assert upper_velocity(live) == 10
    live.mouse.move(*on_map(live, 240 * 60 / 300, 16 * 15 / 20))
    expect(live.locator("#tip")).to_contain_text("Truth: 4th traffic (car)")
    live.click("#truth")
    expect(span).to_have_text("0 to 100 m")


def test_live_tracks_never_share_a_colour_and_one_at_rest_has_no_direction(driveway, live):
    def colours():
        return live.locator("#tracks .chip").evaluate_all("e => e.map(c => c.style.background)")

    [first] = colours()
    driveway.more_tracks = [
        messages.Track(7 + 11 * n, 50, 0.02, 1, 1, 20, 9, 0) for n in range(1, 256)
    ]
    expect(live.locator("#tracks tr")).to_have_count(256)
    crowd = colours()
    assert (crowd[0], len(set(crowd))) == (first, 256)
    driveway.more_tracks = driveway.more_tracks[-1:]
    expect(live.locator("#tracks td:nth-child(3)")).to_have_text(["9.0 m/stowards", "0.0 m/s"])
    assert colours() == [first, crowd[-1]]


def test_ten_zones_are_in_sight_when_there_is_room(driveway, live):
    driveway.status = {"zones": [messages.Zone(f"z{n}", n, n + 1, []) for n in range(10)]}
    expect(live.locator("#zones li")).to_have_count(10)
    for width in (1280, 360):
        live.set_viewport_size({"width": width, "height": 1400})
        expect(live.locator("#zones li").last).to_be_in_viewport(ratio=0.9)
        expect(live.locator("#tracks tr")).to_be_in_viewport(ratio=0.9)


def test_the_events_stand_still_while_they_are_read(driveway, live):
    first, newer = live.locator("#events li").first, live.locator("#newer")
    for number in range(100):
        driveway.announce("enter", id=number)
    expect(first).to_contain_text("#99 ")
    live.hover("#events")
    driveway.announce("enter", id=100)
    expect(newer).to_have_text("Show 1 new")
    expect(first).to_contain_text("#99 ")
    live.mouse.move(0, 0)
    expect(first).to_contain_text("#100 ")
    live.locator("#events").evaluate("list => list.scrollTop = 500")
    driveway.announce("enter", id=101)
    expect(newer).to_be_visible()
    expect(first).to_contain_text("#100 ")
    newer.click()
    expect(first).to_contain_text("#101 ")
    expect(first).to_be_in_viewport()
    expect(newer).to_be_hidden()


def test_a_leave_at_rest_gives_no_direction(driveway, live):
    driveway.more_tracks = [messages.Track(9, 30, 0, 1, 1, 20, 9, 9, 4, 10, True, 0, "vehicle", 1)]
    expect(live.locator("#tracks tr")).to_have_count(2)
    driveway.announce("leave", id=9, velocity_mps=-0.4, speed_mps=2.9, duration_s=14)
    driveway.announce("leave", id=8, velocity_mps=0.01, speed_mps=1.2, duration_s=40)
    expect(live.locator("#events li > span")).to_have_text(
        [
            f"#8 left {NAME}last seen at 30.0 m, after 40 s",
            f"#9 parked in {NAME}at 30.0 m, after 14 s",
        ]
    )


def test_metrics_outlast_a_counter_that_no_float_holds(driveway, serve):
    driveway.status = {"counters": messages.Counters(frames=10**400)}
    with capture_logs() as logs:
        url = serve(driveway.endpoint)
        wait_for(lambda: any("skipped a status message" in line["event"] for line in logs))
    assert metrics(url)["radard_up"].value == 0
    driveway.status = {"counters": messages.Counters(frames=5)}
    wait_for(lambda: metrics(url)["radard_up"].value)
    assert metrics(url)["radard_frames_total"].value == 5


def test_metrics_count_events_by_zone_from_zero(driveway, serve):
    url = serve(driveway.endpoint)
    wait_for(lambda: "radard_events_total" in metrics(url))
    series = {
        (sample.name, sample.labels["zone"], sample.labels.get("event")): sample.value
        for family in text_string_to_metric_families(get(url, "/metrics")[1])
        for sample in family.samples
        if "zone" in sample.labels
    }
    assert series == {
        ("radard_events_total", NAME, "enter"): 3,
        ("radard_events_total", NAME, "leave"): 2,
        ("radard_events_total", "porch", "enter"): 0,
        ("radard_events_total", "porch", "leave"): 0,
        ("radard_zone_tracks", NAME, None): 1,
        ("radard_zone_tracks", "porch", None): 0,
    }


def test_watch_prints_events(driveway, spawn):
    out = spawn(
        "watch", driveway.endpoint, "--json", "--topic", "events", stdout=subprocess.PIPE
    ).stdout
    wait_for(lambda: driveway.announce("enter") or select.select([out], [], [], 0)[0])
    event = json.loads(out.readline())
    assert (event["event"], event["zone"]) == ("enter", NAME)


@pytest.fixture
def plan(scripted_site, serve, page):
    """The page, showing the scripted site."""
    open_once_heard(page, serve(scripted_site.endpoint))
    expect(page.locator("#objects tr")).to_have_count(1)
    return page


def ground_at(page, right_px, up_px):
    """East and north, as the page reads them so far from the middle of the plan."""
    box = page.locator("#plan").bounding_box()
    middle = box["x"] + 52 + (box["width"] - 68) / 2, box["y"] + 8 + (box["height"] - 46) / 2
    page.mouse.move(middle[0] + right_px, middle[1] - up_px)
    east, north = re.search(r"(\S+) m east, (\S+) m north", page.inner_text("#tip")).groups()
    return float(east), float(north)


def test_a_site_has_a_plan_to_scale_and_says_when_it_is_not_live(skip_ahead, scripted_site, plan):
    cells = ["#7", "30.0", "60.0", "45.0", "0.6", "10.0 m/sNE", "4", "9.0 s"]
    expect(plan.locator("#objects td")).to_have_text(cells)
    for hidden in ("#map", "#health", "#notice", "#source"):
        expect(plan.locator(hidden)).to_be_hidden()
    assert ground_at(plan, 0, 0) == pytest.approx((50, 50), abs=0.4)
    east, north = ground_at(plan, 100, 100)
    assert east == pytest.approx(north, abs=0.4)
    per_m = 100 / (east - 50)
    assert ground_at(plan, -20 * per_m, 10 * per_m) == (30, 60)
    expect(plan.locator("#tip")).to_contain_text("Object #7 30.0 m east, 60.0 m north, 45.0 m up")
    plan.click("#closer")
    assert ground_at(plan, 100, 100) == pytest.approx([50 + 50 / per_m] * 2, abs=0.4)
    plan.mouse.down()
    ground_at(plan, 0, 100)
    plan.mouse.up()
    assert ground_at(plan, 0, 0) == pytest.approx((50 + 25 / per_m, 50), abs=0.4)
    plan.click("#reset")

    plan.select_option("#unit", "km/h")
    plan.click("#pause")
    rigs = [rig("gate", backend="sim", name="W" * 64), silent("barn", name=NAME, reason=NAME)]
    moved = msgspec.structs.replace(DRONE, position_m=(80, 60, 45))
    scripted_site.messages = [positions(moved, flags=["ambiguous"]), status(rigs=rigs)]
    expect(plan.locator("#rigs li").last).to_have_text(f"{NAME} not in use{NAME}silent")
    expect(plan.locator("#site-flags")).to_contain_text("more than one place")
    expect(plan.locator("#source")).to_contain_text("Simulated: the tracks of WWW")
    expect(plan.locator("#objects")).to_contain_text("30.060.045.00.636.0 km/h")
    plan.click("#pause")
    expect(plan.locator("#objects")).to_contain_text("80.0")
    assert plan.locator("img").count() == 0
    plan.set_viewport_size({"width": 360, "height": 740})
    assert plan.evaluate("document.documentElement.scrollWidth") == 360
    assert plan.locator("#plan").bounding_box()["width"] > 300
    assert plan.locator("#objects").bounding_box()["width"] < 340

    rigs = [rig("gate"), silent("barn")]
    scripted_site.messages = [status(state="recovering", problem=NAME, rigs=rigs, height_m=1)]
    expect(plan.locator("#notice")).to_have_text(
        f"Not in use: barn (silent). Nothing new can be located: {NAME}"
    )
    expect(plan.locator("#in-use")).to_have_text("1 of 2")
    expect(plan.locator("th.up")).to_be_hidden()
    scripted_site.messages = [status(rigs=rigs)]
    skip_ahead()
    expect(plan.locator("#notice")).to_have_text(
        "Not in use: barn (silent). No positions are coming."
    )
    expect(plan.locator("#objects tr")).to_have_count(0)
    expect(plan.locator("#count")).to_have_text("–")
    scripted_site.messages = []
    skip_ahead()
    expect(plan.locator("#notice")).to_contain_text("Stale: nothing from radard locate")
    expect(plan.locator("#rigs .pill")).to_have_text(["not known"] * 2)


def test_the_plan_pans_by_keys_and_keeps_its_zoom_and_tells_of_a_refusal(scripted_site, plan):
    plan.press("#plan", "+")
    plan.press("#plan", "ArrowUp")
    east, north = ground_at(plan, 0, 0)
    assert (east, north) == pytest.approx((50, 50 + 0.2 * 130 / 2), abs=0.4)
    plan.reload()
    expect(plan.locator("#objects tr")).to_have_count(1)
    assert ground_at(plan, 0, 0) == (east, north)
    scripted_site.messages = [positions(DRONE), status(config_error="no rigs")]
    expect(plan.locator("#refusal")).to_contain_text("still in force: no rigs")
    scripted_site.messages = [positions(DRONE), status(rigs=[rig("gate"), silent("barn")])]
    expect(plan.locator("#refusal")).to_be_hidden()
    expect(plan.locator("#state")).to_have_text("impaired")


def test_watch_prints_a_site(scripted_site, spawn):
    text, default, chosen = [
        spawn("watch", scripted_site.endpoint, *options, stdout=subprocess.PIPE).stdout
        for options in ([], ["--json"], ["--json", "--topic", "status"])
    ]
    wait_for(lambda: len(select.select([text, default, chosen], [], [], 0)[0]) == 3)
    assert {text.readline()[:21] for _ in range(4)} == {
        "farm time 1.00: #7 at",
        "farm running: 4 of 4 ",
    }
    assert [json.loads(default.readline())["positions"][0]["id"] for _ in range(2)] == [7, 7]
    assert [json.loads(chosen.readline())["state"] for _ in range(2)] == ["running"] * 2
