"""What `watch` shows of a site: its rigs and its objects, as tables or as lines."""

import math
from collections.abc import Iterator

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from radard.logs import printable
from radard.stream.messages import Position, Positions, RigStatus, SiteStatus, Status

_NOT_LIVE = {
    "sim": ("simulated", "are not real"),
    "replay": ("replayed", "come from a recording, and are not live"),
}
_FLAGS = {
    "unsolvable": "The rigs now in use cannot locate anything new.",
    "ambiguous": "Something fits in more than one place, and is withheld.",
    "search_cut_short": "There is too much to search, so new objects may be found late.",
}
_REFUSED = "config refused: "
_COASTING_S = 0.5  # a step or two without a fix is ordinary
_MOST_LISTED = 8  # more rigs would push the objects off the screen


def site_tables(status: SiteStatus, latest: Positions | None) -> RenderableType:
    """The site's screen. `latest` is None if stale. Objects come last, as the bottom is cropped."""
    words = [status.sensor, status.state, _in_use(status)]
    words.append(f"{status.timings.frames_per_s:.1f} steps/s")
    if latest:
        words.append(f"{latest.processing_ms:.1f} ms")
    lines = [Text(printable("  ".join(words)), "bold")]
    lines += [Text(printable(line), "bold yellow") for line in _warnings(status, latest)]
    return Group(*lines, _rig_table(status.rigs), _objects(status, latest))


def status_line(status: SiteStatus) -> str:
    """A status as one line, for a pipe. While no positions come, only these lines say why."""
    parts = [_in_use(status), *filter(None, [status.problem])]
    parts += [f"{rig.name} is {rig.state} ({rig.reason})" for rig in status.rigs if rig.reason]
    if status.last_error:
        parts.append(f"last error: {status.last_error}")
    labels = "".join(f", {word}" for word in _labels(status))
    return printable(f"{status.sensor} {status.state}: {'; '.join(parts)}{labels}")


def positions_line(message: Positions, status: SiteStatus | None) -> str:
    """Positions as one line, for a pipe. As in a rig's line, flags and labels come last."""
    cells = [
        f"#{thing.id} at [{' '.join(f'{x:.1f}' for x in thing.position_m)}] m "
        f"[{' '.join(f'{x:+.1f}' for x in thing.velocity_mps)}] m/s"
        + " (coasting)"
        * (thing.coasting_s > _COASTING_S)
        for thing in message.positions
    ]
    cells = (cells + message.flags or ["no objects"]) + (_labels(status) if status else [])
    return printable(f"{message.sensor} time {message.time:.2f}: {', '.join(cells)}")


def refusal(status: Status | SiteStatus) -> str | None:
    """Words for a refused reload. Older releases send only `last_error`, and never clear it."""
    if status.config_error:
        return f"The last reload was refused, and the old config is in force: {status.config_error}"
    if status.last_error and status.last_error.startswith(_REFUSED):
        return f"A reload was refused earlier: {status.last_error.removeprefix(_REFUSED)}"
    return None


def _in_use(status: SiteStatus) -> str:
    return f"{sum(rig.in_use for rig in status.rigs)} of {len(status.rigs)} rigs in use"


def _labels(status: SiteStatus) -> list[str]:
    backends = {rig.backend for rig in status.rigs}
    return [word for backend, (word, _) in _NOT_LIVE.items() if backend in backends]


def _warnings(status: SiteStatus, latest: Positions | None) -> Iterator[str]:
    for backend, (word, meaning) in _NOT_LIVE.items():
        if names := [rig.name for rig in status.rigs if rig.backend == backend]:
            some = len(names) < len(status.rigs)
            what = f"the tracks of {', '.join(names)}" if some else "these objects"
            yield f"{word.capitalize()}: {what} {meaning}."
    if status.problem:
        yield f"Nothing new can be located: {status.problem}"
    for flag in latest.flags if latest else ():
        if not (flag == "unsolvable" and status.problem):
            yield _FLAGS.get(flag, flag)
    if refused := refusal(status):
        yield refused


def _rig_table(rigs: list[RigStatus]) -> Table:
    table = Table("", "rig", "state", "tracks", "reason", box=box.SIMPLE_HEAD)
    listed = [(n, r) for n, r in enumerate(rigs, 1) if len(rigs) <= _MOST_LISTED or r.state != "ok"]
    for number, rig in listed:
        colour = "green" if rig.state == "ok" else "yellow" if rig.in_use else "red"
        # Text, since Rich reads markup in a plain string.
        name, reason = Text(printable(rig.name)), Text(printable(rig.reason or ""))
        tracks = str(rig.tracks) if rig.in_use else "-"
        table.add_row(str(number), name, Text(rig.state, colour), tracks, reason)
    if unlisted := len(rigs) - len(listed):
        table.add_row("", f"{unlisted} rig{'s' * (unlisted > 1)}", Text("ok", "green"))
    return table


def _objects(status: SiteStatus, latest: Positions | None) -> RenderableType:
    if not latest:
        why = f"locate is {status.state}" if status.state != "running" else "none are coming"
        return Text(f"No positions: {why}.", "yellow")
    if not latest.positions:
        return Text("No objects are located.", "yellow" if latest.flags else "")
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in ("id", "east, m", "north, m", "up, m", "±, m", "m/s", "heading"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("rigs")
    for thing in latest.positions:
        table.add_row(*_cells(thing))
    return table


def _cells(thing: Position) -> list[str]:
    east_mps, north_mps, _ = thing.velocity_mps
    rigs = [*map(str, thing.rigs), *["coasting"] * (thing.coasting_s > _COASTING_S)]
    return [
        str(thing.id),
        *(f"{x:.1f}" for x in thing.position_m),
        f"{math.hypot(*thing.position_sigma_m):.1f}",
        f"{math.hypot(*thing.velocity_mps):.1f}",
        f"{round(math.degrees(math.atan2(east_mps, north_mps))) % 360}°",
        " ".join(rigs),
    ]
