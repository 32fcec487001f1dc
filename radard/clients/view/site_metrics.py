"""The series that `/metrics` has for a site."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from radard.stream.messages import Positions, RigState, SiteStatus

_FLAGS = ("unsolvable", "ambiguous", "search_cut_short")


def site_metrics(status: SiteStatus, latest: Positions | None) -> Iterator[Metric]:
    """A site's metrics. If `latest` is None, the count of objects is left out, not zero."""
    ms = status.timings.processing_ms
    for name, meaning, value in (
        ("positions", "Objects now located.", len(latest.positions) if latest else None),
        ("steps_per_second", "The rate of the steps that locate.", status.timings.frames_per_s),
        ("step_seconds", "The median time for a step.", ms and ms / 1000),
    ):
        if value is not None:
            metric = GaugeMetricFamily(f"radard_{name}", meaning, labels=["sensor"])
            metric.add_metric([status.sensor], value)
            yield metric
    if latest:
        flags = GaugeMetricFamily(
            "radard_positions_flag", "1 if the last positions had it.", labels=["sensor", "flag"]
        )
        for flag in dict.fromkeys([*_FLAGS, *latest.flags]):
            flags.add_metric([status.sensor, flag], int(flag in latest.flags))
        yield flags
    yield from _rigs(status)


def _rigs(status: SiteStatus) -> Iterator[Metric]:
    labels = ["sensor", "rig"]
    for family, name, field, meaning in (
        (GaugeMetricFamily, "in_use", "in_use", "Whether its tracks are being used."),
        (GaugeMetricFamily, "clock_offset_seconds", "clock_offset_s", "Ahead of the others."),
        (CounterMetricFamily, "restarts", "restarts", "Restarts of the rig."),
        (CounterMetricFamily, "rejected_messages", "rejected", "Messages that made no sense."),
    ):
        metric = family(f"radard_rig_{name}", meaning, labels=labels)
        for rig in status.rigs:
            if (value := getattr(rig, field)) is not None:
                metric.add_metric([status.sensor, rig.name], value)
        yield metric
    states = GaugeMetricFamily(
        "radard_rig_state", "1 for the rig's state.", labels=[*labels, "state"]
    )
    for rig in status.rigs:
        for state in get_args(RigState):
            states.add_metric([status.sensor, rig.name, state], int(state == rig.state))
    yield states
