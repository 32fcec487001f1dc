import motmetrics
import numpy as np
import pytest

from radard.bench.identity import Present, idf1, score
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
    assert total(score(frames)) == pytest.approx(expected)


def test_a_new_id_half_way_halves_the_score_and_a_stray_track_is_false():
    frames = [([person("a", 10)], [track(1 + n // 5, 10)]) for n in range(10)]
    assert total(score(frames)) == 0.5
    result = score([*frames, ([], [track(3, 50)])])
    assert (result.objects["a"].ids, result.false_tracks, result.false_frames) == ([1, 2], 1, 1)


def test_an_object_that_does_not_count_may_have_a_track_or_none():
    frames = [([person("a", 10), person("b", 40, counts=False)], [track(1, 10)])] * 3
    assert total(score([*frames, (frames[0][0], [track(1, 10), track(2, 40)])])) == 1
