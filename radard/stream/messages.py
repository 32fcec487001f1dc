"""The wire schema. A message is two parts: its topic, and one of these as a JSON object."""

from typing import ClassVar, Literal

from msgspec import Struct, field

State = Literal["starting", "running", "recovering", "stopping"]
SlowState = Literal["learning", "ready", "blind"]
TrackKind = Literal["person", "animal", "cyclist", "vehicle", "unknown"]
Direction = Literal["approaching", "receding"]
LeaveReason = Literal["exited", "lost", "parked", "reload", "shutdown", "crash"]
RigState = Literal[
    "ok", "waiting", "silent", "blind", "rubbish", "restarted", "clock_off", "disagrees"
]
Vector = tuple[float, float, float]
"""East, north and up."""


class Message(Struct, kw_only=True):
    """What every message has."""

    topic: ClassVar[bytes]
    version: int = 1
    sensor: str
    time: float
    """Unix seconds. For a frame, when it was captured."""


class Target(Struct, frozen=True):
    """One detection. Velocity is positive when receding."""

    range_m: float
    velocity_mps: float
    snr_db: float
    """The SNR after integration over the samples read."""
    range_sigma_m: float
    velocity_sigma_mps: float
    bearing_deg: float | None = None
    """Positive to the right. Null without a working second receiver."""
    bearing_sigma_deg: float | None = None


class Targets(Message, kw_only=True):
    """Sent for every frame, empty or not."""

    topic: ClassVar[bytes] = b"targets"
    frame: int
    frame_samples: int
    samples_read: int
    processing_ms: float
    flags: list[str]
    targets: list[Target]
    """What moves within the frame."""
    slow_targets: list[Target] = []
    """What stands, creeps or crosses the beam, and shows only as a change from earlier frames."""


class Track(Struct, frozen=True):
    """One target, followed over frames."""

    id: int
    range_m: float
    velocity_mps: float
    range_sigma_m: float
    velocity_sigma_mps: float
    snr_db: float
    """The SNR of its latest detection."""
    age_s: float
    coasting_s: float
    """The time since its latest detection: zero if that was in this frame."""
    extent_m: float = 0.0
    """How far its echoes spread in range: zero for a point."""
    rcs_m2: float = 0.0
    """A rough estimate of its radar cross-section: zero if unknown."""
    still: bool = False
    """Whether it stands or is parked."""
    speed_mps: float = 0.0
    """Its speed over the ground, which is never negative."""
    kind: TrackKind = "unknown"
    kind_probability: float = 0.0
    """The probability of `kind`. For `unknown`, it is that the likeliest other kind is wrong."""
    person_probability: float = 0.0
    """The probability that it is a person, whatever its `kind`."""
    bearing_deg: float | None = None
    """Positive to the right. Null without a working second receiver."""
    bearing_sigma_deg: float | None = None
    x_m: float | None = None
    """To the right of the radar. Null when the bearing is."""
    y_m: float | None = None
    """Ahead of the radar. Null when the bearing is."""


class Tracks(Message, kw_only=True):
    """Sent for every frame. It holds confirmed tracks only."""

    topic: ClassVar[bytes] = b"tracks"
    frame: int
    tracks: list[Track]


class Event(Message, kw_only=True):
    """Sent when a track enters or leaves a zone."""

    topic: ClassVar[bytes] = b"events"
    event: Literal["enter", "leave"]
    zone: str
    id: int
    """The id of the track."""
    direction: Direction
    """The way in which it last clearly moved along the beam."""
    range_m: float
    velocity_mps: float
    speed_mps: float | None = None
    """Its typical speed over the ground while it moved in the zone. Null on entering."""
    duration_s: float | None = None
    """How long it was in the zone. Null on entering."""
    kind: TrackKind = "unknown"
    """What the track is taken to be."""
    run: str = ""
    """Names one run of the daemon. Track ids and `seq` start again in each run."""
    seq: int = 0
    """Counts a run's events from 1, so a gap shows that one was missed."""
    simulated: bool = False
    """Whether it comes from the simulator, or from a recording of it."""
    reason: LeaveReason | None = None
    """Why the track left. Null on entering."""
    entered_direction: Direction | None = None
    """The `direction` of the visit's `enter`. Null on entering."""
    closest_m: float | None = None
    """Its least range during the visit. Null on entering."""


class Map(Message, kw_only=True):
    """Sent a few times a second. Both axes rise in even steps."""

    topic: ClassVar[bytes] = b"map"
    frame: int
    range_m: list[float]
    velocity_mps: list[float]
    snr_db: list[list[int]]
    """A row for each range, a column for each velocity."""
    static_db: list[int]
    """The static scene at each range, on the same scale."""


class TrueObject(Struct, frozen=True):
    """One body of a simulated scene, where it really is."""

    name: str
    kind: str
    """Its kind in the scene, such as `person` or `car`."""
    x_m: float
    """The distance to the right of the radar."""
    y_m: float
    """The distance ahead of the radar."""
    range_m: float
    velocity_mps: float
    """The radial velocity, which is positive when receding."""
    bearing_deg: float
    """The angle from the boresight, positive to the right."""


class Truth(Message, kw_only=True):
    """Sent for every frame of the simulated back end."""

    topic: ClassVar[bytes] = b"truth"
    frame: int
    objects: list[TrueObject]
    """Each body that exists at that time."""


