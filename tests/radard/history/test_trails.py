import math

from radard.history.trails import Trails
from radard.stream.messages import Track, Tracks


def test_a_walk_at_one_range_keeps_its_shape():
    trails = Trails()
    places = [(20 * math.sin(step / 100), 20 * math.cos(step / 100)) for step in range(-30, 31)]
    for step, (x_m, y_m) in enumerate(places):
        track = Track(1, 20, 0, 1, 1, 20, 9, 0, x_m=x_m, y_m=y_m)
        trails.add(Tracks(sensor="roof", time=step / 7, frame=step, tracks=[track]))
    path = [(point.x_m, point.y_m) for point in trails.path(1, 0)]
    assert (path[0], path[-1]) == (places[0], places[-1])
    assert max(map(math.dist, path, path[1:])) < 1.3
    assert len(path) < 14
