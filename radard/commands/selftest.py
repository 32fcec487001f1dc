"""`selftest`: prove a radio."""

import json
from typing import Annotated

import typer

from hardware.pluto import libiio
from radard.commands.options import ConfigFile
from radard.config import tables as configs
from radard.daemon.signals import refuse_suspension
from radard.errors import UserError
from radard.estimator.kernels import native
from radard.selftest.report import Check, SelftestReport, host_versions
from radard.selftest.sequence import Sequence
from radard.selftest.supervisor import supervise


def selftest(
    config: ConfigFile,
    transmit: Annotated[
        bool, typer.Option("--transmit", help="Also test over the air, at the config's TX gain.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object, for a bug report.")
    ] = False,
) -> None:
    """Prove a radio. It transmits only with --transmit."""
    settings = configs.load(config)
    if settings.radio.backend != "pluto":
        raise UserError(
            f'{config} names no radio to test: set radio.backend = "pluto" and radio.uri, '
            "which may be that of 'radard emulate'"
        )
    iio, _ = libiio.load()
    versions = host_versions() | {
        "libiio": f"{iio.version[0]}.{iio.version[1]}",
        "kernels": list(native.available())[-1],
    }
    report = SelftestReport(vars(settings.radio.settings), transmit, versions)

    def tell(check: Check) -> None:
        report.checks.append(check)
        if not as_json:
            print(check.line(), flush=True)

    refuse_suspension()
    supervise(Sequence(settings, report), tell)
    if as_json:
        print(json.dumps(report.as_json(), indent=2), flush=True)
    if not report.ok:
        raise typer.Exit(1)
