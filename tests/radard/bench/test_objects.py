"""The verdicts of `radard bench objects`."""

from unittest.mock import Mock

import pytest

from radard.bench import objects


@pytest.mark.parametrize(("minutes", "holds"), [(60, False), (61, True)])
def test_one_false_track_needs_more_than_an_hour(monkeypatch, minutes, holds):
    outcomes = (objects.Outcome(True, false_tracks=int(not index)) for index in range(minutes))
    monkeypatch.setattr(objects, "judge", lambda *_: next(outcomes))
    monkeypatch.setattr(objects, "median", lambda _: 0)
    radar, report = Mock(**{"detections.return_value": []}), Mock()
    objects._row(report, "garden", "stock", radar, minutes, seed=1)
    assert report.row.call_args.kwargs == {"holds": holds}
