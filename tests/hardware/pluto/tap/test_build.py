import pytest

from hardware.pluto.tap import build
from hardware.pluto.tap.protocol import TapError
from hardware.schedule import Schedule
from radard.bench import tap_arm


@pytest.fixture
def compiled(monkeypatch, tmp_path):
    """The folder of each compilation, for a user whose home cannot be written."""
    folders = []
    (tmp_path / "home").touch()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name in ("CACHE_DIRECTORY", "STATE_DIRECTORY", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(build, "_built", {})
    monkeypatch.setattr(build, "_compile", lambda *given: folders.append(given[2]) or b"program")
    return folders


def afresh():
    build._built.clear()
    return build.program()


def test_a_unit_keeps_the_build_unless_it_is_damaged(compiled, monkeypatch, tmp_path):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    assert afresh() == afresh() == b"program" and compiled == [tmp_path / ".tap-build"]
    (kept,) = compiled[0].iterdir()
    kept.write_bytes(kept.read_bytes()[:-1])
    assert afresh() == b"program" and len(compiled) == 2


def test_a_folder_that_others_can_write_is_not_used(compiled, monkeypatch, tmp_path):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    (tmp_path / ".tap-build").mkdir()
    (tmp_path / ".tap-build").chmod(0o777)
    assert afresh() == b"program"
    assert not compiled[0].exists() and not list((tmp_path / ".tap-build").iterdir())


def test_a_missing_compiler_names_the_extra(monkeypatch):
    monkeypatch.setattr(build, "find_spec", lambda name: None)
    with pytest.raises(TapError, match=r"radard\[tap\]"):
        build._compiler.__wrapped__()


def test_a_compilers_complaint_is_passed_on(tmp_path):
    (tmp_path / "bad.c").write_text("#error on purpose\n")
    with pytest.raises(TapError, match="on purpose"):
        build.build([tmp_path / "bad.c"])


def test_folding_every_sample_fits_the_arms_budget():
    each = tap_arm.instructions_a_sample(Schedule(2**14, (0, 4096, 8192), 4096, 256))
    assert 1 < each < tap_arm.SHARE * tap_arm.CLOCK_HZ / 61.44e6
