"""`radard mqtt` as a process, between a fake radar and a real mosquitto of its own."""

import getpass
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import threading
from contextlib import ExitStack
from itertools import groupby

import msgspec
import pytest
import trustme
import zmq
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from radard.clients.mqtt import backlog
from radard.config.tables import MOST_ZONES
from radard.site.rig import MOST_TRACKS
from radard.stream import messages
from tests.support import RADARD, assert_one_line, free_port, patched, wait_for

AVAILABILITY, HEALTH = "radard/roof/availability", "radard/roof/health"
GATE = "radard/roof/zones/gate"
PASSWORD = "s3cret ü/#@"
# From homeassistant/components/mqtt/discovery.py: the ids that it accepts.
CONFIG = re.compile(r"homeassistant/\w+/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config")


def end(process):
    process.kill()
    process.wait()


class Mosquitto:
    """Open on `port`, where tests look. `tls_port` wants TLS and a password.

    `cert_port` wants a client certificate, and `acl_port` has an access list.
    """

    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.port, self.tls_port = free_port(), free_port()
        self.cert_port, self.acl_port = free_port(), free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "s")
        for name, issuer in ("client", authority), ("stranger", trustme.CA()):
            issued = issuer.issue_cert("me")
            issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
            issued.private_key_pem.write_to_path(folder / f"{name}.key")
        (folder / "acl").write_text(
            "pattern readwrite radard/#\nuser writer\ntopic write homeassistant/#\n"
        )
        (folder / "password").write_text(f"{PASSWORD}\r\n", "utf-16")
        add_user = ["mosquitto_passwd", "-c", "-b", folder / "users", "me", PASSWORD]
        subprocess.run(add_user, check=True)
        subprocess.run(["mosquitto_passwd", "-b", folder / "users", "raw", b"\xfc"], check=True)
        (folder / "conf").write_text(
            f"user {getpass.getuser()}\nper_listener_settings true\nmax_queued_messages 0\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
            f"listener {self.acl_port} 127.0.0.1\nallow_anonymous true\nacl_file {folder}/acl\n"
            f"listener {self.cert_port} 127.0.0.1\nallow_anonymous true\nrequire_certificate true\n"
            f"cafile {folder}/ca.pem\ncertfile {folder}/s\nkeyfile {folder}/s\n"
            f"listener {self.tls_port} 127.0.0.1\npassword_file {folder}/users\n"
            f"certfile {folder}/s\nkeyfile {folder}/s\n"
        )
        self.start()

    def start(self):
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        assert program, "mosquitto is missing: `make test` installs it"
        self.process = subprocess.Popen([program, "-c", self.folder / "conf"])
        self.stack.callback(end, self.process)
        wait_for(self._listens)

    def _listens(self):
        assert self.process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.tls_port)) == 0

    def watch(self):
        watcher = Watcher(self.port)
        self.stack.callback(watcher.client.disconnect)
        return watcher


class Watcher:
    """Hears everything on the broker."""

    def __init__(self, port):
        self.heard, ready = [], threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        self.client.on_message = lambda _, __, m: self.heard.append((m.topic, m.payload.decode()))
        self.client.on_subscribe = lambda *_: ready.set()
        self.client.connect("127.0.0.1", port)
        self.client.subscribe("#", qos=1)
        self.client.loop_start()
        assert ready.wait(30)

    def latest(self):
        return {topic: payload for topic, payload in dict(list(self.heard)).items() if payload}

    def json(self, topic):
        return json.loads(self.latest().get(topic, "{}"))

    def configs(self):
        return {t: json.loads(p) for t, p in self.latest().items() if t.endswith("/config")}

    def events(self):
        return [json.loads(p) for topic, p in list(self.heard) if topic.endswith("/event")]

    def shown(self, topic, key):
        """The successive states of an entity that reads `key`, as Home Assistant would show it."""
        held, states = {}, []
        for heard, payload in list(self.heard):
            held[heard] = payload
            if held.get(AVAILABILITY) == "online":
                states.append(json.loads(held[topic])[key])
            elif states:
                states.append("unavailable")
        return [state for state, _ in groupby(states)]

    def wait(self, topic, payload):
        wait_for(lambda: self.latest().get(topic) == payload)


