"""The live page in headless Chromium, against the real daemon."""

import http.client
import shutil
import subprocess
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright
from prometheus_client.parser import text_string_to_metric_families

from tests.support import assert_one_line, free_port, is_shuttle, radard, wait_for

NAME = '<img src=x onerror="document.body.remove()">&amp; "Dach" \\ ü'
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
BRIGHTEST_PIXEL = """canvas => {
    const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let best = 0;
    const yellow = (i) => data[i + 3] * (data[i] + data[i + 1] - 2 * data[i + 2]);
    for (let i = 0; i < data.length; i += 4) if (yellow(i) > yellow(best)) best = i;
    return (best / 4 % canvas.width - 54) / (canvas.width - 74);
}"""

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium")
    assert path, "these tests need Chromium: sudo apt install chromium"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", *QUIET])


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(), []
    page.on("pageerror", lambda error: errors.append(error.message))
    yield page
    page.close()
    assert not errors


@pytest.fixture
def view(spawn):
    """Starts a viewer, and gives its process and its address."""

    def start(endpoint, *options, port=0):
        process = spawn("view", endpoint, "--port", port, *options, stdout=subprocess.PIPE)
        return process, process.stdout.readline().strip()

    return start


def get(url, path, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=10)
    connection.request("GET", path, headers=headers)
    reply = connection.getresponse()
    return reply.status, reply.read().decode()


def metrics(url):
    families = text_string_to_metric_families(get(url, "/metrics")[1])
    return {sample.name: sample for family in families for sample in family.samples}


def test_the_page_shows_the_target_and_the_name_as_text(daemon, emulator, view, page):
    _, url = view(daemon(emulator.uri, sensor=NAME).endpoint)
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(url)
    expect(page.locator("#tracks tr")).to_have_count(1)
    _, range_m, *_ = page.locator("#tracks td").all_inner_texts()
    assert 295 < float(range_m) < 315
    wait_for(lambda: abs(1000 * page.locator("#map").evaluate(BRIGHTEST_PIXEL) - 305) < 15)

    expect(page.locator("#state")).to_have_text("running")
    expect(page.locator("#leakage")).to_contain_text("dB")
    expect(page.locator("#notice")).to_be_hidden()
    expect(page.locator("#source")).to_be_hidden()
    assert page.locator("#sensor").text_content() == NAME
    assert page.locator("img").count() == 0
    assert url.startswith("http://127.0.0.1:")
    assert all(address.startswith(url) for address in requested)


def test_the_page_says_when_the_targets_are_simulated_or_replayed(
    daemon, spawn, view, page, tmp_path
):
    running, source = (
        daemon(command=("record", tmp_path / "a", "--sparse")),
        page.locator("#source"),
    )
    running.listener.state("running")  # so the viewer comes late
    page.goto(view(running.endpoint)[1])
    expect(source).to_be_visible()
    expect(source).to_contain_text("Simulated: these targets are not real")

    running.process.terminate()
    assert running.process.wait(30) == 0
    spawn("replay", tmp_path / "a.sigmf-meta", "--config", running.config)
    expect(source).to_contain_text("Replayed: these targets come from a recording")
    expect(source).to_be_visible()


def test_the_page_fits_a_phone(daemon, view, page):
    _, url = view(daemon(sensor="W" * 256).endpoint)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(url)
    expect(page.locator("#tracks tr").first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("#map").bounding_box()["width"] > 300


def test_the_page_says_when_it_is_stale_and_comes_back(daemon, emulator, spawn, view, page):
    running, port, notice = daemon(emulator.uri), free_port(), page.locator("#notice")
    viewer, url = view(running.endpoint, port=port)
    page.goto(url)
    expect(notice).to_be_hidden()

    emulator.inject("unplug")
    expect(notice).to_contain_text("Stale: the radio is down")
    emulator.inject("none")
    expect(notice).to_be_hidden()

    running.process.kill()
    expect(notice).to_contain_text("Stale: nothing from the radar")
    assert {name: sample.value for name, sample in metrics(url).items()} == {"radard_up": 0}
    spawn("run", "--config", running.config)
    expect(notice).to_be_hidden()

    viewer.kill()
    expect(notice).to_contain_text("Reconnecting")
    view(running.endpoint, port=port)
    expect(notice).to_be_hidden()


def test_metrics_come_through_curve(daemon, emulator, view, tmp_path):
    for name in ("radar", "laptop"):
        radard("keygen", tmp_path / name)
    keys = {"secret_key_file": "radar.key_secret", "allowed_keys": ["laptop.key"]}
    running = daemon(emulator.uri, sensor=NAME, publish=keys)
    options = ("--server-key", tmp_path / "radar.key", "--key", tmp_path / "laptop.key_secret")
    _, url = view(running.endpoint, *options)
    wait_for(lambda: "radard_leakage_db" in metrics(url))
    samples = metrics(url)
    assert samples["radard_up"].value == 1
    assert samples["radard_frames_total"].value > 0
    assert samples["radard_leakage_db"].value == pytest.approx(35, abs=2)
    assert samples["radard_leakage_db"].labels == {"sensor": NAME}
    person_m, car_m = (samples[f"radard_{body}_reach_meters"].value for body in ("person", "car"))
    assert car_m == pytest.approx(10**0.25 * person_m, abs=0.2)
    assert 20 < person_m < 35


def test_the_server_refuses_what_it_should(view):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    _, url = view(endpoint)
    assert get(url, "/")[0] == 200
    assert get(url, "/../server.py")[0] == 404
    assert get(url, "/state?since=soon")[0] == 400
    assert get(url, "/state", Host="elsewhere.example")[0] == 403
    assert_one_line(radard("view", endpoint, "--port", urlsplit(url).port), 1, "--port")


def test_tracks_and_a_map_are_published(daemon, emulator):
    listener = daemon(emulator.uri).listener
    first = listener.next("tracks", lambda message: message["tracks"])
    second = listener.next("tracks")
    assert second["frame"] > first["frame"]
    assert [track["id"] for track in second["tracks"]] == [first["tracks"][0]["id"]]
    listener.next("tracks", lambda message: any(map(is_shuttle, message["tracks"])))

    picture = listener.next("map")
    row = max(range(len(picture["range_m"])), key=lambda row: max(picture["snr_db"][row]))
    assert picture["range_m"][row] == pytest.approx(305, abs=20)
    assert len(picture["snr_db"][row]) == len(picture["velocity_mps"])
