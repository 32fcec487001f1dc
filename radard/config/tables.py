"""The config file: its keys, their defaults and their limits."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

import structlog
from msgspec import Meta, structs

from hardware.pluto import ad936x, libiio
from hardware.pluto.tap.login import Login
from hardware.radio import Settings
from radard.config import endpoints, hints, keyfiles, passwords, polygons, tomlfile
from radard.errors import ConfigError

FEWEST_SAMPLES, DEFAULT_SAMPLES = 1792, 10_000
LONGEST_FRAME = 2**22  # one DMA transfer
MOST_ZONES = 32

Table = tomlfile.Table
Kind = Literal["person", "animal", "cyclist", "vehicle", "unknown"]
Corner = Annotated[
    tuple[Annotated[float, Meta(ge=-1e6, le=1e6)], ...], Meta(min_length=2, max_length=2)
]


class RadioTable(Table, frozen=True):
    """The `[radio]` table. Its limits are the AD9361's: a narrower chip's apply on connecting."""

    backend: Literal["sim", "pluto"] = "sim"
    uri: str | None = None
    scene: str | None = None
    carrier_hz: Annotated[float, Meta(ge=70e6, le=6e9)] = 2.45e9
    sample_rate_hz: Annotated[float, Meta(ge=521e3, le=61.44e6)] = 20e6
    tx_gain_db: Annotated[float, Meta(ge=-89.75, le=0)] = -20.0
    rx_gain_db: Annotated[float, Meta(ge=-10, le=73)] = 30.0
    antenna_gain_dbi: Annotated[float, Meta(ge=-30, le=60)] = 10.0
    receivers: Annotated[int, Meta(ge=1, le=2)] = 1
    tap: str | None = None
    tap_password_file: str | None = None
    tap_key_file: str | None = None
    tap_host_key: str | None = None

    def __post_init__(self) -> None:
        example = 'such as "usb:" or "ip:192.168.2.1"'
        if self.backend == "pluto" and not self.uri:
            raise ValueError(f'uri is needed with backend = "pluto", {example}')
        if self.receivers > 1 and self.sample_rate_hz > ad936x.TWO_RECEIVER_RATE_HZ:
            raise ValueError(
                f"sample_rate_hz = {self.sample_rate_hz / 1e6:g} MHz is too high for "
                f"receivers = 2: write {ad936x.TWO_RECEIVER_RATE_HZ / 1e6:g} MHz or less"
            )
        # With no host, libiio would search the network and use whichever radio answered.
        if self.uri and not re.fullmatch(r"(usb|local):[!-~]*|(ip|serial):[!-~]+", self.uri):
            raise ValueError(f"uri = {self.uri!r} does not name a radio: write one {example}")
        for key, host_key in (("tap", None), ("tap_host_key", self.tap_host_key)):
            try:
                if self.tap is not None:
                    Login(self.tap, host_key=host_key)
            except ValueError as error:
                raise ValueError(f"{key} is refused: {error}") from None

    @property
    def login(self) -> Login | None:
        """The tap's login, if one is configured. The simulator ignores it, as it does `uri`."""
        if self.backend != "pluto" or self.tap is None:
            return None
        return passwords.TapLogin(
            self.tap,
            password_file=Path(self.tap_password_file) if self.tap_password_file else None,
            key_file=Path(self.tap_key_file) if self.tap_key_file else None,
            host_key=self.tap_host_key,
        )

    @property
    def settings(self) -> Settings:
        """What to ask of the radio."""
        return Settings(
            self.carrier_hz, self.sample_rate_hz, self.tx_gain_db, self.rx_gain_db, self.receivers
        )


class WaveformRequest(Table, frozen=True):
    """The `[waveform]` table. With the search window, it decides what is transmitted."""

    frame_samples: Annotated[int, Meta(ge=2**14, le=LONGEST_FRAME)] = 2**20
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 1


