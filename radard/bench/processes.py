"""radard as a child process, and what Linux says that it uses."""

import os
import signal
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from radard.errors import UserError
from radard.site.simulated import children
from radard.site.simulated.children import Child
from radard.site.simulated.files import write_toml
from radard.stream.messages import Message, Targets
from radard.stream.subscriber import Subscription

_PATIENCE_S = 30


@dataclass(frozen=True)
class Usage:
    """A process's resources at one moment."""

    cpu_s: float
    resident_mb: float
    peak_mb: float
    threads: int
    descriptors: int


def usage(pid: int) -> Usage:
    """A process's resources, read from /proc."""
    folder = Path("/proc", str(pid))
    ticks = (folder / "stat").read_text().rpartition(")")[2].split()[11:13]
    status = dict(line.split(":", 1) for line in (folder / "status").read_text().splitlines())
    resident, peak = (int(status[key].split()[0]) * 1024 / 1e6 for key in ("VmRSS", "VmHWM"))
    cpu_s = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
    return Usage(
        cpu_s, resident, peak, int(status["Threads"]), len(list((folder / "fd").iterdir()))
    )


@dataclass(frozen=True)
class LiveDaemon:
    """`radard run` in a process of its own, with a subscriber. See `live_daemon`."""

    child: Child
    subscriber: Subscription
    endpoint: str
    config: Path
    tables: dict[str, Mapping[str, object]]

    def until_next_frame(self) -> Iterator[Message]:
        """The messages up to the next `targets`, which comes last. A dead daemon is an error."""
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            if received := self.subscriber.receive(0.2):
                yield received[0]
                if isinstance(received[0], Targets):
                    return
            elif self.child.death:
                raise UserError("the daemon has ended.")
        raise UserError(f"the daemon sent no frame in {_PATIENCE_S} s: is libiio0 installed?")

    def next_frame(self) -> Targets:
        """Wait for the next `targets` message."""
        return next(one for one in self.until_next_frame() if isinstance(one, Targets))

    def reload(self, **tables: Mapping[str, object]) -> None:
        """Send SIGHUP, with these tables in place of those that the daemon started with."""
        write_toml(self.config.with_suffix(".new"), self.tables | tables).replace(self.config)
        self.child.process.send_signal(signal.SIGHUP)

    def usage(self) -> Usage:
        """What the daemon uses at this moment."""
        return usage(self.child.process.pid)


@contextmanager
def live_daemon(
    uri: str,
    radio: Mapping[str, object],
    topics: Sequence[bytes] = (Targets.topic,),
    **tables: Mapping[str, object],
) -> Iterator[LiveDaemon]:
    """Run the daemon on the emulator at `uri`, with these tables, until the block ends."""
    endpoint = children.free_endpoint()
    tables |= {
        "radio": {"backend": "pluto", "uri": uri, **radio},
        "publish": {"endpoint": endpoint},
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Subscription(endpoint, topics)) as subscriber,
    ):
        config = write_toml(Path(folder, "radard.toml"), tables)
        child = Child("the daemon", config, "run", "--config", config)
        try:
            yield LiveDaemon(child, subscriber, endpoint, config, tables)
        except UserError as error:
            raise UserError(f"{error} Its log ends: {child.last_logged or 'nothing'}") from None
        finally:
            children.stop([child])


@contextmanager
def one_core() -> Iterator[None]:
    """Keep this thread, and the threads that it starts, on a single core."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
