"""What is measured of a watched scene, beside IDF1. The scenes are those of `cases` and `yards`."""

import math
from collections.abc import Iterator
from statistics import median

from radard.bench import cases
from radard.bench.runner import Watched
from sim.scene import Scene

KINDS = {
    "person": "person",
    "dog": "animal",
    "cat": "animal",
    "cyclist": "cyclist",
    "car": "vehicle",
    "bus": "vehicle",
}
"""What a track should call each kind of body."""

_HELD = 0.9  # of the time: a track that ends early has not kept its id
_JUDGED_AFTER_S = 3.0
_AT_THE_DOOR_M = 3.0


def stood_once(_: Scene, watched: Watched) -> bool:
    """Whether the person had one id, and made one visit that lasted for the whole stand."""
    person = watched.score().objects["person"]
    events = [event for event in watched.events if event.id in person.ids]
    enters = sum(event.event == "enter" for event in events)
    left_early = any(e.duration_s is not None and e.duration_s < cases.STANDS_S for e in events)
    return person.has_one_id(_HELD) and enters == 1 and not left_early


def parked_once(_: Scene, watched: Watched) -> bool:
    """Whether the car had one id. A driver must have another, for half of their time or more."""
    objects = watched.score().objects
    driver = objects.get("person")
    return objects["car"].has_one_id(_HELD) and (not driver or driver.has_one_id(0.5))


def lingered_s(scene: Scene, watched: Watched) -> float:
    """How long a track outlasted the person: at the door, or after they had gone altogether.

    It is infinite if they were never tracked.
    """
    ids, path = watched.score().objects["person"].ids, cases.path_of(scene)
    if not ids:
        return math.inf
    left, gone = path[2], path[-1]
    door_m, lingered = math.hypot(left.x_m, left.y_m), [0.0]
    for time_s, tracks in zip(watched.times_s, watched.tracks, strict=True):
        if any(track.id in ids for track in tracks):
            lingered.append(time_s - gone.t_s)
        if any(abs(track.range_m - door_m) <= _AT_THE_DOOR_M for track in tracks):
            lingered.append(time_s - left.t_s)
    return max(lingered)


def found_after_s(scene: Scene, watched: Watched) -> float:
    """From when the visitor appears until a track fits them. It is infinite if none ever does."""
    for time_s, present, tracks in zip(
        watched.times_s, watched.present, watched.tracks, strict=True
    ):
        if any(one.fits(track) for one in present for track in tracks):
            return time_s - cases.path_of(scene)[0].t_s
    return math.inf


def speed_error_percent(scene: Scene, watched: Watched) -> float:
    """The error in the median `speed_mps` of the car's own track. It is infinite with no track."""
    own_id, (start, end) = watched.score().objects["car"].own_id, cases.path_of(scene)
    speeds_mps = [
        track.speed_mps
        for time_s, tracks in zip(watched.times_s, watched.tracks, strict=True)
        for track in tracks
        if track.id == own_id and time_s <= end.t_s
    ]
    true_mps = math.dist(start.place_m, end.place_m) / (end.t_s - start.t_s)
    return 100 * abs(median(speeds_mps) / true_mps - 1) if speeds_mps else math.inf


def kinds(scene: Scene, watched: Watched) -> Iterator[tuple[str, str]]:
    """The true kind and the reported one, for each visitor's track 3 s after its confirmation."""
    bodies = {body.name or body.kind: body for body in scene.bodies}
    waiting = {
        id_: KINDS[bodies[name].kind]
        for name, one in watched.score().objects.items()
        for id_ in one.ids
    }
    confirmed_s: dict[int, float] = {}
    for time_s, tracks in zip(watched.times_s, watched.tracks, strict=True):
        for track in tracks:
            age_s = round(time_s - confirmed_s.setdefault(track.id, time_s), 6)
            if track.id in waiting and age_s >= _JUDGED_AFTER_S:
                yield waiting.pop(track.id), track.kind
