"""The page's password and its history, in headless Chromium at the size of a phone."""

import base64
import http.client
import json
import subprocess
import threading
from datetime import datetime
from types import SimpleNamespace
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

import pytest
from msgspec import structs
from playwright.sync_api import expect
from structlog.testing import capture_logs

from radard.clients.view.latest import Latest
from radard.clients.view.server import Server
from radard.commands.view import view
from radard.config.passwords import Password
from radard.history.build import write_history
from radard.history.reader import Run, Span
from radard.history.schema import Point
from radard.stream.messages import Event
from tests.radard.clients.test_terminal import status
from tests.support import free_port

NAME = '<img src=x onerror="document.body.remove()">'
SECRET = "sésame: 1"
ZONE = "Europe/Berlin"
START = datetime(2025, 10, 26, tzinfo=ZoneInfo(ZONE)).timestamp()  # this day has 25 hours
HOUR = 3600
END = START + 25 * HOUR
NOW = END - 600
DAY = f"/history?since={START}&until={END}"
SPANS = [
    Span(START, START + HOUR, "observing"),
    Span(START + 5 * HOUR, START + 6 * HOUR, "blind"),
    Span(START + 6 * HOUR, NOW - 20, "observing"),
]
RUNS = [
    Run("a", "roof", False, START - HOUR, START + HOUR, "shutdown"),
    Run("b", "roof", False, START + 5 * HOUR, NOW - 20, None),
]


def leave(start, zone="street", kind="vehicle", **more):
    fields = {"reason": "exited", "run": "b", "speed_mps": 1.5, "closest_m": 7, "duration_s": 20}
    fields |= {"direction": "receding", "entered_direction": "approaching", "id": int(start)}
    fields |= {"event": "leave", "range_m": 27, "velocity_mps": 1.5, "time": start + 20}
    return Event(sensor="roof", zone=zone, kind=kind, **fields | more)


def walk(start, **more):
    path = [Point(start + s, 7 + 2 * abs(s - 10), 1.5) for s in range(21)]
    return leave(start, NAME, "person", **more), path


@pytest.fixture
def file(tmp_path):
    return tmp_path / "history.sqlite"


@pytest.fixture
def server(file, monkeypatch):
    monkeypatch.setattr("radard.clients.view.past.time", SimpleNamespace(time=lambda: NOW))
    with Server("127.0.0.1", 0, Latest(), password=Password(SECRET), history=file) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def phone(browser):
    page = browser.new_page(
        viewport={"width": 360, "height": 740},
        has_touch=True,
        locale="en-GB",
        timezone_id=ZONE,
        http_credentials={"username": "me", "password": SECRET},
    )
    page.clock.install(time=NOW)
    return page


@pytest.fixture
def page(phone):
    errors = []

    def note(error):
        errors.append(error.message)

    phone.clock.set_system_time(NOW)
    phone.on("pageerror", note)
    yield phone
    phone.remove_listener("pageerror", note)
    phone.goto("about:blank")
    assert not errors


def basic(password):
    return "Basic " + base64.b64encode(f"any:{password}".encode()).decode()


def get(url, path, authorization=None):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=10)
    header = basic(SECRET) if authorization is None else authorization
    connection.request("GET", path, headers={"Authorization": header})
    reply = connection.getresponse()
    return reply.status, reply.read().decode()


def refresh(page):
    page.clock.fast_forward(5000)


def test_every_route_needs_the_password(server):
    for path in ("/", "/page.js", "/state", "/metrics", DAY, "/history/path?visit=1"):
        assert get(server.url, path)[0] == 200
        for wrong in ("", basic(""), basic(SECRET + " "), "Basic é", "Bearer" + basic(SECRET)[5:]):
            assert get(server.url, path, wrong)[0] == 401


def test_the_command_takes_both_files(spawn, file, tmp_path):
    (secret := tmp_path / "password").write_text(f"{SECRET}\r\n")
    options = ["--port", 0, "--password-file", secret, "--history", file]
    process = spawn("view", f"tcp://127.0.0.1:{free_port()}", *options, stdout=subprocess.PIPE)
    url = process.stdout.readline().strip()
    assert get(url, DAY, "")[0] == 401
    assert "No such file" in json.loads(get(url, DAY)[1])["problem"]
    write_history(file, [leave(START)])
    assert len(json.loads(get(url, DAY)[1])["visits"]) == 1


@pytest.mark.parametrize(("text", "cause"), [(None, "No such file"), ("\n", "has no password")])
def test_a_useless_password_file_is_refused(command, tmp_path, text, cause):
    if text:
        (tmp_path / "password").write_text(text)
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    result = command("view", endpoint, "--port", 0, "--password-file", tmp_path / "password")
    assert result.returncode
    assert cause in result.stderr


@pytest.mark.parametrize("guarded", [False, True])
def test_a_page_beyond_loopback_warns_unless_it_has_a_password(monkeypatch, tmp_path, guarded):
    (secret := tmp_path / "password").write_text(SECRET)
    monkeypatch.setattr("radard.clients.view.server._is_loopback", lambda _: False)
    monkeypatch.setattr("radard.commands.view.Subscription", lambda *_, **__: [])
    monkeypatch.setattr(Server, "serve_forever", Server.server_close)
    with capture_logs() as logs:
        view(port=0, password_file=secret if guarded else None)
    assert any("anyone on the network" in line["event"] for line in logs) != guarded


def test_a_bad_query_is_refused(server):
    spans = ["", "since=0", "since=x&until=1", "since=nan&until=1", "since=inf&until=inf"]
    spans += ["since=1&until=0", "since=0&until=1e6", "since=0&since=1&until=2"]
    for path in [*(f"/history?{span}" for span in spans), "/history/path?visit=1.5"]:
        assert get(server.url, path)[0] == 400, path


