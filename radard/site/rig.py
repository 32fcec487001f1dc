"""One rig as it is heard: its latest tracks, and what is wrong with it. Its input is untrusted."""

import math
from collections.abc import Sequence

import msgspec
from msgspec import Struct

from radard.site.clocks import OFF_S, Lead
from radard.stream.limits import MOST_TRACKS, decode
from radard.stream.messages import Reach, RigState, Status, Targets, Track, Tracks

TOPICS = (Tracks.topic, Targets.topic, Status.topic)

_SILENT_S = 2.0
_BACKLOG_S = 2.0  # ample for reading full queues
_NEWS_S = 3.0  # for so long a bad message or a restart is the rig's state
_AGREEMENT_FRAMES, _DISAGREES = 12, 0.12
_LARGEST = 1e6  # m, m/s or s
_LATEST_TIME = 1e11


class _Settings(Struct):
    backend: str | None = None


class _Condition(Struct):
    """The fields of a `targets` or a `status` that show blindness, in any release's form."""

    flags: list[str] = []
    state: str = "running"
    reach: Reach = msgspec.field(default_factory=Reach)
    settings: _Settings = msgspec.field(default_factory=_Settings)


class RigFeed:
    """The messages of one rig. Every `now_s` is by this machine's steady clock."""

    def __init__(self) -> None:
        self.lead = Lead()
        self.latest: Tracks | None = None
        self.backend: str | None = None
        self.restarts = self.rejected = 0
        self.offset_s = 0.0
        """How far its clock is ahead of the site's."""
        self._agreement = 1.0
        self._heard_at = self._rejected_at = self._restarted_at = -math.inf
        self._arrived_at = self._resumed_at = -math.inf
        self._rejection = ""
        self._blind: dict[bytes, tuple[float, str | None]] = {}

    def hear(self, parts: Sequence[bytes], now_s: float) -> bool:
        """Take a message. Returns whether it brought new tracks."""
        if parts[0] not in TOPICS:
            return False  # a later release's topic, which merely begins as one of ours does
        try:
            if parts[0] == Tracks.topic:
                return self._take(decode(parts, Tracks), now_s)
            self._note(parts[0], decode(parts, _Condition), now_s)
        except ValueError as error:
            self.rejected, self._rejected_at = self.rejected + 1, now_s
            self._rejection = f"a {parts[0].decode()} message was refused: {error}"
        return False

    def in_use(self, now_s: float) -> bool:
        """Whether it is sending tracks, and can see."""
        return now_s - self._heard_at < _SILENT_S and not self._blindness(now_s)

    def compare(self, explained: int, readings: int, objects: int) -> None:
        """Update its agreement with the site: `explained` of its `readings` fit the `objects`."""
        most = min(objects, readings)
        self._agreement += ((explained / most if most else 1) - self._agreement) / _AGREEMENT_FRAMES

    def state(self, now_s: float) -> tuple[RigState, str | None]:
        """Its most serious fault, or `ok`, and the reason in words."""
        if why := self._blindness(now_s):
            return "blind", why
        if now_s - self._rejected_at < _NEWS_S:
            return "rubbish", self._rejection
        if not self.latest:
            return "waiting", "no tracks yet: check that it runs, its endpoint, and its keys"
        if now_s - self._heard_at >= _SILENT_S:
            return "silent", f"no tracks for {now_s - self._heard_at:.0f} s"
        if abs(self.offset_s) >= OFF_S:
            way = "ahead of" if self.offset_s > 0 else "behind"
            return "clock_off", (
                f"its clock is {abs(self.offset_s):.1f} s {way} the others', "
                "so its tracks are timed by their arrival: run NTP on it"
            )
        if now_s - self._restarted_at < _NEWS_S:
            return "restarted", "it has restarted, and its tracks have new ids"
        if self._agreement < _DISAGREES:
            return "disagrees", (
                "its tracks do not fit the objects that the others see: "
                "check its position_m, unless it looks elsewhere"
            )
        return "ok", None

    def _take(self, message: Tracks, now_s: float) -> bool:
        _check(message)
        if self.latest and message.time == self.latest.time:
            raise ValueError("its time stands still")
        if self._is_backlog(message, now_s):
            return False
        if self.latest and message.frame < self.latest.frame:
            self.restarts, self._restarted_at = self.restarts + 1, now_s
        if now_s - self._heard_at >= _SILENT_S:
            self.lead, self._agreement = Lead(), 1.0
        self.lead.note(message.time, now_s)
        self.latest, self._heard_at = message, now_s
        return True

    def _is_backlog(self, message: Tracks, now_s: float) -> bool:
        """Whether it waited in a queue while this process was paused or the network was down.

        That looks like a clock that has lost time, but a backlog is soon read, and a clock stays.
        """
        if now_s - self._arrived_at >= _SILENT_S:
            self._resumed_at = now_s
        self._arrived_at = now_s
        if not self.latest or message.frame < self.latest.frame or message.time < self.latest.time:
            return False
        late_s = self.lead.seconds - (message.time - now_s)
        is_silent = now_s - self._heard_at >= _SILENT_S
        return is_silent and late_s > OFF_S / 2 and now_s - self._resumed_at < _BACKLOG_S

    def _note(self, topic: bytes, condition: _Condition, now_s: float) -> None:
        why = None
        if "no_range_zero" in condition.flags:
            why = "it finds no range zero: check its antennas and gains"
        elif condition.state != "running" and now_s - self._heard_at > 1:
            why = f"it says that it is {condition.state[:20]}"
        elif condition.state == "running" and condition.reach.person_m == 0:
            why = "it says that its reach is 0 m"
        self._blind[topic] = now_s, why
        if condition.settings.backend:
            self.backend = condition.settings.backend[:20]

    def _blindness(self, now_s: float) -> str | None:
        return next(
            (why for at, why in self._blind.values() if why and now_s - at < _SILENT_S), None
        )


def _check(message: Tracks) -> None:
    if message.version != 1:
        raise ValueError(f"its version is {message.version}, and only 1 is known")
    if not 0 <= message.time < _LATEST_TIME:
        raise ValueError(f"its time, {message.time:g}, is not in Unix seconds")
    if len(message.tracks) > MOST_TRACKS:
        raise ValueError(f"it has {len(message.tracks)} tracks, and the limit is {MOST_TRACKS}")
    if len({track.id for track in message.tracks}) < len(message.tracks):
        raise ValueError("two tracks have one id")
    if not all(map(_is_possible, message.tracks)):
        raise ValueError("a track's id, range, velocity or sigma is impossible")


def _is_possible(track: Track) -> bool:
    sizes = track.range_sigma_m, track.velocity_sigma_mps, track.coasting_s, track.extent_m
    angles = abs(track.bearing_deg or 0), track.bearing_sigma_deg or 0
    return abs(track.id) < 2**63 and all(
        0 <= size <= _LARGEST for size in (*sizes, *angles, track.range_m, abs(track.velocity_mps))
    )
