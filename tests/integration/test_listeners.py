"""Who may listen, and what a listener cannot do to the radar."""

import contextlib
import json
import random
import signal
import socket
import subprocess
import time

import pytest
import zmq
import zmq.auth

from tests.support import Listener, assert_one_line, wait_for


@pytest.fixture
def keys(command, tmp_path):
    public = {
        name: command("keygen", tmp_path / name).stdout.strip() for name in ("radar", "friend")
    }
    assert (tmp_path / "radar.key_secret").stat().st_mode & 0o077 == 0
    return public


def test_only_an_allowed_key_hears_anything(brisk, daemon, spawn, keys, tmp_path):
    running = daemon(
        program=brisk,
        publish={"secret_key_file": "radar.key_secret", "allowed_keys": ["friend.key"]},
    )

    def client(public, secret):
        server = keys["radar"].encode()
        return Listener(
            running.endpoint, curve_serverkey=server, curve_publickey=public, curve_secretkey=secret
        )

    stranger = client(*(pair := zmq.curve_keypair()))
    friend = client(*zmq.auth.load_certificate(tmp_path / "friend.key_secret"))
    options = ("--server-key", tmp_path / "radar.key", "--key", tmp_path / "friend.key_secret")
    watch = spawn("watch", running.endpoint, "--json", *options, stdout=subprocess.PIPE)
    assert json.loads(watch.stdout.readline())["sensor"] == "test"
    friend.next("targets", lambda message: message["frame"] > 50)
    assert not stranger.socket.poll(0)
    assert not running.listener.socket.poll(0)

    text = running.config.read_text().replace("friend.key", pair[0].decode())
    running.config.write_text(text)
    running.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "config reloaded" in running.log_path.read_text())
    welcome = client(*pair)
    welcome.state("running")
    friend.drain()
    welcome.state("running")
    assert not friend.socket.poll(0)


def test_keys_are_never_overwritten_and_mistakes_are_named(command, keys, tmp_path):
    assert_one_line(command("keygen", tmp_path / "radar"), 1, "exists already")
    assert keys["radar"] in (tmp_path / "radar.key").read_text()
    assert_one_line(command("watch", "--server-key", tmp_path / "radar.key"), 2, "--key")
    (config := tmp_path / "a.toml").write_text(
        '[publish]\nsecret_key_file = "radar.key"\nallowed_keys = ["friend.key"]'
    )
    assert_one_line(command("check", "--config", config), 78, "secret_key_file", "no secret key")


def test_stalled_subscribers_and_junk_do_not_stop_the_frames(daemon):
    running = daemon(sensor="x" * 256, waveform={"frame_samples": 2**15}, detect={"samples": 2048})
    stalled = [Listener(running.endpoint, rcvhwm=1, rcvbuf=1024) for _ in range(50)]
    running.listener.next("targets", lambda message: message["frame"] > 200)
    greeting = b"\xff" + bytes(8) + b"\x7f\x03\x01NULL" + bytes(48)
    for junk in (
        b"GET / HTTP/1.0\r\n\r\n",
        random.Random(0).randbytes(2**20),
        greeting + b"\x06" + b"\x3f" * 2**20,
    ):
        address = ("127.0.0.1", int(running.endpoint.rpartition(":")[2]))
        with socket.create_connection(address, timeout=2) as peer, contextlib.suppress(OSError):
            peer.sendall(junk)
    since = time.time()
    later = [running.listener.next("targets", lambda m: m["time"] > since) for _ in range(20)]
    assert later[-1]["frame"] > 220
    for listener in stalled:
        listener.socket.close()
