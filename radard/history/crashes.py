"""Closes what a daemon that died left open in a history."""

import sqlite3
import statistics

import msgspec

from radard.history import rows
from radard.history.schema import Point
from radard.stream.messages import Event

_OPEN = """
    SELECT message, path FROM visits v CROSS JOIN events e ON e.number = enter
    WHERE end_time IS NULL AND run != ? ORDER BY v.number"""
_LAST = "SELECT end_time, seq FROM runs WHERE run = ? ORDER BY number DESC"


def close_other_runs(connection: sqlite3.Connection, run: str) -> None:
    """Give each open visit a `leave`, at the last time at which its run was known to be alive."""
    seqs: dict[str, int] = {}
    for message, points in connection.execute(_OPEN, (run,)).fetchall():
        enter = msgspec.json.decode(message, type=Event)
        path = msgspec.json.decode(points, type=list[Point])
        alive, seq = connection.execute(_LAST, (enter.run,)).fetchone() or (enter.time, enter.seq)
        seqs[enter.run] = max(seq, seqs.get(enter.run, 0)) + 1
        rows.add_event(connection, _leave(enter, path, alive, seqs[enter.run]), path)
    connection.execute("UPDATE runs SET ending = 'crash' WHERE ending IS NULL AND run != ?", (run,))


def _leave(enter: Event, path: list[Point], alive: float, seq: int) -> Event:
    points = path or [Point(enter.time, enter.range_m, enter.velocity_mps)]
    time = max(alive, enter.time, points[-1].time)
    return msgspec.structs.replace(
        enter,
        event="leave",
        reason="crash",
        time=time,
        seq=seq,
        range_m=points[-1].range_m,
        velocity_mps=points[-1].velocity_mps,
        speed_mps=statistics.median_high(abs(point.velocity_mps) for point in points),
        duration_s=round(time - enter.time, 3),
        entered_direction=enter.direction,
        closest_m=min(point.range_m for point in points),
    )
