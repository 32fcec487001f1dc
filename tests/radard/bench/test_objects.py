"""The verdicts of `radard bench objects`."""

from unittest.mock import Mock

import pytest

from radard.bench import objects
from radard.bench.identity import Identity, Score


@pytest.mark.parametrize(("minutes", "holds"), [(60, False), (61, True)])
def test_one_false_track_needs_more_than_an_hour(minutes, holds):
    outcomes = [objects.Outcome(Score({}, int(not n), 0), 60, 0, 0) for n in range(minutes)]
    objects._row(report := Mock(), "garden", "stock", outcomes)
    assert report.row.call_args.kwargs == {"holds": holds}


@pytest.mark.parametrize(
    ("ids", "false_tracks", "right"), [([4], 0, True), ([4, 5], 0, False), ([4], 1, False)]
)
def test_a_pass_has_the_right_ids_with_one_track_for_each_and_no_other(ids, false_tracks, right):
    score = Score({"car": Identity(50, 50, 4, ids)}, false_tracks, 0)
    assert objects.Outcome(score, 10, 0, 0).right_ids == right