def test_a_reply_is_bounded(server, file, monkeypatch):
    monkeypatch.setattr("radard.clients.view.past._MOST_VISITS", 2)
    monkeypatch.setattr("radard.clients.view.past._MOST_POINTS", 4)
    write_history(file, [walk(START + 100 * i) for i in range(3)])
    day = json.loads(get(server.url, DAY)[1])
    assert (len(day["visits"]), day["cut"]) == (2, True)
    path = json.loads(get(server.url, f"/history/path?visit={day['visits'][0]['key']}")[1])["path"]
    assert (len(path), path[0]["time"], path[-1]["time"]) == (5, START, START + 20)


def test_a_dead_radar_is_off_and_its_open_visit_ends_with_it(server, file):
    entered = leave(START, event="enter", reason=None, duration_s=None)
    run = Run("b", "roof", True, START, START + HOUR, None)
    write_history(file, [entered], SPANS[:1], [run])
    day = json.loads(get(server.url, DAY)[1])
    assert day["simulator"]
    assert day["gaps"] == [{"start": START + HOUR, "end": NOW, "cause": "off"}]
    assert day["visits"][0]["open_until"] == pytest.approx(START + HOUR, abs=60)
    assert not json.loads(get(server.url, f"/history?since={END}&until={END + HOUR}")[1])["visits"]


def test_a_busy_day_on_a_phone(server, file, page):
    cars = [leave(START + 7 * HOUR + 30 * i) for i in range(2000)]
    people = [walk(START + HOUR - 20, reason="shutdown"), walk(END - HOUR, simulated=True)]
    write_history(file, [people[0], *cars, people[1]], SPANS, RUNS)
    page.goto(server.url)
    expect(page.locator("#day-summary")).to_have_text(
        "2,002 visits, 1 of them simulated. "
        "The radar was off for 4 h 0 min and blind for 1 h 0 min. It started once."
    )
    expect(page.locator("#lapses li")).to_have_text(
        ["01:00:00 to 04:00:00: off", "04:00:00 to 05:00:00: blind", "04:00:00: started"]
    )
    expect(page.locator("#visits li")).to_have_count(50)
    timeline, facts = page.locator("#timeline"), page.locator("#visit-facts")
    width = timeline.bounding_box()["width"]
    pixel = "(c, x) => [...c.getContext('2d').getImageData(x, 34, 1, 1).data].slice(0, 3)"
    assert timeline.evaluate(pixel, width * 3 / 25) == [0x56, 0x62, 0x73]
    assert timeline.evaluate(pixel, width * 5.5 / 25) == [0xFF, 0x6B, 0x6B]

    timeline.tap(position={"x": width / 25, "y": 69})
    expect(page.locator("#visit-title")).to_have_text(f"person in {NAME}")
    expect(facts).to_contain_text("was still there when the radar was stopped")
    expect(page.locator("#visit-path")).to_be_visible()
    expect(page.locator("#page")).to_have_text("2001 to 2002 of 2,002")
    timeline.press("ArrowRight")
    expect(facts).to_contain_text("06:00:00")
    expect(page.locator("#no-path")).to_have_text("No path is stored for this visit.")

    page.locator("#day-kind").select_option("person")
    expect(page.locator("#visits li")).to_have_count(2)
    page.locator("#visits button").first.press("Enter")
    expect(page.locator("#visit-title")).to_contain_text("simulated")
    expect(facts).to_contain_text("23:00:00")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#visits button").last).to_be_focused()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_file_that_comes_late_and_days_before_and_after(server, file, page):
    summary = page.locator("#day-summary")
    page.goto(server.url)
    expect(summary).to_contain_text("No such file")
    file.write_bytes(b"rubbish" * 1000)
    refresh(page)
    expect(summary).to_contain_text("not a radard history")
    file.unlink()
    write_history(file, [], [Span(START, NOW, "observing")])
    refresh(page)
    expect(summary).to_have_text("No visits. The radar was watching all the time.")
    write_history(file.with_name("next"), [leave(START + 60)], SPANS).replace(file)
    refresh(page)
    expect(page.locator("#visits li")).to_have_count(1)
    page.get_by_label("Previous day").tap()
    expect(page.locator("#day")).to_have_value("2025-10-25")
    expect(summary).to_contain_text("Nothing is known of this day")
    page.locator("#day").fill("2025-10-26")
    expect(summary).to_contain_text("1 visit.")
    page.get_by_label("Next day").tap()
    expect(summary).to_have_text("This day has not begun.")


def test_the_live_parts_say_why_a_visit_ended_and_that_the_history_fails(server, page):
    server.history = None
    for reason in ("exited", "lost", "parked", "reload", "shutdown"):
        server.latest.post(leave(START, "gate", "person", reason=reason, id=1))
    page.goto(server.url)
    expect(page.locator("#day-summary")).to_contain_text("start radard view with --history")
    expect(page.locator("#events li")).to_contain_text(
        [
            "person was still in gatewhen the radar was stopped",
            "person was still in gatewhen the config was reloaded",
            "person parked in gate",
            "person was lost in gate",
            "person left gate",
        ]
    )
    server.latest.post(structs.replace(status("pluto"), history_error=NAME))
    assert 'radard_history_error{sensor="roof"} 1.0' in get(server.url, "/metrics")[1]
    expect(page.locator("#history-error")).to_contain_text(NAME)
    expect(page.locator("#state")).to_have_text("history fault")