class Detect(Table, frozen=True):
    """The `[detect]` table: the search window, the sample budget and the false-alarm rate."""

    samples: Annotated[int, Meta(ge=FEWEST_SAMPLES, le=LONGEST_FRAME)] | Literal["auto"] = (
        DEFAULT_SAMPLES
    )
    min_range_m: Annotated[float, Meta(ge=0, le=1e6)] = 20.0
    max_range_m: Annotated[float, Meta(gt=0, le=1e6)] = 1000.0
    max_speed_mps: Annotated[float, Meta(gt=0, le=1e5)] = 50.0
    max_targets: Annotated[int, Meta(ge=1, le=256)] = 16
    false_alarms_per_frame: Annotated[float, Meta(ge=1e-12, le=10)] = 0.01
    range_offset_m: Annotated[float, Meta(ge=-1e4, le=1e4)] = 0.0

    def __post_init__(self) -> None:
        for key in ("min_range_m", "range_offset_m"):
            if getattr(self, key) >= self.max_range_m:
                raise ValueError(
                    f"{key} = {getattr(self, key):g} leaves nothing to search: "
                    f"make it less than max_range_m = {self.max_range_m:g}"
                )


class BearingTable(Table, frozen=True):
    """How the two receivers' antennas are mounted. The second is on the right."""

    spacing_m: Annotated[float, Meta(ge=0.005, le=5)] = 0.061
    phase_offset_deg: Annotated[float, Meta(ge=-360, le=360)] = 0.0


class Publish(Table, frozen=True):
    """The `[publish]` table: where the messages go, and who may listen."""

    endpoint: str = endpoints.DEFAULT_ENDPOINT
    secret_key_file: str | None = None
    allowed_keys: Annotated[tuple[str, ...], Meta(max_length=1000)] = ()

    def __post_init__(self) -> None:
        if self.allowed_keys and not self.secret_key_file:
            raise ValueError("secret_key_file is needed with allowed_keys: see 'radard keygen'")
        if self.secret_key_file and not self.allowed_keys:
            raise ValueError("allowed_keys is empty, so nobody could listen: add a client's key")
        endpoints.check_form(self.endpoint)


class HistoryTable(Table, frozen=True):
    """The `[history]` table: where events are stored, if anywhere, and for how long."""

    file: Annotated[str, Meta(min_length=1, max_length=4096)] | None = None
    keep_days: Annotated[float, Meta(gt=0, le=36_500)] = 90.0

    def __post_init__(self) -> None:
        if self.file is not None and (not self.file.strip() or "\0" in self.file):
            raise ValueError('file does not name a file: write one such as "history.sqlite"')

    def beside(self, config: Path) -> "HistoryTable":
        """The table, with its file found from the config's folder."""
        if self.file is None:
            return self
        if (file := (config.parent / self.file).absolute()) == config.absolute():
            raise ConfigError(f'{config}: history.file is this config: write "history.sqlite"')
        return structs.replace(self, file=str(file))


class ZoneTable(Table, frozen=True):
    """One of `[[zones]]`: a span of range or a polygon, whose entries and exits are reported."""

    name: Annotated[str, Meta(min_length=1, max_length=64)]
    min_range_m: Annotated[float, Meta(ge=0, le=1e6)] | None = None
    max_range_m: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    parked_after_s: Annotated[float, Meta(ge=1, le=86_400)] = 10.0
    kinds: Annotated[tuple[Kind, ...], Meta(min_length=1, max_length=16)] | None = None
    direction: Literal["approaching", "receding"] | None = None
    min_speed_mps: Annotated[float, Meta(ge=0, le=1e5)] = 0.0
    min_stay_s: Annotated[float, Meta(ge=0, le=86_400)] = 0.0
    polygon_m: Annotated[tuple[Corner, ...], Meta(min_length=3, max_length=64)] | None = None
    exclude: bool = False

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise ValueError('name is blank: write one such as "gate"')
        ranges = {"min_range_m": self.min_range_m, "max_range_m": self.max_range_m}
        for key, range_m in ranges.items():
            if range_m is None and not self.polygon_m:
                raise ValueError(f"{key} is missing: give both ranges, or else polygon_m")
            if range_m is not None and self.polygon_m:
                raise ValueError(f"{key} cannot stand beside polygon_m in {self.name!r}: keep one")
        if self.corners and (fault := polygons.fault(self.corners)):
            raise ValueError(f"polygon_m of {self.name!r} {fault}")
        nearest_m, furthest_m = self.span_m
        if nearest_m >= furthest_m:
            raise ValueError(
                f"min_range_m = {nearest_m:g} leaves the zone empty: "
                f"make it less than max_range_m = {furthest_m:g}"
            )
        if self.exclude and (self.kinds or self.direction or self.min_speed_mps or self.min_stay_s):
            raise ValueError(f"exclude = true keeps out everything: remove {self.name!r}'s filters")

    @property
    def corners(self) -> list[polygons.Point]:
        """The polygon's corners. There are none if the zone is a span of range."""
        return [(x_m, y_m) for x_m, y_m in self.polygon_m or ()]

    @property
    def span_m(self) -> tuple[float, float]:
        """The least and the greatest range within the zone."""
        if self.min_range_m is None or self.max_range_m is None:
            return polygons.span_m(self.corners)
        return self.min_range_m, self.max_range_m


