"""The unit and the installer, under a prefix and with no network."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

from msgspec import structs

from radard.config import tables as config
from radard.site import assembly

SYSTEMD = Path(__file__).parents[2] / "systemd"
OFFLINE = os.environ | {
    "PYTHON": sys.executable,
    "PYTHONPATH": sysconfig.get_path("purelib"),  # the dependencies are the test run's own
    "PIP_NO_INDEX": "1",
    "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this one backwards
    "PIP_FORCE_REINSTALL": "1",
    "PIP_NO_DEPS": "1",
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
}


def run(*command, check=True, **env):
    result = subprocess.run(command, env=OFFLINE | env, capture_output=True, text=True, check=False)
    assert not check or result.returncode == 0, result.stderr
    return result


def test_install_upgrade_and_uninstall(tmp_path):
    install = (SYSTEMD / "install.sh", "--prefix", tmp_path)
    assert "--with mqtt" in run(*install, "--with", "view", "--with", "tap").stdout
    assert not list(tmp_path.glob("etc/**/*mqtt*"))
    unit, saved = (
        tmp_path / "etc/systemd/system/radard.service",
        tmp_path / "etc/radard/radard.toml",
    )
    assert "simulated" in run(tmp_path / "usr/local/bin/radard", "check", "--config", saved).stdout
    assert (tmp_path / "etc/udev/rules.d/60-radard-pluto.rules").exists()
    options = [saved.with_name(f"{client}.env") for client in ("view", "mqtt")]
    options[0].write_text("OPTIONS=--port=1")

    saved.write_text("sensor = 'mine'")
    first = (tmp_path / "opt/radard/current").resolve()
    assert run(*install, check=False, PYTHON="false").returncode == 1
    assert list((tmp_path / "opt/radard").glob("venv.*")) == [first]
    upgrade = run(*install, "--with", "mqtt", CC="false")  # with no compiler it must still install
    assert "--with tap" not in upgrade.stdout
    assert (tmp_path / "opt/radard/current/with-tap").exists()
    assert options[0].read_text() == "OPTIONS=--port=1"
    for name in ("radard", "radard-view", "radard-mqtt"):
        verdict = run("systemd-analyze", "verify", unit.with_stem(name))
        assert verdict.stdout + verdict.stderr == ""
        run("systemd-analyze", "security", "--offline=true", "--threshold=25", unit.with_stem(name))
    assert not first.exists()
    assert "mine" in run(tmp_path / "usr/local/bin/radard", "check", "--config", saved).stdout

    run(*install, "--uninstall")
    assert {path for path in tmp_path.rglob("*") if not path.is_dir()} == {saved, *options}
    assert saved.read_text() == "sensor = 'mine'"


def test_a_site_installs_on_a_machine_with_no_radio(tmp_path):
    install, units = (SYSTEMD / "install.sh", "--prefix", tmp_path), tmp_path / "etc/systemd/system"
    # The venv is not what is tested here, and the test above pays for building two.
    (python := tmp_path / "python").write_text(
        '#!/bin/sh\nmkdir "$3/bin"; ln -s /bin/true "$3/bin/pip"; ln -s /bin/true "$3/bin/radard"'
    )
    python.chmod(0o755)

    def installed(*options):
        run(*install, *options, PYTHON=str(python))
        return {path.name for path in tmp_path.glob("etc/**/*") if path.is_file()}

    files = {"radard-locate.service", "radard-view.service", "site.toml", "view.env"}
    assert installed("--with", "locate", "--with", "view", "--no-radar") == files
    assert "tcp://127.0.0.1:5560 " in (tmp_path / "etc/radard/view.env").read_text()
    unit, saved = units / "radard-locate.service", tmp_path / "etc/radard/site.toml"
    assert f"locate --config {saved}\n" in unit.read_text()
    verdict = run("systemd-analyze", "verify", unit)
    assert verdict.stdout + verdict.stderr == ""
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
    assert len(assembly.load(saved).rigs) == 4  # loading connects to nothing

    saved.write_text("sensor = 'mine'")
    assert installed() == files
    assert installed("--with", "radar") > files | {"radard.service", "radard.toml"}
    refused = run(*install, "--no-radar", check=False)
    assert (refused.returncode, "--uninstall" in refused.stderr) == (2, True)
    assert installed("--uninstall") == {"site.toml", "view.env", "radard.toml"}
    assert saved.read_text() == "sensor = 'mine'"


def test_an_unknown_service_is_refused(tmp_path):
    result = run(SYSTEMD / "install.sh", "--prefix", tmp_path, "--with", "web", check=False)
    assert (result.returncode, result.stderr) == (
        2,
        "install.sh: --with needs view, mqtt, locate, tap or radar\n",
    )


def test_the_example_config_shows_the_defaults_but_sees_more_and_keeps_a_history():
    expected = config.Config(
        detect=config.Detect(samples="auto", min_range_m=0),
        history=config.HistoryTable("/var/lib/radard/history.sqlite"),
    )
    assert structs.asdict(config.load(SYSTEMD / "radard.toml")) == structs.asdict(expected)
