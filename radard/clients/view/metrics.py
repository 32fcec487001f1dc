"""`/metrics`, for Prometheus."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from radard.clients.view.latest import STALE_S, Latest
from radard.clients.view.site_metrics import site_metrics
from radard.stream.messages import (
    Positions,
    SiteStatus,
    SlowState,
    State,
    Status,
    Targets,
    TrackKind,
    Tracks,
)


class Metrics(Collector):
    """Collects the metrics. Stale readings are left out, not repeated as if they were fresh."""

    def __init__(self, latest: Latest) -> None:
        self._latest = latest

    def collect(self) -> Iterator[Metric]:
        status = self._fresh(Status.topic)
        yield GaugeMetricFamily(
            "radard_up", "Whether the daemon is being heard.", int(bool(status))
        )
        if isinstance(status, SiteStatus):
            latest = self._fresh(Positions.topic)
            if not isinstance(latest, Positions) or status.state in ("starting", "stopping"):
                latest = None
            yield _states("radard_state", status.sensor, State, status.state)
            yield from site_metrics(status, latest)
        if not isinstance(status, Status):
            return
        targets, tracks = self._fresh(Targets.topic), self._fresh(Tracks.topic)
        counters, levels, timings = status.counters, status.levels, status.timings
        gauges = [
            ("frames_per_second", "The frame rate.", timings.frames_per_s),
            *(
                (f"{stage}_seconds", f"{what} time for a frame.", ms and ms / 1000)
                for stage, what, ms in (
                    ("processing", "The median", timings.processing_ms),
                    ("slow_channel", "The slow channel's mean", timings.slow_channel_ms),
                    ("tracker", "The tracker's mean", timings.tracker_ms),
                    ("publisher", "The publisher's mean", timings.publisher_ms),
                )
            ),
            ("leakage_db", "The leakage over the noise, per sample.", levels.leakage_db),
            ("headroom_db", "The ADC's headroom.", levels.headroom_db),
            ("temperature_celsius", "The chip's temperature.", levels.temperature_c),
            ("person_reach_meters", "How far 1 m² is now found.", status.reach.person_m),
            ("car_reach_meters", "How far 10 m² is now found.", status.reach.car_m),
            (
                "standing_person_reach_meters",
                "How far a person at rest is now found.",
                status.reach.standing_person_m,
            ),
            (
                "slow_targets",
                "In the last frame.",
                len(targets.slow_targets)
                if isinstance(targets, Targets) and status.slow_channel
                else None,
            ),
            (
                "targets",
                "In the last frame.",
                len(targets.targets) if isinstance(targets, Targets) else None,
            ),
            ("history_error", "1 while the history has a fault.", int(bool(status.history_error))),
            (
                "bearing_error",
                "1 while two receivers give no bearings.",
                int(bool(status.bearing_error))
                if status.settings.receivers > 1 or status.bearing_error
                else None,
            ),
            ("tracks", "Confirmed.", len(tracks.tracks) if isinstance(tracks, Tracks) else None),
        ]
        totals = [
            ("frames", "Frames processed.", counters.frames),
            ("dropped_frames", "Frames dropped.", counters.dropped),
            ("radio_errors", "Failures of the radio.", counters.radio_errors),
            ("recoveries", "Recoveries of the radio.", counters.recoveries),
        ]
        for family, rows in ((GaugeMetricFamily, gauges), (CounterMetricFamily, totals)):
            for name, meaning, value in rows:
                if value is not None:
                    metric = family(f"radard_{name}", meaning, labels=["sensor"])
                    metric.add_metric([status.sensor], value)
                    yield metric
        flags = CounterMetricFamily("radard_flagged_frames", "By flag.", labels=["sensor", "flag"])
        for flag, count in counters.flags.items():
            flags.add_metric([status.sensor, flag], count)
        yield _states("radard_state", status.sensor, State, status.state)
        yield flags
        yield from _zones(status)
        if status.slow_channel:
            yield _states(
                "radard_slow_channel_state", status.sensor, SlowState, status.slow_channel
            )
        if isinstance(tracks, Tracks):
            yield _kinds(status.sensor, tracks)

    def _fresh(self, topic: bytes) -> object:
        age_s, message = self._latest.latest(topic) or (0.0, None)
        return message if age_s < STALE_S else None


def _states(name: str, sensor: str, choices: object, current: str) -> Metric:
    """A series for each value of the `Literal` type `choices`."""
    states = GaugeMetricFamily(name, "1 for the state in force.", labels=["sensor", "state"])
    for state in get_args(choices):
        states.add_metric([sensor, state], int(state == current))
    return states


def _kinds(sensor: str, tracks: Tracks) -> Metric:
    kinds = GaugeMetricFamily(
        "radard_tracks_by_kind", "Moving and still.", labels=["sensor", "kind", "motion"]
    )
    counts = Counter((track.kind, track.still) for track in tracks.tracks)
    for kind in get_args(TrackKind):
        for motion, still in (("moving", False), ("still", True)):
            kinds.add_metric([sensor, kind, motion], counts[kind, still])
    return kinds


def _zones(status: Status) -> Iterator[Metric]:
    """The zones' metrics, from the daemon's counts, which include events that we missed."""
    events = CounterMetricFamily(
        "radard_events", "By zone and kind.", labels=["sensor", "zone", "event"]
    )
    counting = [zone for zone in status.zones if not zone.exclude]
    excluding = {zone.name for zone in status.zones if zone.exclude}
    counted = [name for name in status.counters.events if name not in excluding]
    # A series must start at zero, or Prometheus's increase() misses the first event.
    for name in dict.fromkeys([*(zone.name for zone in counting), *counted]):
        counts = {"enter": 0, "leave": 0} | status.counters.events.get(name, {})
        for event, count in counts.items():
            events.add_metric([status.sensor, name, event], count)
    inside = GaugeMetricFamily("radard_zone_tracks", "Now in the zone.", labels=["sensor", "zone"])
    for zone in counting:
        inside.add_metric([status.sensor, zone.name], len(zone.ids))
    yield from (events, inside)