ZoneList = Annotated[tuple[ZoneTable, ...], Meta(max_length=MOST_ZONES)]


class Config(Table, frozen=True):
    """A whole config file. Every key is optional, and the defaults run the simulator."""

    sensor: Annotated[str, Meta(min_length=1, max_length=256)] = "radard"
    radio: RadioTable = RadioTable()
    waveform: WaveformRequest = WaveformRequest()
    detect: Detect = Detect()
    publish: Publish = Publish()
    history: HistoryTable = HistoryTable()
    zones: ZoneList = ()
    bearing: BearingTable = BearingTable()

    @classmethod
    def with_defaults(cls, written: dict[str, Any]) -> dict[str, Any]:
        """Unless the file says where the window starts, it takes in the nearest zone."""
        detect = written.get("detect", {})
        if not isinstance(detect, dict) or "min_range_m" in detect:
            return written
        zones = tomlfile.convert({"zones": written.get("zones", [])}, cls).zones
        nearest_m = min([Detect().min_range_m, *(z.span_m[0] for z in zones if not z.exclude)])
        return written | {"detect": detect | {"min_range_m": nearest_m}}

    def warnings(self, written: dict[str, Any]) -> Iterator[str]:
        """Warn of a radio that is named but not used, and of zones whose names look alike."""
        named = [key for key in ("uri", "tap") if key in written.get("radio", {})]
        if named and self.radio.backend == "sim":
            yield (
                f"radio.{named[0]} is ignored and every target is simulated: to use the radio, "
                f'write backend = "pluto" under [radio]; to go on simulating, remove {named[0]}'
            )
        if written.get("history") and not self.history.file:
            yield 'no history is kept: write file = "history.sqlite" under [history]'
        yield from hints.look_alikes("zones", (zone.name for zone in self.zones))


def zones_fault(zones: tuple[ZoneTable, ...], window: Detect) -> str | None:
    """What is wrong with these zones, if anything.

    It is no part of `read`, because a replay's window may be the recording's and not the file's.
    """
    names = [zone.name for zone in zones]
    for number, zone in enumerate(zones, 1):
        key, first = f"zones[{number}]", names.index(zone.name) + 1
        if first != number:
            return f"{key}.name = {zone.name!r} is also that of zones[{first}]: choose another"
        if not zone.exclude and (fault := _window_fault(zone, window)):
            return f"{key}.{fault}"
    return None


def _window_fault(zone: ZoneTable, window: Detect) -> str | None:
    nearest_m, furthest_m = zone.span_m
    for key, range_m, is_outside, inwards, outwards in (
        ("min_range_m", nearest_m, nearest_m < window.min_range_m, "raise", "lower"),
        ("max_range_m", furthest_m, furthest_m > window.max_range_m, "lower", "raise"),
    ):
        if is_outside:
            what = f"polygon_m, at {range_m:.4g} m," if zone.polygon_m else f"{key} = {range_m:g}"
            return (
                f"{what} puts {zone.name!r} outside the window: "
                f"{'move' if zone.polygon_m else inwards} it, "
                f"or {outwards} detect.{key} = {getattr(window, key):g}"
            )
    return None


