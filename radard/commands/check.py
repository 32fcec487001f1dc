"""`check`: what a config gives, and whether the radio can do it."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Annotated, Any

import typer

from hardware.pluto import ad936x, libiio, survey
from hardware.pluto.radio import Pluto
from hardware.radio import RadioError
from radard.commands.options import OptionalConfigFile
from radard.config import site as sites
from radard.config import tables as configs
from radard.config.tables import Config, ZoneTable
from radard.daemon import tapping
from radard.daemon.assembly import load_scene
from radard.detection import bearing, link_budget
from radard.detection.plan import SPEED_OF_LIGHT_MPS, FramePlan, plan_for
from radard.errors import UsageError
from radard.estimator.kernels import native
from radard.history.reader import History
from radard.history.schema import HistoryError
from radard.logs import printable
from radard.site import assembly, summary

_RADIO_LIMIT_S = 15.0
_NARROW_SECTOR_DEG = 45.0  # a small panel antenna still hears well this far off its axis


def check(
    config: OptionalConfigFile = None,
    radio: Annotated[bool, typer.Option("--radio", help="Also connect to the radio.")] = False,
) -> None:
    """Validate a config or a site's file, and print what it gives. Never transmits."""
    if config and sites.is_one(config):
        if radio:
            raise UsageError("--radio needs a rig's own config, and this is a site's file")
        for label, text in summary.describe(assembly.load(config)):
            _show(label, text)
        return
    settings = configs.load(config, as_if_real=True)
    plan = plan_for(settings)
    if settings.radio.backend == "sim":
        load_scene(settings.radio.scene)
    for label, text in _summary(settings, plan):
        _show(label, text)
    if radio and settings.radio.backend == "sim":
        _show("radio check", "the back end is the simulator, so there is nothing to connect to")
    elif radio:
        _check_radio(settings, plan)


def _check_radio(config: Config, plan: FramePlan) -> None:
    """Show each finding as it comes, so that a failure follows whatever went right."""
    uri, (iio, _) = config.radio.uri or "", libiio.load()
    _show("libiio", f"{iio.version[0]}.{iio.version[1]}")
    _show("permissions", survey.usb_access() if uri.startswith("usb:") else "none are needed")

    def look(context: Any) -> Iterator[tuple[str, str]]:
        yield from survey.identity(context).items()
        ad936x.check_fit(context, config.radio.settings)
        yield "settings", "fit this radio"
        rate_hz = config.radio.sample_rate_hz
        if bandwidth_hz := ad936x.clamped_bandwidth_hz(context, rate_hz):
            yield (
                "true resolution",
                f"{plan.range_cell_m * rate_hz / bandwidth_hz:.2f} m in range, because this chip "
                f"clamps its analog bandwidth to {bandwidth_hz / 1e6:g} MHz: "
                "lower radio.sample_rate_hz to that",
            )
        link = survey.link_samples_per_s(iio, context, config.radio.receivers)
        frame_s = plan.runs.n * (1 / link + 1 / rate_hz)
        each = " from each receiver" if config.radio.receivers == 2 else ""
        yield (
            "link speed",
            f"{link / 1e6:.1f} MS/s{each}, for about {1 / frame_s:.1f} frames a second"
            + (" without the tap" if config.radio.login else ""),
        )

    for label, text in _findings(uri, look):
        _show(label, text)