class SettingsInForce(Struct):
    """The settings in use. The radio's are as read back from it, once it has answered."""

    backend: str
    carrier_hz: float
    sample_rate_hz: float
    tx_gain_db: float
    rx_gain_db: float
    frame_samples: int
    samples: int
    min_range_m: float
    max_range_m: float
    max_speed_mps: float
    max_targets: int
    false_alarms_per_frame: float
    range_offset_m: float
    range_cell_m: float
    velocity_cell_mps: float
    link: str | None = None
    """How a Pluto's samples arrive: `tap` or `libiio`."""
    receivers: int = 1
    sector_deg: float | None = None
    """With two receivers, bearings are unambiguous up to this angle on either side."""


class Counters(Struct):
    """Totals since the daemon started."""

    frames: int = 0
    dropped: int = 0
    radio_errors: int = 0
    recoveries: int = 0
    flags: dict[str, int] = {}
    """How many frames carried each flag."""
    events: dict[str, dict[str, int]] = {}
    """How many events there were: by zone, then by `enter` and `leave`."""
    overflows: int = 0
    """How often the tap fell behind the receiver, and began afresh."""


class Levels(Struct):
    """Signal levels in the frames since the last status. Each is null if they did not show it."""

    leakage_db: float | None = None
    noise_lsb: float | None = None
    headroom_db: float | None = None
    temperature_c: float | None = None


class Reach(Struct):
    """How far a steady echo of that size would now be found in nine frames of ten.

    Zero when the radar is blind, and null when it cannot tell.
    """

    person_m: float | None = None
    car_m: float | None = None
    standing_person_m: float | None = None
    """The same for the sway and breathing of a person at rest. Null while it is being learnt."""


class Timings(Struct):
    """The uptime, and the frame rate and processing time over the last few seconds."""

    uptime_s: float
    frames_per_s: float
    processing_ms: float | None
    slow_channel_ms: float | None = None
    """The slow channel's mean time for a frame. Null for a site, and on a virtual clock."""
    tracker_ms: float | None = None
    """The same for the tracker and the zones."""
    publisher_ms: float | None = None
    """The same for drawing the map, and for encoding and sending the frame's messages."""


class Zone(Struct):
    """A span of range, and who is in it."""

    name: str
    min_range_m: float
    max_range_m: float
    ids: list[int]
    """The ids of the tracks that have entered and not yet left."""
    kinds: list[TrackKind] = []
    """The kind of each of those tracks, in the same order."""
    polygon_m: list[tuple[float, float]] | None = None
    """Its corners as x and y, if it is a polygon. The two ranges are then those that it spans."""
    exclude: bool = False
    """Whether it only keeps tracks out of the other zones. It then has no events and no ids."""


class Status(Message, kw_only=True):
    """Sent every second, and when the state changes."""

    topic: ClassVar[bytes] = b"status"
    state: State
    settings: SettingsInForce
    counters: Counters
    levels: Levels
    timings: Timings
    last_error: str | None
    reach: Reach = field(default_factory=Reach)
    zones: list[Zone] = []
    tap_error: str | None = None
    """Why the tap is configured but not in use."""
    slow_channel: SlowState | None = None
    """Whether what stands or creeps can now be seen. Null from releases with no such channel."""
    config_error: str | None = None
    """Why the latest reload was refused. Null again after a good reload."""
    history_error: str | None = None
    """Why the history is not being written, or what was lost. Null when all is well."""
    bearing_error: str | None = None
    """Why there are no bearings although two receivers are configured, and what that means."""


class Position(Struct, frozen=True):
    """One object, located by several rigs."""

    id: int
    position_m: Vector
    velocity_mps: Vector
    position_sigma_m: Vector
    velocity_sigma_mps: Vector
    rigs: list[int]
    """The rigs that now see it, numbered from 1 as in the site's file."""
    age_s: float
    coasting_s: float
    """The time since enough rigs saw it to fix its position: zero if they do now."""


class Positions(Message, kw_only=True):
    """Sent by `locate` at the rigs' pace. `time` is by their clocks."""

    topic: ClassVar[bytes] = b"positions"
    positions: list[Position]
    flags: list[str]
    processing_ms: float


class RigStatus(Struct):
    """One rig, as `locate` hears it."""

    name: str
    endpoint: str
    position_m: Vector
    state: RigState
    reason: str | None
    """Why it is not `ok`, in words."""
    in_use: bool
    backend: str | None
    """The back end that the rig's own status names."""
    tracks: int
    clock_offset_s: float | None
    """How far its clock seems to be ahead of the others'."""
    restarts: int
    rejected: int
    """How many of its messages were refused as malformed or impossible."""


class SiteStatus(Message, kw_only=True):
    """What `locate` sends as its `status`: every second, and when a state changes."""

    topic: ClassVar[bytes] = b"status"
    state: State
    problem: str | None
    """Why nothing new can be located. It names the rigs that are not in use."""
    height_m: float | None
    """The height at which objects are located. Null if they are located in three dimensions."""
    rigs: list[RigStatus]
    timings: Timings
    last_error: str | None
    config_error: str | None = None
    """Why the latest reload was refused. Null again after a good reload."""


KINDS: dict[bytes, type[Message]] = {
    kind.topic: kind for kind in (Targets, Tracks, Event, Map, Status, Positions, Truth)
}
