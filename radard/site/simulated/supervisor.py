"""Starts a simulated site's processes, watches them, and stops them."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import structlog

from radard.config.site import SitePublish
from radard.errors import UsageError, UserError
from radard.site.simulated import children, files
from radard.site.simulated.children import Child
from radard.site.simulated.scenes import SimulatedSite
from radard.stream.publisher import Publisher

log = structlog.get_logger()

ANY_ENDPOINT = "tcp://127.0.0.1:*"
_START_S = 60.0


class Supervisor:
    """A daemon for each rig, and `locate`. See `running`."""

    def __init__(self, site: SimulatedSite, folder: Path, endpoint: str) -> None:
        self._site, self.folder = site, folder
        with closing(_bound(endpoint)) as publisher:  # held, so that no rig is given its port
            self.endpoint = publisher.endpoint
            """Where `locate` publishes."""
            self.rig_endpoints = [children.free_endpoint() for _ in site.rigs]
        self.epoch_s = time.time()
        """The Unix time at which the scene's time is zero."""
        self.url: str | None = None
        self.rigs: list[Child] = []
        """The rigs' daemons that have not been found dead."""
        self._services: list[Child] = []

    def start(self) -> None:
        """Start the rigs' daemons and `locate`, without waiting for any of them."""
        site, folder = self._site, self.folder
        configs = files.write_rigs(site, folder, self.rig_endpoints, self.epoch_s)
        for name, config in zip(site.names, configs, strict=True):
            self.rigs.append(Child(f"the daemon of {name!r}", config, "run", "--config", config))
        config = files.write_site(site, folder, self.rig_endpoints, self.endpoint)
        self._services.append(Child("locate", config, "locate", "--config", config))

    def serve_page(self, port: int) -> None:
        """Start `view`, and wait for its URL."""
        view = Child("view", self.folder / "view", "view", self.endpoint, "--port", port)
        self._services.append(view)
        deadline = time.monotonic() + _START_S
        while not (url := view.first_line):
            self.check()
            if time.monotonic() > deadline:
                raise UserError(f"view did not start in {_START_S:g} s: is the machine overloaded?")
            time.sleep(0.05)
        self.url = url

    def check(self) -> None:
        """A dead rig is only logged, since a site carries on without it. Other deaths raise."""
        for child in self._services:
            if death := child.death:
                raise UserError(death)
        for child in list(self.rigs):
            if death := child.death:
                self.rigs.remove(child)
                if not self.rigs:
                    raise UserError(f"no rig is left: {death}")
                log.warning("a rig has died; the others carry on", how=death)

    def stop(self) -> None:
        """End every child, and wait until it is gone."""
        children.stop([*self._services, *self.rigs])


@contextmanager
def running(
    site: SimulatedSite, endpoint: str = ANY_ENDPOINT, port: int | None = None
) -> Iterator[Supervisor]:
    """Run the site until the block ends, with the page if it has a port."""
    with tempfile.TemporaryDirectory(prefix="radard-site-") as folder:
        supervisor = Supervisor(site, Path(folder), endpoint)
        try:
            if port is not None:  # first, so that a busy port stops us before the rigs start
                supervisor.serve_page(port)
            supervisor.start()
            yield supervisor
        finally:
            supervisor.stop()


def _bound(endpoint: str) -> Publisher:
    """A busy endpoint must stop us now, or the page would show somebody else's site."""
    try:
        return Publisher(SitePublish(endpoint))
    except ValueError as error:
        raise UsageError(f"--{error}") from None
    except UserError as error:
        raise UserError(str(error).replace("publish.endpoint", "--endpoint")) from None
