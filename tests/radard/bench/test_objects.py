"""The verdicts of `radard bench objects`."""

import pytest

from radard.bench import objects
from radard.bench.report import Report
from radard.bench.scoring import IdentityScore


def test_a_pass_of_a_car_gives_a_row_that_holds(capsys):
    objects.add_row(Report(), "car", "stock", [objects.watch_pass("car", "stock", 0, 0)])
    cells = capsys.readouterr().out.strip("| \n").split(" | ")
    assert (cells[:3], cells[-1]) == (["car", "stock", "1 of 1"], "yes")


@pytest.mark.parametrize(("minutes", "verdict"), [(60, "NO"), (61, "yes")])
def test_one_false_track_needs_more_than_an_hour(minutes, verdict, capsys):
    garden = objects.PassResult(IdentityScore({}, 1, 5), 60 * minutes, 0, 0)
    objects.add_row(Report(), "garden", "stock", [garden])
    assert capsys.readouterr().out.endswith(f"| 1 in {minutes}.0 min | 0.0 | 0.0 | {verdict} |\n")