class Radar:
    """Sends its status ten times a second, unless it is silent."""

    def __init__(self):
        self.sensor, self.state, self.person_m, self.silent = "roof", "running", 40.0, False
        self.zones, self.entries, self.backend = {"gate": []}, {}, "pluto"
        self.kinds, self.uptime_s = [], 100
        self.socket = zmq.Context.instance().socket(zmq.PUB)
        self.socket.linger = self.socket.sndhwm = 0
        self.endpoint = f"tcp://127.0.0.1:{self.socket.bind_to_random_port('tcp://127.0.0.1')}"
        self.lock, self.done = threading.RLock(), threading.Event()
        self.thread = threading.Thread(target=self._beat)
        self.thread.start()

    def _beat(self):
        fields = msgspec.structs.fields(messages.SettingsInForce)
        numbers = [0 for field in fields[1:] if field.required]
        while not self.done.wait(0.1):
            with self.lock:
                status = messages.Status(
                    sensor=self.sensor,
                    time=0,
                    state=self.state,
                    settings=messages.SettingsInForce(self.backend, *numbers),
                    counters=messages.Counters(events=self.entries),
                    levels=messages.Levels(),
                    timings=messages.Timings(self.uptime_s, 5, None),
                    last_error=None,
                    reach=messages.Reach(self.person_m, 100),
                    zones=[
                        messages.Zone(n, 0, 9, ids, self.kinds) for n, ids in self.zones.items()
                    ],
                )
                if not self.silent:
                    self.send(status)

    def send(self, message):
        with self.lock:
            self.socket.send_multipart([message.topic, msgspec.json.encode(message)])

    def event(self, event, track, zone="gate", **more):
        fields = {"direction": "approaching", "range_m": 5, "velocity_mps": -9} | more
        self.send(
            messages.Event(sensor=self.sensor, time=1, event=event, zone=zone, id=track, **fields)
        )

    def close(self):
        self.done.set()
        self.thread.join()
        self.socket.close()


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def broker(tmp_path, stack):
    return Mosquitto(tmp_path, stack)


@pytest.fixture
def radar(stack):
    radar = Radar()
    stack.callback(radar.close)
    return radar


@pytest.fixture
def bridge(radar, broker, stack, tmp_path):
    def start(*options, program=RADARD):
        options = options or ("--broker", broker.url)
        with (tmp_path / "log").open("w") as log:
            process = subprocess.Popen([*program, "mqtt", radar.endpoint, *options], stderr=log)
        stack.callback(end, process)
        return process

    return start


def test_a_pass_gives_events_occupancy_a_count_and_a_speed(radar, broker, bridge):
    seen, process = broker.watch(), bridge()
    seen.wait(AVAILABILITY, "online")
    radar.zones, radar.entries = {"gate": [7]}, {"gate": {"enter": 1}}
    radar.event("enter", 7)
    occupied = {"occupancy": "ON", "count": 1, "ids": [7], "entries": 1}
    wait_for(lambda: seen.json(f"{GATE}/state") == occupied)
    radar.zones = {"gate": []}
    radar.event("leave", 7, speed_mps=8.9, duration_s=2)
    seen.wait(f"{GATE}/speed", "8.9")
    wait_for(lambda: seen.json(f"{GATE}/state")["occupancy"] == "OFF" and seen.events()[1:])
    assert [(e["event_type"], e["id"]) for e in seen.events()] == [("enter", 7), ("leave", 7)]
    for config in seen.configs().values():
        assert config["availability_topic"] == AVAILABILITY
        assert config["state_topic"] in seen.latest()
        if template := config.get("value_template"):
            assert re.search(r"value_json\.(\w+)", template)[1] in seen.json(config["state_topic"])

    seen.heard.clear()
    seen.client.publish("homeassistant/status", "online")
    wait_for(lambda: len(seen.configs()) == 13)

    process.terminate()
    assert process.wait(30) == 0
    seen.wait(AVAILABILITY, "offline")
    late = broker.watch()
    late.wait(f"{GATE}/speed", "8.9")
    late.wait(AVAILABILITY, "offline")
    assert late.events() == []


