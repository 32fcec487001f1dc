"""The entities, in the form that Home Assistant's MQTT discovery reads."""

from collections.abc import Iterable, Iterator
from importlib import metadata

import msgspec

from radard.clients.mqtt.topics import Topics, identifier
from radard.stream.messages import Event

EXPIRY_S = 60
"""States expire, since a broker that loses power sends no will and may retain `online`."""

KINDS = "person", "vehicle", "cyclist", "animal"
"""Each zone has an occupancy sensor for each of these."""

INTERRUPTED = "interrupted"
"""The event type of a `leave` that the daemon caused. The visitor may still be there."""

_Entity = tuple[str, str, dict[str, object]]  # component, object id, options


def event_type(event: Event) -> str:
    """What a zone's event entity fires for this event."""
    return INTERRUPTED if event.reason in ("shutdown", "reload", "crash") else event.event


def configs(topics: Topics, zones: Iterable[str], not_live: str | None) -> dict[str, bytes]:
    """Each entity's config, by topic. A user's text goes only into `name`, never a template.

    `not_live` goes into the device's model. In its name, it would stay in the entities' ids.
    """
    version = metadata.version("radard")
    shared = {
        "availability_topic": topics.availability,
        "qos": 1,
        "device": {
            "identifiers": [topics.node],
            "name": topics.sensor,
            "model": f"radard ({not_live})" if not_live else "radard",
            "sw_version": version,
        },
        "origin": {"name": "radard", "sw_version": version},
    }
    entities = [*_of_radar(topics), *(each for zone in zones for each in _of_zone(topics, zone))]
    return {
        topics.config(component, object_id): msgspec.json.encode(
            {"unique_id": f"{topics.node}-{object_id}", **options, **shared}
        )
        for component, object_id, options in entities
    }


def _field(topic: str, key: str, **options: object) -> dict[str, object]:
    template = "{{ value_json." + key + " }}"
    return {"state_topic": topic, "value_template": template, "expire_after": EXPIRY_S, **options}


def _of_radar(topics: Topics) -> Iterator[_Entity]:
    for key, name, unit, device_class in (
        ("reach_person_m", "Reach for a person", "m", "distance"),
        ("reach_car_m", "Reach for a car", "m", "distance"),
        ("frames_per_s", "Frame rate", "Hz", "frequency"),
        ("temperature_c", "Temperature", "°C", "temperature"),
    ):
        options = _field(
            topics.health,
            key,
            name=name,
            unit_of_measurement=unit,
            device_class=device_class,
            state_class="measurement",
            entity_category="diagnostic",
        )
        yield "sensor", key, options


def _of_zone(topics: Topics, zone: str) -> Iterator[_Entity]:
    state, stem = topics.zone(zone, "state"), identifier(zone)
    occupancy = _field(state, "occupancy", name=f"{zone} occupancy", device_class="occupancy")
    yield "binary_sensor", f"{stem}-occupancy", occupancy
    for kind in KINDS:
        name = f"{zone} {kind} occupancy"
        of_kind = _field(topics.zone(zone, "kinds"), kind, name=name, device_class="occupancy")
        yield "binary_sensor", f"{stem}-{kind}", of_kind
    count = _field(state, "count", name=f"{zone} count", state_class="measurement")
    yield "sensor", f"{stem}-count", count
    entries = _field(state, "entries", name=f"{zone} entries", state_class="total_increasing")
    yield "sensor", f"{stem}-entries", entries
    speed: dict[str, object] = {
        "name": f"{zone} last speed",
        "state_topic": topics.zone(zone, "speed"),
        "device_class": "speed",
        "unit_of_measurement": "m/s",
    }
    yield "sensor", f"{stem}-speed", speed
    event: dict[str, object] = {
        "name": f"{zone} event",
        "state_topic": topics.zone(zone, "event"),
        "event_types": ["enter", "leave", INTERRUPTED],
    }
    yield "event", f"{stem}-event", event