def receivers_fault(zones: tuple[ZoneTable, ...], receivers: int) -> str | None:
    """Which zone needs a bearing that so many receivers cannot give, if any does."""
    for number, zone in enumerate(zones, 1):
        if zone.polygon_m and receivers < 2:
            return (
                f"zones[{number}].polygon_m of {zone.name!r} needs two receivers: write "
                "receivers = 2 under [radio], or give min_range_m and max_range_m instead"
            )
    return None


def check_zones(config: Config, path: Path | None) -> None:
    """Refuse zones that the config's own radar could not watch."""
    zones, receivers = config.zones, config.radio.receivers
    if fault := zones_fault(zones, config.detect) or receivers_fault(zones, receivers):
        raise ConfigError(f"{path}: {fault}")


def load(path: Path | None, *, as_if_real: bool = False) -> Config:
    """A config to run here: `read`, then refuse whatever can be known to fail without a radio.

    The simulator has every gain at every carrier, so it only warns, unless `as_if_real`.
    """
    config = read(path)
    check_zones(config, path)
    radio = config.radio
    low, high = ad936x.rx_gain_limits(radio.carrier_hz)
    if not low <= radio.rx_gain_db <= high:
        fault = (
            f"{path}: radio.rx_gain_db = {radio.rx_gain_db:g} is out of range at "
            f"{radio.carrier_hz / 1e9:g} GHz: write a number from {low:g} to {high:g}"
        )
        if as_if_real or radio.backend == "pluto":
            raise ConfigError(fault)
        structlog.get_logger().warning("a real radio would refuse this", fault=fault)
    if radio.login:
        _check_secrets(radio.login, path)
    endpoints.check_bindable(config.publish.endpoint)
    if radio.backend == "pluto":
        libiio.load()
    return config


def _check_secrets(login: Login, path: Path | None) -> None:
    key = "tap_password_file"
    try:
        if login.password_file and (space := passwords.read(login.password_file).stray_space):
            structlog.get_logger().warning(f"radio.{key}: {space}")
        key = "tap_key_file"
        if login.key_file:
            login.key_file.open("rb").close()
    except (OSError, ValueError) as error:
        # The name is left out, in case it is the secret itself.
        why = error.strerror if isinstance(error, OSError) else error
        raise ConfigError(
            f"{path}: radio.{key} cannot be read ({why}): "
            "name a file, relative to the config, that radard's user can read"
        ) from None


def read(path: Path | None) -> Config:
    """Read a config file, or give the defaults. Paths in it are relative to the file."""
    if path is None:
        return Config()
    config = tomlfile.load(path, Config)
    radio, folder = config.radio, path.parent
    for key in ("scene", "tap_password_file", "tap_key_file"):
        if name := getattr(radio, key):
            radio = structs.replace(radio, **{key: str(folder / name)})
    publish, history = with_keys(config.publish, path), config.history.beside(path)
    return structs.replace(config, radio=radio, publish=publish, history=history)


def with_keys(publish: Publish, path: Path) -> Publish:
    """The table of the file at `path`, with its key files checked, and the allowed keys read."""
    if not publish.secret_key_file:
        return publish
    try:
        keyfiles.secret_key(secret := path.parent / publish.secret_key_file)
        allowed = tuple(keyfiles.public_key(key, path.parent) for key in publish.allowed_keys)
    except keyfiles.KeyFileError as error:
        raise ConfigError(f"{path}: publish.secret_key_file or allowed_keys: {error}") from None
    return structs.replace(publish, secret_key_file=str(secret), allowed_keys=allowed)


def load_address(path: Path) -> RadioTable:
    """Which radio a config names. A mistake in another key must not keep a transmitter on."""
    try:
        return read(path).radio
    except ConfigError:
        text = tomlfile.read(path)
        lines = re.findall(r"""^[ \t]*(?:backend|uri)[ \t]*=[ \t]*["'].*""", text, re.MULTILINE)
        with suppress(ValueError):
            if (radio := tomlfile.parse("\n".join(lines), RadioTable)).backend == "pluto":
                return radio
        raise
