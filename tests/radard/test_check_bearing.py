"""What `radard check` says of a second receiver, and of zones."""

import pytest

from radard.commands.check import check

ZONES = """
[[zones]]
name = "drive"
polygon_m = [[-3, 4], [3, 4], [3, 28], [-3, 28]]
[[zones]]
name = "hedge"
min_range_m = 10
max_range_m = 12
exclude = true
"""


@pytest.mark.parametrize(
    ("spacing_m", "sector", "warnings"),
    [
        (0.061, "±90.0°", []),
        (0.08, "±49.9°", []),
        (0.12, "±30.7°", ["narrow", "drive reaches 37°"]),
    ],
)
def test_it_prints_the_sector_and_the_zones(tmp_path, capsys, spacing_m, sector, warnings):
    config = tmp_path / "radard.toml"
    config.write_text(f"[radio]\nreceivers = 2\n[bearing]\nspacing_m = {spacing_m}\n{ZONES}")
    check(config)
    text = capsys.readouterr().out
    assert f"{sector} is unambiguous" in text
    assert text.count("\nwarning ") == len(warnings)
    assert all(words in text for words in warnings)
    assert "drive: a polygon of 4 corners, 4.0 to 28.2 m away\n" in text
    assert "hedge: 10 to 12 m, excluded from every zone\n" in text
