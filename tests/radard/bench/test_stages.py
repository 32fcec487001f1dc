"""The pictures of the method's page."""

import re
from pathlib import Path

import pytest

from radard.bench import stages
from radard.bench.report import Report

METHOD = Path(__file__).parents[3] / "docs" / "method.md"


def test_finds_each_target_and_draws_what_the_manual_shows(
    tmp_path: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    stages.run(Report(tmp_path), 1, tmp_path)

    assert capsys.readouterr().out.count("| yes |") == 3
    shown = set(re.findall(r"img/(stage-[\w-]+\.png)", METHOD.read_text(encoding="utf-8")))
    assert shown
    assert {path.name for path in tmp_path.iterdir()} == shown
    assert all(2_000 < path.stat().st_size < 40_000 for path in tmp_path.iterdir())
