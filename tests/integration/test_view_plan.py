"""The plan of a radar with two receivers, and outlining a zone on it, in headless Chromium."""

import math
import random
import threading
import time
from types import SimpleNamespace

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from radard.clients.view.latest import Latest
from radard.clients.view.server import Server
from radard.config import polygons, tables
from radard.history.build import write_history
from radard.history.schema import Point
from radard.stream import messages
from tests.integration.test_view import NAME, SETTINGS, metrics
from tests.integration.test_view_history import leave
from tests.radard.clients.test_terminal import status
from tests.support import wait_for

DRIVE = [(-8, 4), (8, 4), (8, 30), (-8, 30)]
HEDGE = [(10, 10), (16, 10), (16, 26), (10, 26)]
STATUS = replace(
    status("pluto"),
    settings=replace(SETTINGS, receivers=2, sector_deg=60),
    zones=[
        messages.Zone("drive", 4, 31.05, [7], ["person"], DRIVE),
        messages.Zone("hedge", 14.14, 30.53, [], [], HEDGE, exclude=True),
        messages.Zone("door", 3, 9, []),
    ],
)
PIXEL_OF = """async (canvas, place) => {
    const {rigGround} = await import("./rig_plan.js");
    const [width, height] = (await import("./plot.js")).area(canvas, 0);
    const [[left, right], [low, high]] = rigGround.spans([width, height]);
    return {x: 52 + width * (place[0] - left) / (right - left),
            y: 8 + height * (high - place[1]) / (high - low)};
}"""
COLOURS = """(canvas, {x, y}) => {
    const {data} = canvas.getContext("2d").getImageData(x - 6, y, 12, 1);
    return Array.from({length: 12}, (_, i) => [...data.slice(4 * i, 4 * i + 3)]);
}"""
SIMPLIFY = """async trails => {
    const {simplify} = await import("./outline.js");
    return trails.map(trail => simplify(trail));
}"""


def track(x_m, y_m, number=7):
    plain = messages.Track(number, math.hypot(x_m, y_m), 1, 0.3, 0.1, 20, 9, 0, speed_mps=1.4)
    bearing = {"bearing_deg": math.degrees(math.atan2(x_m, y_m)), "bearing_sigma_deg": 1.5}
    return replace(plain, kind="person", kind_probability=0.9, x_m=x_m, y_m=y_m, **bearing)


def lap(corners, seed, laps=1.08):
    """A walker's places every 0.7 m, with a tracker's errors. The walker passes the start."""
    places = [
        [p + (q - p) * step / steps for p, q in zip(a, b, strict=True)]
        for a, b in polygons.edges(corners)
        for steps in [round(math.dist(a, b) / 0.7)]
        for step in range(steps)
    ]
    rng = random.Random(seed)
    walked = (3 * places)[5 : 5 + round(laps * len(places))]
    return [[rng.gauss(value, 0.15) for value in place] for place in walked]


class Radar:
    """Feeds a viewer whose clock moves only when a frame is sent, so that nothing goes stale."""

    def __init__(self, server):
        self.server, self.url, self.now, self.status = server, server.url, 100.0, STATUS

    def send(self, *tracks):
        self.now += 0.5
        self.server.latest.post(self.status)
        self.server.latest.post(messages.Tracks(sensor="roof", time=0, frame=0, tracks=tracks))


@pytest.fixture
def radar(monkeypatch, tmp_path):
    with Server("127.0.0.1", 0, Latest(), history=tmp_path / "history.sqlite") as server:
        radar = Radar(server)
        clock = SimpleNamespace(monotonic=lambda: radar.now)
        monkeypatch.setattr("radard.clients.view.latest.time", clock)
        radar.send(track(5, 20))
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield radar
        server.shutdown()


@pytest.fixture(scope="module")
def tab(browser):
    page = browser.new_page(has_touch=True, permissions=["clipboard-read", "clipboard-write"])
    yield page
    page.close()


