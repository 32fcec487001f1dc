"""The command line: which commands exist, and how their failures are reported."""

import io
import sys
from importlib import import_module, metadata
from typing import Annotated

import structlog
import typer

from hardware.radio import DriverError, RadioError, SettingError
from radard import logs
from radard.errors import ConfigError, UserError
from radard.recording.sigmf.reader import RecordingError

COMMANDS = (
    *("run", "check", "selftest", "silence", "watch", "view", "mqtt", "locate"),
    *("calibrate", "events", "report"),
    *("record", "replay", "emulate", "simulate", "keygen", "bench"),
)
"""Each is the name of a module of this package, and of the function or the group in it."""


def _show_version(asked: bool) -> None:
    if asked:
        print(f"radard {metadata.version('radard')}")
        raise typer.Exit


def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show it and exit."),
    ] = False,
) -> None:
    """A radar daemon for the ADALM-Pluto: chirps out, targets on ZeroMQ."""


def _app_for(arguments: list[str]) -> typer.Typer:
    """Import only the command that is named. The help and a mistyped name need them all."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        callback=_options,
    )
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        command = getattr(import_module(f"radard.commands.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command()(command)
    return app


def main() -> None:
    """Exit with 0, 2 for usage, 78 for a bad config, or 1."""
    logs.configure()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may be beyond the locale
    try:
        _app_for(sys.argv[1:])(prog_name="radard")
    except (UserError, RadioError, DriverError, RecordingError) as error:
        print(f"radard: {logs.printable(str(error))}", file=sys.stderr)
        if isinstance(error, SettingError):
            sys.exit(ConfigError.exit_code)
        sys.exit(error.exit_code if isinstance(error, UserError) else 1)
    except Exception:  # noqa: BLE001 - a bug: its traceback belongs in the log
        structlog.get_logger().exception("unexpected failure")
        sys.exit(1)