def _findings(
    uri: str, look: Callable[[Any], Iterator[tuple[str, str]]]
) -> Iterator[tuple[str, str]]:
    """Run `look` in a thread, because a signal's handler would wait for a call into libiio.

    The thread may be abandoned at any point: it writes no setting, and starts no transmission.
    """
    results: SimpleQueue[tuple[str, str] | Exception | None] = SimpleQueue()

    def relay(context: Any) -> None:
        for finding in look(context):
            results.put(finding)

    def work() -> None:
        try:
            Pluto(uri).inspect(relay)
        except Exception as error:  # noqa: BLE001 - the main thread raises it
            results.put(error)
        results.put(None)

    threading.Thread(target=work, daemon=True).start()
    deadline = time.monotonic() + _RADIO_LIMIT_S
    while time.monotonic() < deadline:
        try:
            result = results.get(timeout=0.1)  # a signal that another thread took does not wake it
        except Empty:
            continue
        if result is None:
            return
        if isinstance(result, Exception):
            raise result
        yield result
    raise RadioError(
        f"{uri}: the radio had not finished answering after {_RADIO_LIMIT_S:g} s: "
        "check the cable, or the network"
    )


def _show(label: str, text: str) -> None:
    print(f"{label:<20}{printable(text)}", flush=True)


def _summary(config: Config, plan: FramePlan) -> list[tuple[str, str]]:
    radio, detect, n, read = config.radio, config.detect, plan.runs.n, plan.runs.size
    gains = f"TX gain {radio.tx_gain_db:g} dB, RX gain {radio.rx_gain_db:g} dB"
    furthest_m, fastest_mps = plan.unambiguous
    return [
        ("sensor", config.sensor),
        ("radio", f"pluto at {radio.uri}" if radio.backend == "pluto" else "simulated"),
        *_tap(config, plan),
        (
            "tuning",
            f"{radio.carrier_hz / 1e9:.10g} GHz, {radio.sample_rate_hz / 1e6:.10g} MS/s, {gains}",
        ),
        ("frame", f"{n} samples, {1e3 * n / radio.sample_rate_hz:.1f} ms"),
        (
            "resolution",
            f"{plan.range_cell_m:.2f} m in range, {plan.velocity_cell_mps:.2f} m/s in velocity",
        ),
        (
            "window",
            f"{detect.min_range_m:g} to {detect.max_range_m:g} m, ±{detect.max_speed_mps:g} m/s",
        ),
        (
            "unambiguous",
            f"{furthest_m / 1e3:.1f} km, {fastest_mps:.0f} m/s either way",
        ),
        (
            "samples read",
            f"{read} ({100 * read / n:.2f} %), which gives up {10 * math.log10(n / read):.1f} dB"
            + (", until the board has been timed" if detect.samples == "auto" else ""),
        ),
        (
            "weakest echo",
            f"{plan.weakest_echo_db:.1f} dB per sample over the noise, found half of the time, "
            f"at {detect.false_alarms_per_frame:g} false alarms a frame",
        ),
        *_budget(config, plan),
        *_bearing(config),
        *(("zone", _zone(zone)) for zone in config.zones),
        ("history", _history(config.history)),
        ("kernels", _kernels()),
        ("publishes on", config.publish.endpoint),
    ]


def _bearing(config: Config) -> list[tuple[str, str]]:
    if config.radio.receivers == 1:
        return []
    spacing_m, offset_deg = config.bearing.spacing_m, config.bearing.phase_offset_deg
    wavelength_m = SPEED_OF_LIGHT_MPS / config.radio.carrier_hz
    sector_deg = bearing.sector_deg(spacing_m, wavelength_m)
    advice = "" if offset_deg else ": run 'radard calibrate' to find it"
    lines = [
        ("receivers", f"two, with antennas {100 * spacing_m:.4g} cm apart"),
        ("phase offset", f"{offset_deg:g}°{advice}"),
        ("bearing sector", f"±{sector_deg:.1f}° is unambiguous"),
    ]
    if sector_deg < _NARROW_SECTOR_DEG:
        warning = (
            "the sector is narrow, and a target outside it is given a false bearing inside it: "
            f"move the antennas to {100 * wavelength_m / 2:.1f} cm apart, and lower "
            "bearing.spacing_m, or use antennas whose beam is within the sector"
        )
        lines.append(("warning", warning))
    for zone in config.zones:
        widest_deg = max((abs(math.degrees(math.atan2(*xy))) for xy in zone.corners), default=0)
        if widest_deg > sector_deg:
            warning = f"{zone.name} reaches {widest_deg:.0f}° off the axis, outside the sector"
            lines.append(("warning", warning))
    return lines


