"""The command line: which commands exist, and how their failures are reported."""

import io
import sys
from importlib import metadata
from typing import Annotated

import structlog
import typer

from hardware.radio import DriverError, RadioError, SettingError
from radard import logs
from radard.commands import (
    check,
    emulate,
    keygen,
    locate,
    mqtt,
    record,
    replay,
    run,
    selftest,
    silence,
    simulate,
    view,
    watch,
)
from radard.commands.bench import bench
from radard.errors import ConfigError, UserError
from radard.recording.sigmf.reader import RecordingError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    run.run,
    check.check,
    selftest.selftest,
    silence.silence,
    watch.watch,
    view.view,
    mqtt.mqtt,
    locate.locate,
    record.record,
    replay.replay,
    emulate.emulate,
    simulate.simulate,
    keygen.keygen,
):
    app.command()(command)
app.add_typer(bench, name="bench")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"radard {metadata.version('radard')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show it and exit."),
    ] = False,
) -> None:
    """A radar daemon for the ADALM-Pluto: chirps out, targets on ZeroMQ."""


def main() -> None:
    """Exit with 0, 2 for usage, 78 for a bad config, or 1."""
    logs.configure()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may be beyond the locale
    try:
        app(prog_name="radard")
    except (UserError, RadioError, DriverError, RecordingError) as error:
        print(f"radard: {logs.printable(str(error))}", file=sys.stderr)
        if isinstance(error, SettingError):
            sys.exit(ConfigError.exit_code)
        sys.exit(error.exit_code if isinstance(error, UserError) else 1)
    except Exception:  # noqa: BLE001 - a bug: its traceback belongs in the log
        structlog.get_logger().exception("unexpected failure")
        sys.exit(1)
