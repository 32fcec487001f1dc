"""Topics and ids made from users' names, such that no name is syntax and no two collide."""

import hashlib
import re
from dataclasses import dataclass
from urllib.parse import quote

DISCOVERY = "homeassistant"
BIRTH = f"{DISCOVERY}/status"
ONLINE, OFFLINE = b"online", b"offline"
_LONGEST_LEVEL = 4096  # more than any name in a config needs; a topic must fit 65535 bytes


def level(name: str) -> str:
    """A name escaped as one topic level, as brokers refuse wildcards and control characters."""
    text = quote(name, safe="")
    return text if len(text) <= _LONGEST_LEVEL else f"!{identifier(name)}"


def identifier(name: str) -> str:
    """A name as a discovery id, in `[a-zA-Z0-9_-]`. A digest keeps different names distinct."""
    readable = re.sub(r"[^a-zA-Z0-9]+", "_", name)[:32]
    return f"{readable}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"


@dataclass(frozen=True)
class Topics:
    """The topics of one radar."""

    sensor: str

    @property
    def node(self) -> str:
        """The device's id in Home Assistant, and the client's at the broker."""
        return f"radard-{identifier(self.sensor)}"

    @property
    def availability(self) -> str:
        """The topic that says `online` or `offline`. The last will is sent to it too."""
        return f"radard/{level(self.sensor)}/availability"

    @property
    def health(self) -> str:
        """The topic of the radar's health, which also says why it is unavailable."""
        return f"radard/{level(self.sensor)}/health"

    @property
    def owned(self) -> list[str]:
        """Filters for everything that a zone can leave behind at the broker."""
        zones = f"radard/{level(self.sensor)}/zones/+"
        return [self.config("+", "+"), f"{zones}/state", f"{zones}/kinds", f"{zones}/speed"]

    def zone(self, name: str, leaf: str) -> str:
        """A zone's topic. `leaf` is `state`, `kinds`, `speed` or `event`."""
        return f"radard/{level(self.sensor)}/zones/{level(name)}/{leaf}"

    def config(self, component: str, object_id: str) -> str:
        """Where an entity is announced."""
        return f"{DISCOVERY}/{component}/{self.node}/{object_id}/config"
