from datetime import datetime

import motmetrics
import numpy as np
import pytest
from stonesoup.metricgenerator.ospametric import GOSPAMetric
from stonesoup.types.state import State

from radard.bench.scoring import IdentityScore, ObjectScore, Present, gospa, idf1, score_identities
from radard.stream.messages import Track


def person(name, range_m, counts=True):
    return Present(name, range_m, 0.0, 0.0, is_vehicle=False, counts=counts)


def track(id_, range_m):
    return Track(id_, range_m, 0.0, 0.1, 0.1, 30.0, 1.0, 0.0)


def total(result):
    return idf1(result.objects.values(), result.false_frames)


@pytest.mark.parametrize("seed", range(5))
def test_idf1_agrees_with_py_motmetrics(seed):
    rng, frames, theirs = np.random.default_rng(seed), [], motmetrics.MOTAccumulator(auto_id=True)
    ranges_m, ids = rng.uniform(10, 30, 4), np.arange(4)
    for _ in range(150):
        ranges_m += rng.normal(0, 0.5, 4)
        ids = np.where(rng.random(4) < 0.02, ids + 4, ids)  # now and then a track is replaced
        ids = rng.permutation(ids) if rng.random() < 0.01 else ids
        there = np.flatnonzero(rng.random(4) < 0.9)
        present = [person(str(index), ranges_m[index]) for index in there]
        tracks = [
            track(int(id_), r + rng.normal(0, 1.5)) for id_, r in zip(ids, ranges_m, strict=True)
        ]
        tracks = [one for one in [*tracks, track(999, 60.0)] if rng.random() < 0.8]
        frames.append((present, tracks))
        gaps = [[0 if one.fits(other) else np.nan for other in tracks] for one in present]
        theirs.update(there, [one.id for one in tracks], gaps)
    expected = motmetrics.metrics.create().compute(theirs, metrics=["idf1"])["idf1"].item()
    assert 0.2 < expected < 0.9
    assert total(score_identities(frames)) == pytest.approx(expected)


def test_a_new_id_half_way_halves_the_score_and_a_stray_track_is_false():
    frames = [([person("a", 10)], [track(1 + n // 5, 10)]) for n in range(10)]
    assert total(score_identities(frames)) == 0.5
    result = score_identities([*frames, ([], [track(3, 50)])])
    assert (result.objects["a"].ids, result.false_tracks, result.false_frames) == ([1, 2], 1, 1)


def test_an_object_that_does_not_count_may_have_a_track_or_none():
    frames = [([person("a", 10), person("b", 40, counts=False)], [track(1, 10)])] * 3
    assert total(score_identities([*frames, (frames[0][0], [track(1, 10), track(2, 40)])])) == 1


@pytest.mark.parametrize(
    ("ids", "false_tracks", "right"), [([4], 0, True), ([4, 5], 0, False), ([4], 1, False)]
)
def test_the_ids_are_right_with_one_track_for_each_object_and_no_other(ids, false_tracks, right):
    assert IdentityScore({"car": ObjectScore(50, 50, 4, ids)}, false_tracks, 0).right_ids == right


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("counts", [(2, 0), (0, 2), (2, 2), (5, 3), (4, 6)])
def test_gospa_agrees_with_stone_soup(counts, axes):
    truth, found = (
        np.random.default_rng([n, i]).uniform(0, 20, (n, axes)) for i, n in enumerate(counts)
    )
    states = ([State(place, datetime(2020, 1, 1)) for place in side] for side in (found, truth))
    theirs, _ = GOSPAMetric(p=2, c=10).compute_gospa_metric(*states)
    assert gospa(truth, found) == pytest.approx(theirs.value["distance"], rel=1e-6)


def test_an_object_that_never_counts_may_have_one_track_but_not_two():
    verdicts = [ObjectScore(ids=ids).has_one_id(0.9) for ids in ([], [1], [1, 2])]
    assert verdicts == [True, True, False]