def test_unavailable_when_blind_not_running_silent_renamed_or_killed(radar, broker, bridge):
    seen = broker.watch()
    process = bridge(
        program=patched("import radard.clients.mqtt.sensor_state as p; p.SILENCE_S = 1")
    )
    for name, bad, good, why in (
        ("person_m", 0, None, "blind"),
        ("state", "recovering", "running", "recovering"),
        ("silent", True, False, "silent"),
    ):
        seen.wait(AVAILABILITY, "online")
        setattr(radar, name, bad)
        seen.wait(AVAILABILITY, "offline")
        wait_for(lambda why=why: seen.json(HEALTH)["state"] == why)
        setattr(radar, name, good)
    seen.wait(AVAILABILITY, "online")
    radar.sensor = "shed"
    seen.wait(AVAILABILITY, "offline")
    seen.wait("radard/shed/availability", "online")
    process.kill()
    seen.wait("radard/shed/availability", "offline")


def test_names_stay_text_and_a_removed_zone_leaves_nothing(radar, broker, bridge):
    names = ["#", "+", "a/b", "a_b", "a%2Fb", "A/b", "\0", "{{ 1 }}", "门\n", "x" * 70000]
    radar.sensor, radar.zones = "$a/#+\0", {name: [] for name in names}
    seen, process = broker.watch(), bridge()
    base = "radard/%24a%2F%23%2B%00"
    seen.wait(f"{base}/availability", "online")
    configs = seen.configs()
    assert all(map(CONFIG.fullmatch, configs))
    assert len({config["unique_id"] for config in configs.values()}) == 4 + 9 * len(names)
    assert {f"{name} event" for name in names} < {config["name"] for config in configs.values()}
    for name in names:
        radar.event("enter", 1, name)
    wait_for(lambda: [event["zone"] for event in seen.events()] == names)
    topics = {topic for topic in seen.latest() if topic.endswith("/event")}
    assert [topic.count("/") for topic in topics] == [4] * len(names)

    def left():
        return len(seen.configs()), sum(t.endswith(("/state", "/kinds")) for t in seen.latest())

    radar.zones = {"#": [], "+": []}
    wait_for(lambda: left() == (22, 4))
    end(process)
    radar.zones = {"#": []}  # while no bridge runs
    bridge()
    wait_for(lambda: left() == (13, 2))


def test_the_newest_events_wait_for_a_broker_that_is_away(radar, broker, bridge, tmp_path):
    seen = broker.watch()
    process = bridge(program=patched("import radard.clients.mqtt.backlog as b; b.LIMIT = 1000"))
    seen.wait(AVAILABILITY, "online")
    end(broker.process)
    for track in range(1200):
        radar.event("enter", track)
    radar.state = "stopping"  # its log line shows that every event has been taken
    wait_for(lambda: "stopping" in (tmp_path / "log").read_text())
    process.send_signal(signal.SIGSTOP)  # so that the watcher is back first
    broker.start()
    seen = broker.watch()
    process.send_signal(signal.SIGCONT)
    seen.wait(AVAILABILITY, "offline")
    assert [event["id"] for event in seen.events()] == list(range(200, 1200))
    assert seen.json(HEALTH)["events_dropped"] == 200
    assert len(seen.configs()) == 13
    assert (tmp_path / "log").read_text().count("dropping the oldest") == 1


def test_tls_and_a_password(command, radar, broker, bridge, tmp_path):
    login = ["--broker", f"mqtts://127.0.0.1:{broker.tls_port}", "--username", "me"]
    trust, right = ["--ca-file", tmp_path / "ca.pem"], ["--password-file", tmp_path / "password"]
    (tmp_path / "wrong").write_text(f"{PASSWORD} \n")
    radar.silent = True  # a wrong login must show even so
    wrong = command("mqtt", radar.endpoint, *login, *trust, "--password-file", tmp_path / "wrong")
    untrusted = command("mqtt", radar.endpoint, *login, *right)
    for result, cause in (wrong, "refused the login"), (untrusted, "certificate is not trusted"):
        assert result.returncode == 1
        assert cause in result.stderr.splitlines()[-1]
    assert "trailing space" in wrong.stderr
    radar.silent = False
    bridge(*login, *trust, *right)
    broker.watch().wait(AVAILABILITY, "online")
    assert "s3cret" not in (tmp_path / "log").read_text()


def test_a_password_in_the_url_is_not_echoed(command, radar):
    result = command(
        "mqtt", radar.endpoint, "--broker", f"mqtt://me:s3cret@127.0.0.1:{free_port()}"
    )
    assert_one_line(result, 2, "--password-file")
    assert "s3cret" not in result.stderr + result.stdout


