"""A simulated radar for the tests of a program that subscribes to radard. This module is public.

    with SimulatedRadar("radard.toml") as radar, Subscriber(radar.endpoint) as subscriber:
        radar.advance(100)
        message = subscriber.receive(timeout_s=2)

It is also a pytest plugin, with the fixture `simulated_radar`. pytest loads it in every project
that has radard installed, so the rest of radard is imported only when a radar is built.
"""

import math
import os
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Self

__all__ = ["SimulatedRadar"]

# ZeroMQ connects in the background, and a publisher cannot see a connection that is on its way.
_HOLD_S = 0.25  # the first messages of an `advance` are held back while more are computed
_EXPECTED_S = 1.0  # the wait for a first subscription, if `endpoint` has just been read
_FURTHER_S = 0.1  # the wait for another, after each one
_UNEXPECTED_S = 0.02  # the wait at any other time


class SimulatedRadar:
    """The real pipeline on a simulated scene, with a clock that moves only in `advance`.

    `config` and `scene` name TOML files. With no `scene` it is the config's `radio.scene`, or else
    the built-in one. It never transmits: a config for a real radio is simulated too, and its
    `[publish]` is ignored. Its `[history]` is written, and is up to date after each `advance`.
    A config or scene that cannot be used raises `ValueError`.
    """

    def __init__(
        self,
        config: str | os.PathLike[str] | None = None,
        scene: str | os.PathLike[str] | None = None,
    ) -> None:
        from threadpoolctl import ThreadpoolController  # noqa: PLC0415

        from radard.daemon.assembly import load_offline, load_scene  # noqa: PLC0415
        from radard.daemon.virtual import VirtualDaemon  # noqa: PLC0415
        from radard.errors import UserError  # noqa: PLC0415
        from radard.stream.publisher import LosslessPublisher  # noqa: PLC0415

        try:
            settings = load_offline(None if config is None else Path(config))
            script = load_scene(settings.radio.scene if scene is None else Path(scene))
            self._daemon = VirtualDaemon(settings, script, keep_history=True)
        except UserError as error:
            raise ValueError(str(error)) from None
        self._thread_pools = ThreadpoolController()
        self._publisher = LosslessPublisher()
        self._closed = self._expecting = False

    @property
    def endpoint(self) -> str:
        """Where to subscribe: a free TCP port on loopback."""
        self._expecting = True
        return self._publisher.endpoint

    @property
    def time(self) -> float:
        """The virtual clock, in Unix seconds, as in a message's `time`."""
        return self._daemon.epoch_s + self._daemon.now_s

    def advance(self, seconds: float) -> None:
        """Run the next `seconds` of the scene, and publish its messages.

        They are queued for each subscriber that is open, however late it reads them.
        """
        self._refuse_if_closed()
        if not 0 <= seconds < math.inf:
            raise ValueError(f"seconds must be finite, and zero or more, not {seconds}")
        # The matrices are tiny, and on a busy machine BLAS threads make a test twice as slow.
        with self._thread_pools.limit(limits=1, user_api="blas"):
            self._publish(seconds)

    def wait_for_subscriber(self, timeout_s: float = 10.0) -> None:
        """Wait for a new subscriber that is slow to start, such as another process.

        Raises `TimeoutError` if none has subscribed since the last `advance`, or the last wait.
        """
        self._refuse_if_closed()
        if not self._publisher.subscribed(timeout_s):
            raise TimeoutError(
                f"nothing subscribed to {self._publisher.endpoint} within {timeout_s:g} s"
            )
        self._expecting = False
        while self._publisher.subscribed(_FURTHER_S):
            pass

    def close(self) -> None:
        """Publish a `leave` for each track in a zone and the `stopping` status, and unbind."""
        if not self._closed:
            self._closed = True
            try:
                for message in self._daemon.stop():
                    self._publisher.send(message)
            finally:
                self._publisher.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _publish(self, seconds: float) -> None:
        messages, held = self._daemon.advance(seconds), []
        release_at = time.monotonic() + _HOLD_S
        for message in messages:
            held.append(message)
            if time.monotonic() > release_at:
                break
        self._admit_subscribers()
        for batch in (held, messages):
            for message in batch:
                self._publisher.send(message)

    def _admit_subscribers(self) -> None:
        wait_s, self._expecting = _EXPECTED_S if self._expecting else _UNEXPECTED_S, False
        while self._publisher.subscribed(wait_s):
            wait_s = _FURTHER_S

    def _refuse_if_closed(self) -> None:
        if self._closed:
            raise ValueError("this radar is closed")


if find_spec("pytest"):
    import pytest

    def pytest_configure(config: pytest.Config) -> None:
        """Register the mark that gives the fixture its files."""
        config.addinivalue_line(
            "markers", "simulated_radar(config=None, scene=None): the files of radard's fixture"
        )

    @pytest.fixture
    def simulated_radar(request: pytest.FixtureRequest) -> Iterator[SimulatedRadar]:
        """A `SimulatedRadar` at time zero. The mark `simulated_radar` gives its arguments."""
        mark = request.node.get_closest_marker("simulated_radar")
        with SimulatedRadar(*mark.args, **mark.kwargs) if mark else SimulatedRadar() as radar:
            yield radar