def _zone(zone: ZoneTable) -> str:
    nearest_m, furthest_m = zone.span_m
    shape = f"{nearest_m:g} to {furthest_m:g} m"
    if zone.corners:
        shape = (
            f"a polygon of {len(zone.corners)} corners, {nearest_m:.1f} to {furthest_m:.1f} m away"
        )
    return f"{zone.name}: {shape}" + (", excluded from every zone" if zone.exclude else "")


def _tap(config: Config, plan: FramePlan) -> list[tuple[str, str]]:
    if not (login := config.radio.login):
        return [("tap", "not used by the simulator")] if config.radio.tap else []
    if login.key_file:
        secret = f"the key in {login.key_file}"
    elif login.password_file:
        secret = f"the password in {login.password_file}"
    else:
        secret = "the factory's password"
    pinned = "pinned" if login.host_key else "not pinned, so whoever answers there is trusted"
    frames_per_s = config.radio.sample_rate_hz / plan.runs.n
    obstacle = tapping.obstacle(plan) or tapping.missing_extra()
    return [
        ("tap", f"{login.url}, with {secret}"),
        ("tap's host key", pinned),
        (
            "tap gives",
            f"nothing, so libiio will be used: {obstacle}"
            if obstacle
            else f"{frames_per_s:.1f} frames a second, back to back",
        ),
    ]


def _history(table: configs.HistoryTable) -> str:
    """A history that cannot be written does not stop the radar, so it does not fail the check."""
    if table.file is None:
        return "none is kept"
    text, file = f"{table.file}, for {table.keep_days:g} days", Path(table.file)
    try:
        if not file.parent.is_dir():
            return f"{text}; but its folder does not exist"
        if file.exists() and file.stat().st_size:
            History(file).close()
    except (OSError, HistoryError) as error:
        return f"{text}; but {error}"
    if not all(os.access(path, os.W_OK) for path in (file.parent, file) if path.exists()):
        return f"{text}; but this user cannot write it"
    return text


def _kernels() -> str:
    *slower, best = native.available()
    return f"C, the {best} build" if slower else native.MISSING


def _budget(config: Config, plan: FramePlan) -> list[tuple[str, str]]:
    radio, loss_db = config.radio, link_budget.usual_loss_db(config.radio)

    def reach(plan: FramePlan) -> str:
        sizes_m2 = link_budget.PERSON_M2, link_budget.CAR_M2
        person_m, car_m = (link_budget.reach_m(radio, plan, m2, loss_db) for m2 in sizes_m2)
        return f"a person (1 m²) at {person_m:.0f} m, a car (10 m²) at {car_m:.0f} m"

    sent_dbm, gain_dbi = link_budget.sent_dbm(radio), radio.antenna_gain_dbi
    lines = [
        (
            "transmits",
            f"about {sent_dbm:g} dBm, or {sent_dbm + gain_dbi:g} dBm EIRP with {gain_dbi:g} dBi",
        ),
        (
            "link budget",
            f"1 m² at 1 m is {link_budget.echo_db(radio):+.1f} dB per sample over the noise, "
            "and 40 dB less at ten times the range; "
            f"{link_budget.needed_db(plan, loss_db):+.1f} dB is found 9 times in 10",
        ),
        ("reach", reach(plan)),
    ]
    if plan.runs.size < plan.runs.n:
        fullest = plan_for(config, plan.runs.n, plan.waveform)
        if (read := fullest.runs.size) == plan.runs.n:
            lines.append(("with every sample", reach(fullest)))
        else:
            lines.append(("with most samples", f"{reach(fullest)}, from {read} of each receiver"))
    return lines