def test_without_the_extra_the_rest_loads_and_mqtt_says_what_to_install(radar):
    command = patched("import sys; sys.modules['paho'] = None")
    command += ["mqtt", radar.endpoint, "--broker", f"mqtt://127.0.0.1:{free_port()}"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert_one_line(result, 1, "radard[mqtt]")


def test_a_site_is_named_as_the_wrong_endpoint(scripted_site, broker, spawn, tmp_path):
    with (path := tmp_path / "log").open("w") as log:
        process = spawn("mqtt", scripted_site.endpoint, "--broker", broker.url, stderr=log)
    for words in ("give a rig's endpoint", "connected to the broker"):
        wait_for(lambda words=words: words in path.read_text())
    process.terminate()
    assert process.wait(30) == 0
    assert path.read_text().count("radard locate") == 1


def test_a_password_that_is_not_unicode_is_also_tried_as_it_is(broker, bridge, tmp_path):
    (tmp_path / "raw").write_bytes(b"\xfc\n")
    url = f"mqtts://raw@127.0.0.1:{broker.tls_port}"
    bridge("--broker", url, "--ca-file", tmp_path / "ca.pem", "--password-file", tmp_path / "raw")
    broker.watch().wait(AVAILABILITY, "online")


def test_a_client_certificate(command, radar, broker, bridge, tmp_path):
    tls = ["--broker", f"mqtts://127.0.0.1:{broker.cert_port}", "--ca-file", tmp_path / "ca.pem"]

    def files(name):
        return "--cert-file", tmp_path / f"{name}.pem", "--key-file", tmp_path / f"{name}.key"

    for options, cause in ((), "wants a client"), (files("stranger"), "refused the client"):
        result = command("mqtt", radar.endpoint, *tls, *options)
        assert result.returncode == 1
        assert f"{cause} certificate" in result.stderr.splitlines()[-1]
    bridge(*tls, *files("client"))
    broker.watch().wait(AVAILABILITY, "online")


@pytest.mark.parametrize("user", ["writer", "nobody"])  # mosquitto 2.0.11 hangs up on the second
def test_what_the_access_list_forbids_is_named(broker, bridge, tmp_path, user):
    quick = patched("import radard.clients.mqtt.bridge as b; b.ECHO_S = 0.5")
    bridge("--broker", f"mqtt://{user}@127.0.0.1:{broker.acl_port}", program=quick)
    wait_for(lambda: "read and write homeassistant/#" in (tmp_path / "log").read_text())
    assert "same sensor name" not in (tmp_path / "log").read_text()


def test_a_twin_is_named(broker, bridge, tmp_path):
    seen = broker.watch()
    bridge()
    seen.wait(AVAILABILITY, "online")
    (tmp_path / "log").rename(first := tmp_path / "first")
    bridge()
    wait_for(lambda: "same sensor name" in first.read_text())
    assert not re.search("no broker|access list", first.read_text())


def test_a_simulated_radar_says_so_even_in_events_before_its_status(
    radar, broker, bridge, tmp_path
):
    seen = broker.watch()
    bridge()
    seen.wait(AVAILABILITY, "online")
    real = seen.configs()
    assert {config["device"]["model"] for config in real.values()} == {"radard"}
    assert seen.json(HEALTH)["simulated"] is False
    radar.event("enter", 1)
    radar.state = "stopping"
    seen.wait(AVAILABILITY, "offline")
    assert "not real" not in (tmp_path / "log").read_text()
    with radar.lock:  # the simulator takes the radar's place, and its first status is missed
        radar.state, radar.backend = "running", "sim"
        radar.event("enter", 2)
    seen.wait(AVAILABILITY, "online")
    radar.event("leave", 2)
    wait_for(lambda: len(seen.events()) == 3)
    assert [event["simulated"] for event in seen.events()] == [False, True, True]
    assert seen.json(HEALTH)["simulated"] is True
    for config in real.values():
        config["device"]["model"] = "radard (simulated)"
    assert seen.configs() == real
    assert "the radar is simulated" in (tmp_path / "log").read_text()


def test_a_burst_arrives_whole_and_leaves_every_zone_off(radar, broker, bridge):
    assert backlog.LIMIT >= 4 * MOST_ZONES * MOST_TRACKS
    radar.zones = {f"z{number}": [] for number in range(MOST_ZONES)}
    seen = broker.watch()
    bridge()
    seen.wait(AVAILABILITY, "online")
    sent = [(k, id_, zone) for k in ("enter", "leave") for id_ in range(64) for zone in radar.zones]
    with radar.lock:
        for event in sent:
            radar.event(*event)
        radar.state = "stopping"
    seen.wait(AVAILABILITY, "offline")
    assert [(event["event"], event["id"], event["zone"]) for event in seen.events()] == sent
    topics = [f"radard/roof/zones/{zone}/state" for zone in radar.zones]
    wait_for(lambda: {seen.json(topic)["occupancy"] for topic in topics} == {"OFF"})


@pytest.mark.parametrize("zones", [{"gate": []}, {}])
def test_a_status_empties_a_zone_whose_leave_was_lost(radar, broker, bridge, zones):
    radar.zones, seen = {"gate": [7]}, broker.watch()
    bridge()
    wait_for(lambda: seen.json(f"{GATE}/state").get("occupancy") == "ON")
    with radar.lock:
        radar.state, radar.zones = "stopping", zones
    wait_for(lambda: seen.json(f"{GATE}/state")["occupancy"] == "OFF")
    assert "OFF" not in seen.shown(f"{GATE}/state", "occupancy")


def test_occupancy_by_kind_counts_an_unknown_as_a_person(radar, broker, bridge):
    seen = broker.watch()
    bridge()
    seen.wait(AVAILABILITY, "online")

    def present():
        return {kind for kind, state in seen.json(f"{GATE}/kinds").items() if state == "ON"}

    for ids, kinds, expected in (
        ([1, 2], ["vehicle", "animal"], {"vehicle", "animal"}),
        ([1, 2], ["cyclist", "unknown"], {"cyclist", "person"}),
        ([1], [], {"person"}),  # from a daemon that sends no kinds
        ([], [], set()),
    ):
        with radar.lock:
            radar.zones, radar.kinds = {"gate": ids}, kinds
        wait_for(lambda expected=expected: present() == expected)
    with radar.lock:  # no status can come, so the events alone must do it
        radar.event("enter", 3, kind="animal")
        wait_for(lambda: present() == {"animal"})
        fields = {"kind": "animal", "run": "a", "seq": 2, "reason": "exited", "closest_m": 4}
        radar.event("leave", 3, entered_direction="receding", **fields)
        wait_for(lambda: not present() and len(seen.events()) == 2)
    expected = fields | {"event_type": "leave", "entered_direction": "receding"}
    assert seen.events()[1].items() >= expected.items()


def test_an_interrupted_visit_goes_unavailable_and_fires_no_leave(radar, broker, bridge):
    seen = broker.watch()
    bridge()
    for reason in "shutdown", "reload", "crash", None:  # the last is a restart that sends no leave
        with radar.lock:
            radar.zones, radar.kinds = {"gate": [7]}, ["person"]
        wait_for(lambda: seen.shown(f"{GATE}/kinds", "person")[-1:] == ["ON"])
        with radar.lock:
            if reason:
                radar.event("leave", 7, reason=reason, run="a", speed_mps=1)
                seen.wait(AVAILABILITY, "offline")  # before any status says why
            else:
                radar.uptime_s = 1
            radar.zones, radar.kinds = {"gate": []}, []
        wait_for(lambda: seen.shown(f"{GATE}/kinds", "person")[-1] == "OFF")
    for entity in (f"{GATE}/state", "occupancy"), (f"{GATE}/kinds", "person"):
        assert seen.shown(*entity)[-12:] == ["ON", "unavailable", "OFF"] * 4
    assert [(e["event_type"], e["event"], e["reason"]) for e in seen.events()] == [
        ("interrupted", "leave", reason) for reason in ("shutdown", "reload", "crash")
    ]
    (types,) = (c["event_types"] for c in seen.configs().values() if "event_types" in c)
    assert types == ["enter", "leave", "interrupted"]
    assert f"{GATE}/speed" not in seen.latest()


def test_an_event_says_whether_it_is_simulated_but_a_replay_is_never_live(radar, broker, bridge):
    seen = broker.watch()
    bridge()
    for backend, model, own, marked in (
        ("pluto", "radard", True, True),  # a reload has changed the radio since the last status
        ("sim", "radard (simulated)", False, False),
        ("replay", "radard (replayed)", False, True),
    ):
        radar.backend = backend
        wait_for(lambda m=model: {c["device"]["model"] for c in seen.configs().values()} == {m})
        seen.heard.clear()
        radar.event("enter", 1, run="a", simulated=own)
        wait_for(seen.events)
        assert seen.events()[0]["simulated"] is marked