@pytest.fixture
def visit(tab, radar):
    """Opens the page at a size, and gives it."""
    errors = []

    def note(error):
        errors.append(error.message)

    def open_page(width, height):
        tab.set_viewport_size({"width": width, "height": height})
        tab.goto(radar.url)
        expect(tab.locator("#above")).to_be_visible()
        return tab

    tab.on("pageerror", note)
    yield open_page
    tab.remove_listener("pageerror", note)
    tab.evaluate("sessionStorage.clear()")
    tab.goto("about:blank")
    assert not errors


def on_screen(page, *place):
    plan = page.locator("#above")
    box, pixel = plan.bounding_box(), plan.evaluate(PIXEL_OF, place)
    return box["x"] + pixel["x"], box["y"] + pixel["y"]


def colours(page, *place):
    plan = page.locator("#above")
    return plan.evaluate(COLOURS, plan.evaluate(PIXEL_OF, place))


def press(page, selector):
    """A real click, without the wait for two still frames."""
    page.locator(selector).click(force=True)


def load_zone(text, tmp_path):
    (file := tmp_path / "radard.toml").write_text(f"[radio]\nreceivers = 2\n{text}")
    return tables.load(file).zones[0]


def assert_near(corners, wanted, within_m):
    assert len(corners) == len(wanted)
    assert all(min(math.dist(a, b) for a in corners) < within_m for b in wanted)


def test_the_plan_shows_zones_and_tracks_and_says_when_bearings_fail(visit, radar):
    page = visit(1000, 720)
    assert page.locator("#above").bounding_box()["y"] < page.locator("#map").bounding_box()["y"]
    expect(page.locator("#tracks")).to_contain_text("14° right")
    expect(page.locator("#zones li").nth(1)).to_contain_text("excluded")
    page.mouse.move(*on_screen(page, 5, 20))
    expect(page.locator("#tip")).to_contain_text("Track #7\nx 5.0 m, y 20.0 m")
    assert math.dist(on_screen(page, 0, 0), on_screen(page, 9, 0)) == pytest.approx(
        math.dist(on_screen(page, 0, 0), on_screen(page, 0, 9))
    )
    assert all(green > max(red, blue) for red, green, blue in colours(page, -5, 24))
    reds = [red for red, _, _ in colours(page, 13, 23)]
    assert max(reds) > min(reds) + 25  # hatched
    page.locator("#above").press("+")
    press(page, "#reset")
    expect(page.locator("#reset")).to_be_disabled()
    samples = metrics(radar.url)
    assert samples["radard_bearing_error"].value == 0

    radar.status = replace(STATUS, bearing_error=NAME)
    radar.send(messages.Track(7, 20, 1, 0.3, 0.1, 20, 9, 0))
    expect(page.locator("#state")).to_have_text("no bearings")
    expect(page.locator("#bearing-error")).to_have_text(f"No bearings: {NAME}")
    assert all(green > red for red, green, _ in colours(page, 13, 23))  # the drive is a ring
    assert metrics(radar.url)["radard_bearing_error"].value == 1

    radar.status = replace(STATUS, settings=SETTINGS, zones=[])
    radar.send()
    expect(page.locator("#above")).to_be_hidden()
    assert "radard_bearing_error" not in metrics(radar.url)


