"""`radio.tap` and its keys, and that no refusal repeats a secret."""

import pytest

from radard.config import tables
from radard.errors import ConfigError

PLUTO = '[radio]\nbackend = "pluto"\nuri = "ip:127.0.0.1:1"\n'
TAP = 'tap = "ssh://127.0.0.1:1"\n'


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('tap = "ssh://root:hunter2@127.0.0.1"', "radio.tap is refused.*in a file"),
        ('tap = "ssh://root:hunter2@127.0.0.1', "not valid TOML"),
        ('tap = "root:hunter2@127.0.0.1"', "radio.tap is refused.*ssh://"),
        (TAP + 'tap_host_key = "hunter2"', "radio.tap_host_key is refused"),
        (TAP + 'tap_password = "hunter2"', "did you mean tap_password_file"),
        (TAP + "tap_password = hunter2", "not valid TOML"),
        (TAP + 'tap_password_file = "hunter2"', "radio.tap_password_file cannot be read"),
        (TAP + 'tap_key_file = "hunter2"', "radio.tap_key_file cannot be read"),
    ],
)
def test_a_refusal_names_the_key_and_not_the_secret(tmp_path, lines, words):
    (path := tmp_path / "radard.toml").write_text(PLUTO + lines)
    with pytest.raises(ConfigError, match=words) as refusal:
        tables.load(path)
    assert "hunter2" not in str(refusal.value)


def test_files_are_relative_to_the_config_and_the_simulator_has_no_tap(tmp_path):
    (tmp_path / "secret").write_text("hunter2\n")
    (path := tmp_path / "radard.toml").write_text(PLUTO + TAP + 'tap_password_file = "secret"')
    config = tables.load(path)
    assert config.radio.login.secret() == "hunter2"
    assert "hunter2" not in repr((config, config.radio.login))
    path.write_text("[radio]\n" + TAP)
    assert tables.load(path).radio.login is None
