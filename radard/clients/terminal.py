"""The live tables of tracks and targets, for `run` and `watch`. See also `site_terminal.py`."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from radard.clients.site_terminal import positions_line, refusal, site_tables, status_line
from radard.logs import printable
from radard.stream.messages import (
    Event,
    Message,
    Positions,
    SiteStatus,
    Status,
    Targets,
    Track,
    Tracks,
)

_STALE_S = 3.0
_MOST_HELD = 1000
_UNSEEN_S = 0.5  # a frame or two without an echo is ordinary
_MOST_EVENTS = 5
_ENDINGS = {
    "lost": "was lost in {}",
    "parked": "parked in {}",
    "reload": "was still in {} when the config was reloaded",
    "shutdown": "was still in {} when the radar was stopped",
    "crash": "was still in {} when the radar crashed or lost power",
}
_NOT_LIVE = {
    "sim": ("simulated", "these targets are not real, and no radio is in use"),
    "replay": ("replayed", "these targets come from a recording, and are not live"),
}


class _Screen:
    def __init__(self, endpoint: str) -> None:
        self._endpoint = endpoint
        self._targets: Targets | None = None
        self._tracks: list[Track] = []
        self._positions: Positions | None = None
        self._status: Status | SiteStatus | None = None
        self._events: tuple[str, ...] = ()  # replaced whole, since another thread draws it
        self._heard_at = self._located_at = 0.0

    def update(self, message: Message) -> None:
        now = time.monotonic()
        if now - self._heard_at > _STALE_S:  # it may be another radar that has come back
            self._status = self._targets = self._positions = None
            self._tracks, self._events = [], ()
        self._heard_at = now
        if isinstance(message, Targets):
            self._targets = message
        elif isinstance(message, Tracks):
            self._tracks = message.tracks
        elif isinstance(message, Event):
            self._events = (*self._events, _event_line(message))[-_MOST_EVENTS:]
        elif isinstance(message, Status):
            self._status = message
            if message.state == "recovering":
                self._targets, self._tracks = None, []
        elif isinstance(message, Positions):
            self._positions, self._located_at = message, now
        elif isinstance(message, SiteStatus):
            self._status = message
            if message.state in ("starting", "stopping"):
                self._positions = None

    def __rich__(self) -> RenderableType:
        status, targets = self._status, self._targets
        # Only a status says whether the targets are real, so none is shown before the first.
        if not status or time.monotonic() - self._heard_at > _STALE_S:
            return Text(printable(f"Waiting for radard on {self._endpoint}"), "yellow")
        if isinstance(status, SiteStatus):
            # With no rig to hear, `locate` goes on sending its status but no positions.
            fresh = time.monotonic() - self._located_at <= _STALE_S
            return site_tables(status, self._positions if fresh else None)
        blind = status.state == "running" and (
            status.reach.car_m == 0 or (targets is not None and "no_range_zero" in targets.flags)
        )
        state = "blind" if blind else status.state
        words = [status.sensor, state, f"{status.timings.frames_per_s:.1f} frames/s"]
        if status.state == "recovering" and status.last_error:
            words.append(status.last_error)
        table = _table("target", "range, m", "velocity, m/s", "SNR, dB")
        if targets:
            words += [f"frame {targets.frame}", f"{targets.processing_ms:.1f} ms", *targets.flags]
            for channel, found in (("moving", targets.targets), ("slow", targets.slow_targets)):
                for t in found:
                    table.add_row(
                        channel, f"{t.range_m:.1f}", f"{t.velocity_mps:+.2f}", f"{t.snr_db:.1f}"
                    )
        lines = [Text(printable("  ".join(words)), "bold")]
        if status.settings.backend in _NOT_LIVE:
            word, meaning = _NOT_LIVE[status.settings.backend]
            lines.append(Text(f"{word.capitalize()}: {meaning}.", "bold yellow"))
        if blind:
            lines.append(Text("The radar is blind. Check the antennas and gains.", "bold red"))
        if refused := refusal(status):
            lines.append(Text(printable(refused), "bold yellow"))
        if status.history_error:
            fault = f"The history is incomplete: {status.history_error}"
            lines.append(Text(printable(fault), "bold yellow"))
        if status.bearing_error:
            lines.append(Text(printable(f"No bearings: {status.bearing_error}"), "bold yellow"))
        if status.slow_channel:
            far_m = status.reach.standing_person_m
            reach = f", and sees a standing person to {far_m:.0f} m" if far_m else ""
            lines.append(Text(f"The slow channel is {status.slow_channel}{reach}."))
        return Group(*lines, *map(Text, self._events), _tracks_table(self._tracks), table)


def _event_line(event: Event) -> str:
    """An event in words. A visit that the daemon ended does not read as someone leaving."""
    story = "entered {}" if event.event == "enter" else _ENDINGS.get(event.reason or "", "left {}")
    try:
        clock = time.strftime("%H:%M:%S", time.localtime(event.time))
    except (OverflowError, OSError, ValueError):
        clock = "--:--:--"
    kind = "" if event.kind == "unknown" else f" {event.kind}"
    return printable(f"{clock}  #{event.id}{kind} {story.format(event.zone)}")


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for heading in headings:
        table.add_column(heading, justify="right")
    return table


def _tracks_table(tracks: list[Track]) -> Table:
    """The table of tracks. Older releases send no ground speed, so the radial speed stands in."""
    place = ["range, m"]
    if any(t.bearing_deg is not None for t in tracks):
        place.append("bearing")
    table = _table("track", "kind", *place, "velocity, m/s", "speed, m/s", "unseen, s")
    for t in tracks:
        bearing = "" if t.bearing_deg is None else f"{t.bearing_deg:+z.0f}°"
        table.add_row(
            f"#{t.id}",
            t.kind if t.kind == "unknown" else f"{t.kind} {100 * t.kind_probability:.0f} %",
            *(f"{t.range_m:.1f}", bearing)[: len(place)],
            "" if t.still else f"{t.velocity_mps:+.2f}",
            "still" if t.still else f"{max(t.speed_mps, abs(t.velocity_mps)):.1f}",
            f"{t.coasting_s:.0f}" if t.coasting_s > _UNSEEN_S else "",
        )
    return table


@contextmanager
def live_table(endpoint: str) -> Iterator[Callable[[Message], None]]:
    """Gives a function to feed messages to. The drawing is done on another thread."""
    screen = _Screen(endpoint)
    with Live(screen, refresh_per_second=5):
        yield screen.update


def frame_lines(messages: Iterable[Message]) -> Iterator[str]:
    """A line a frame, for a pipe or a file, where a table cannot redraw itself.

    Only a status says whether the targets are real, and one comes each second. So the first
    frames of a late subscriber, or of a restarted radar, wait for it. A site gives a line for
    each of its messages, and its positions wait likewise.
    """
    backend: str | None = None
    site: SiteStatus | None = None
    held: list[Targets | Positions] = []
    last_frame = -1
    for message in messages:
        if isinstance(message, Status):
            backend, site = message.settings.backend, None
        elif isinstance(message, SiteStatus):
            backend, site = None, message
        elif isinstance(message, Positions):
            held.append(message)
        elif isinstance(message, Targets):
            if message.frame < last_frame:
                backend = None
            last_frame = message.frame
            held.append(message)
        # A publisher that sends no status must not be waited on for ever, even if its clock stands.
        while held and (
            (backend if isinstance(held[0], Targets) else site) is not None
            or len(held) > _MOST_HELD
            or abs(held[-1].time - held[0].time) > _STALE_S
        ):
            due = held.pop(0)
            yield _one_line(due, backend) if isinstance(due, Targets) else positions_line(due, site)
        if isinstance(message, SiteStatus):
            yield status_line(message)
        if isinstance(message, Status | SiteStatus) and message.state == "stopping":
            backend = site = None


def _one_line(message: Targets, backend: str | None) -> str:
    cells = [f"{target.range_m:.1f} m {target.velocity_mps:+.2f} m/s" for target in message.targets]
    cells += [f"{target.range_m:.1f} m slow" for target in message.slow_targets]
    summary = ", ".join(cells + message.flags) or "no targets"
    if backend in _NOT_LIVE:  # last, and shaped like a flag, so that the fields keep their places
        summary += f", {_NOT_LIVE[backend][0]}"
    return printable(f"{message.sensor} frame {message.frame}: {summary}")
