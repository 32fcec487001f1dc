"""The tap's instructions a sample, counted under qemu-arm, against the cycles that the Pluto has.

A count is not a time: the blocks are uncached, and qemu knows nothing of waiting for memory.
"""

import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

from hardware.pluto.tap import build, protocol
from hardware.pluto.tap.protocol import TapError
from hardware.schedule import Schedule, readable_share
from radard.bench.report import Report
from radard.bench.rig import STANDARD, Rig
from radard.config.tables import LONGEST_FRAME
from radard.errors import UserError

CLOCK_HZ = 667e6
SHARE = 0.5
"""Of the one core. The rest is for the kernel, USB and iiod."""

_RADIOS = ((1, 20e6), (1, 56e6), (2, 20e6), (2, 30.72e6))
"""Receivers, and their sample rate in Hz."""
_SAMPLES = (("default", 10_000), ("most", LONGEST_FRAME))
_COUNTED_SAMPLES = 2**13
# qemu 8.1 renamed the option that logs each instruction, and ignores the name that it lacks.
_ONE_BY_ONE = {"QEMU_SINGLESTEP": "1", "QEMU_ONE_INSN_PER_TB": "1"}


def run(report: Report) -> None:
    """Adds a table, or says what it lacks for one."""
    if not shutil.which("qemu-arm"):
        print("\nCounting the ARM's instructions needs qemu-arm: install Debian's qemu-user.")
        return
    report.table(
        f"The tap on the Pluto's ARM, against {SHARE:.0%} of {CLOCK_HZ / 1e6:.0f} MHz",
        *(
            "Receivers",
            "Samples",
            "MS/s",
            "Share read",
            "Instructions a sample read",
            "A sample of the stream",
        ),
        *("Budget, cycles", "Holds"),
    )
    for receivers, rate_hz in _RADIOS:
        rig = Rig(replace(STANDARD, sample_rate_hz=rate_hz))
        most = int(rig.waveform.frame_samples * readable_share(rate_hz, receivers))
        for name, samples in _SAMPLES:
            runs = rig.plan(min(samples, most)).runs
            schedule = Schedule(runs.n, runs.starts, runs.length, rig.waveform.period)
            each, share = instructions_a_sample(schedule, receivers), runs.size / runs.n
            spent, budget = each * share, SHARE * CLOCK_HZ / rate_hz
            report.row(
                *(str(receivers), name, f"{rate_hz / 1e6:g}", f"{100 * share:.0f} %"),
                *(f"{each:.2f}", f"{spent:.3f}", f"{budget:.1f}"),
                holds=spent <= budget,
            )


def instructions_a_sample(schedule: Schedule, receivers: int = 1) -> float:
    """For each sample read, of all the receivers together.

    Runs all cost the same, so a few are counted, less the start-up.
    """
    try:
        program = build.build([build.SOURCE / "reduce.c", build.SOURCE / "bench" / "once.c"])
    except TapError as error:
        raise UserError(str(error)) from None
    runs = min(len(schedule.starts), 2 + _COUNTED_SAMPLES // schedule.length)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "once")
        path.write_bytes(program)
        path.chmod(0o700)
        many, one = (
            _count(path, replace(schedule, starts=schedule.starts[:kept]), receivers)
            for kept in (runs, 1)
        )
    return (many - one) / ((runs - 1) * schedule.length)


def _count(program: Path, schedule: Schedule, receivers: int) -> int:
    log = program.with_suffix(".log")
    qemu = shutil.which("qemu-arm") or "qemu-arm"
    subprocess.run(
        [qemu, "-cpu", "cortex-a9", "-d", "exec,nochain", "-D", log, program, str(receivers)],
        input=protocol.pack(schedule),
        env=_ONE_BY_ONE,
        check=True,
    )
    with log.open("rb") as lines:
        return sum(line.startswith(b"Trace") for line in lines)