def test_a_zone_is_drawn_with_the_mouse_and_keys_and_its_toml_loads(visit, tmp_path):
    page = visit(1000, 720)
    press(page, "#draw")
    for place in [(-6, 10), (6, 10), (-6, 25), (6, 25), (-6, 10)]:
        page.mouse.click(*on_screen(page, *place))
    expect(page.locator("#zone-warning")).to_contain_text("crosses itself")
    expect(page.locator("#zone-copy")).to_be_disabled()
    page.mouse.move(*on_screen(page, 6, 25))
    page.mouse.down()
    page.mouse.move(*on_screen(page, -10, 18), steps=2)
    page.mouse.up()
    expect(page.locator("#zone-warning")).to_be_hidden()
    page.keyboard.press("Control+z")
    expect(page.locator("#zone-warning")).to_be_visible()
    page.mouse.click(*on_screen(page, 6, 25))
    for key in ("Delete", "ArrowUp", "Enter", "Shift+ArrowRight"):
        page.keyboard.press(key)
    name = '"\\ ]] # \t\x7f ü 🦊 <b>'
    page.locator("#zone-name").fill(name)
    press(page, "#zone-exclude")
    press(page, "#zone-copy")
    expect(page.locator("#zone-news")).to_contain_text("Copied")
    zone = load_zone(page.evaluate("navigator.clipboard.readText()"), tmp_path)
    assert (zone.name, zone.exclude) == (name, True)
    assert_near(zone.polygon_m, [(-6, 10), (6, 10), (0.5, 15.5), (-6, 25)], 0.25)

    full = [[9 * math.cos(i / 10.2), 15 + 9 * math.sin(i / 10.2)] for i in range(64)]
    draft = {"open": True, "outline": {"corners": full, "closed": True, "chosen": None}}
    page.add_init_script("sessionStorage.outline = sessionStorage.next ?? '{}'")
    page.evaluate("draft => sessionStorage.next = JSON.stringify(draft)", draft)
    page.reload()
    expect(page.locator("#zone-advice")).to_contain_text("64 corners")
    page.mouse.click(*on_screen(page, 0, 15))
    expect(page.locator("#zone-news")).to_contain_text("at most 64")
    assert len(load_zone(page.locator("#zone-toml").input_value(), tmp_path).polygon_m) == 64


def test_a_phone_with_no_clipboard_api_taps_a_zone_and_walks_one(visit, radar, tmp_path):
    page = visit(360, 740)
    page.evaluate("""window.pasted = navigator.clipboard.readText.bind(navigator.clipboard);
        Object.defineProperty(navigator, "clipboard", {value: undefined}); null""")
    press(page, "#draw")
    for place in [*DRIVE[:3], DRIVE[0]]:
        page.touchscreen.tap(*on_screen(page, *place))
    expect(page.locator("#zone-advice")).to_contain_text("3 corners, ")
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    press(page, "#walk")
    press(page, "#walk")
    expect(page.locator("#zone-news")).to_contain_text("encloses no area")
    press(page, "#walk")
    trail = lap(HEDGE, seed=1)
    for place in trail[:30]:
        radar.send(track(-9, 9, number=3), track(*place))
    radar.send(track(*trail[30], number=8))
    expect(page.locator("#zone-advice")).to_contain_text("#7 is lost")
    page.locator("#walker").select_option("8")
    for place in trail[30:]:
        radar.send(track(*place, number=8))
    radar.send()
    expect(page.locator("#zone-advice")).to_contain_text("#8 is lost")
    press(page, "#walk")
    press(page, "#zone-copy")
    expect(page.locator("#zone-news")).to_contain_text("Copied")
    assert_near(load_zone(page.evaluate("pasted()"), tmp_path).polygon_m, HEDGE, 1.2)

    bend = [(0, 5), (12, 5), (12, 11), (5, 11), (5, 25), (0, 25)]
    for corners in page.evaluate(SIMPLIFY, [lap(bend, seed) for seed in range(20)]):
        assert polygons.fault(corners) is None
        assert_near(corners, bend, 1.5)


def test_a_stored_visit_is_drawn_on_a_plan_if_it_has_bearings(visit, radar):
    start = time.time()
    plain = [Point(start + s, 20, 0) for s in range(9)]
    placed = [replace(point, x_m=s - 4, y_m=20) for s, point in enumerate(plain)]
    visits = [(leave(start, "drive", id=1), placed), (leave(start, "door", id=2), plain)]
    write_history(radar.server.history, visits)
    page = visit(360, 740)
    press(page, "#visits button:has-text('drive')")
    plan = page.locator("#visit-plan")
    expect(plan).to_be_visible()
    wait_for(lambda: plan.evaluate("canvas => canvas.width == canvas.clientWidth"))
    press(page, "#visits button:has-text('door')")
    expect(page.locator("#visit-path")).to_be_visible()
    expect(plan).to_be_hidden()
