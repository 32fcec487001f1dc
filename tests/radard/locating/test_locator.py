"""Made-up rigs through the whole station, with courses that tempt a ghost."""

import json

import numpy as np
import pytest
from structlog.testing import capture_logs

from radard.bench import fake_site
from radard.bench.fake_site import EPOCH, SQUARE, FakeRig
from radard.bench.locate import CASES, SiteCase
from radard.bench.scoring import PositionScore

FLAT = [(east, north, 3) for east, north, _ in SQUARE]


def straight(start, velocity, begins=0, ends=np.inf):
    start, velocity = np.array(start, float), np.array(velocity, float)
    return lambda t: np.r_[start + velocity * t, velocity] if begins <= t < ends else None


def play(courses, rigs_m=SQUARE, seconds=8, seed=1, rig=None, **site):
    rng = np.random.default_rng(seed)
    rigs = [FakeRig(position, rng, **rig or {}) for position in rigs_m]
    station = fake_site.station_at(rigs_m, **site)
    published = list(fake_site.locate(station, fake_site.arrivals(rigs, courses, seconds)))
    return PositionScore().add(courses, published), published


def play_apart(seen, seconds, rigs_m=SQUARE, **site):
    """Each rig sees its own courses."""
    rng = np.random.default_rng(1)
    rigs = [FakeRig(position, rng) for position in rigs_m]
    messages = [m for i, rig in enumerate(rigs) for m in rig.messages(i, seen[i], seconds)]
    return list(fake_site.locate(fake_site.station_at(rigs_m, **site), sorted(messages)))


def assert_right(score, count=0.98):
    assert (score.ghosts, score.new_ids) == (0, 0)
    assert score.rms_m <= 1
    assert score.right_count >= count


MISSES = {
    "The same, each rig blind under 0.6 m/s": "The count is right in 96.3 % of messages, not 98.",
    "The same, two objects": "It withholds both objects in all 43 messages.",
}


@pytest.mark.parametrize("name", CASES)
def test_the_benchmark_s_sites(name, request):
    courses, published, _ = CASES[name].play(np.random.default_rng(2), 12)
    score = PositionScore().add(courses, published)
    assert_right(score, count=0)
    assert len(published) > 40
    if name in MISSES:
        request.applymarker(pytest.mark.xfail(reason=MISSES[name], strict=True))
    assert_right(score)
    assert np.mean(np.array(score.errors_m) < 2 * np.array(score.sigmas_m)) > 0.95
    assert score.gospas[-1] < 1.5


def test_people_who_stand_are_located():
    courses = [straight((*place, 1), (0, 0, 0)) for place in ((30, 40), (90, 60), (70, 120))]
    assert_right(play(courses, FLAT[:3], seconds=20, height_m=1.0)[0])


def test_sixteen_rigs_and_fifty_objects():
    rng = np.random.default_rng(3)
    courses, published, _ = SiteCase(fake_site.grid(16, rng).tolist(), 50).play(rng, 4)
    assert PositionScore().add(courses, published).ghosts == 0
    assert_right(PositionScore().add(courses, published[-5:]), count=1)


def test_a_crowd_too_large_to_sort_out_is_flagged_and_gives_no_ghost():
    courses, published, _ = SiteCase(SQUARE, 60).play(np.random.default_rng(1), 3.2)
    assert PositionScore().add(courses, published).ghosts == 0
    assert "search_cut_short" in published[-1].flags


@pytest.mark.parametrize(
    "courses",
    [
        pytest.param(
            [straight((40 + 12 * i, 60, 50), (4, 5, 0)) for i in range(3)], id="formation"
        ),
        pytest.param(
            [straight((30, 100, 50), (6, -2, 0)), straight((100, 30, 50), (-2, 6, 0))],
            id="alike to one rig",
        ),
        pytest.param(
            [straight((45, 75, 50), (8, 0, 0)), straight((77, 45, 51), (0, 8, 0))], id="near miss"
        ),
        pytest.param([straight((60, 40, 45), (3, 2, -6))], id="through the rigs' plane"),
        pytest.param([straight((-200, 300, 120), (30, -20, 0))], id="far outside"),
    ],
)
def test_awkward_courses(courses):
    assert_right(play(courses)[0], count=0.9)


def test_velocities_are_right_and_as_they_stand_at_the_time():
    course = straight((20, 30, 50), (12, 9, 1))
    _, published = play([course])
    (position,) = published[-1].positions
    truth = course(published[-1].time - EPOCH)
    assert position.position_m == pytest.approx(truth[:3], abs=0.5)
    assert position.velocity_mps == pytest.approx(truth[3:], abs=0.6)
    assert position.rigs == [1, 2, 3, 4]


def test_an_id_lasts_through_a_sudden_reversal():
    out, back = straight((40, 50, 50), (9, 4, 0)), straight((112, 82, 50), (-9, -4, 0))
    assert_right(play([lambda t: out(t) if t < 4 else back(t)])[0], count=0.95)


def bounce(up):
    """A course that turns at 4 s on the square's diagonal, and the one that goes straight on.

    They are mirror images to the first and third rigs.
    """
    on, off = straight((43, 75, up), (8, 0, 0)), straight((75, 43, up), (0, 8, 0))
    return (lambda t: on(t) if t < 4 else off(t)), on


def test_an_object_does_not_cling_to_a_track_that_has_gone_over_to_another():
    real, image = bounce(1)
    seen = [[real]] * 3 + [[image, lambda t: real(t) if t > 4.5 else None]]
    published = play_apart(seen, 10, FLAT, height_m=1)
    assert_right(
        PositionScore().add([real], [m for m in published if not 4 < m.time - EPOCH < 6.5])
    )


def test_an_object_does_not_coast_on_against_its_rigs_word():
    (real, _), rng = bounce(50), np.random.default_rng(1)
    messages = fake_site.arrivals([FakeRig(position, rng) for position in SQUARE], [real], 9)
    for at_s, index, parts in messages:
        if index % 2 and 4 < at_s < 4.6:
            parts[1] = json.dumps(json.loads(parts[1]) | {"tracks": []}).encode()
    published = list(fake_site.locate(fake_site.station_at(SQUARE), messages))
    assert PositionScore().add([real], published).ghosts == 0
    assert_right(
        PositionScore().add([real], [m for m in published if not 4 < m.time - EPOCH < 6.5])
    )


def test_a_coasting_object_does_not_take_a_stranger_s_track():
    """Two rigs lose it, just as something that only one of them sees comes to the same reading."""
    real = straight((40, 60, 50), (3, 2, 0))
    met, away = real(5), real(5)[:3] - SQUARE[0]
    velocity = met[3:] + 1.5 * away / np.linalg.norm(away)
    stranger = straight(met[:3] - 5 * velocity, velocity, begins=2)
    early = straight((40, 60, 50), (3, 2, 0), ends=4)
    published = play_apart([[early, stranger], [real], [early], [real]], 12)
    assert max(PositionScore().add([real], published).errors_m) < 2


@pytest.mark.parametrize("seed", [202, 213])
def test_a_pairing_that_was_a_guess_is_withdrawn_when_it_comes_to_matter(seed, request):
    """In these runs two objects begin alike to one rig, and the wrong pairing fits as well."""
    courses, published, _ = CASES["Four rigs, ten objects"].play(np.random.default_rng(seed), 11)
    score = PositionScore().add(courses, published)
    assert_right(score, count=0.5)
    settled = [message for message in published if message.time - EPOCH > 4]
    assert all(len(m.positions) == 10 or m.flags == ["ambiguous"] for m in settled)
    reason = f"The pair is withheld, so the count is right in {score.right_count:.0%}, not 90%."
    request.applymarker(pytest.mark.xfail(score.right_count < 0.9, reason=reason))
    assert_right(score, count=0.9)


def test_objects_come_and_go():
    stays, visits = straight((30, 40, 50), (5, 2, 0)), straight((120, 90, 70), (-6, 1, 0), 3, 7)
    score, published = play([stays, visits], seconds=10)
    counts = {round(m.time - EPOCH): len(m.positions) for m in published}
    assert (counts[2], counts[4], counts[6], counts[8]) == (1, 2, 2, 1)
    assert score.new_ids == 0


def test_tracks_of_different_objects_never_make_a_position():
    """Each rig sees its own three, as if they faced apart."""
    rng = np.random.default_rng(4)
    station, messages = fake_site.station_at(SQUARE), []
    for index, position in enumerate(SQUARE):
        own = [fake_site.wanderer(rng, (150, 150), None) for _ in range(3)]
        messages += FakeRig(position, rng).messages(index, own, 30)
    published = list(fake_site.locate(station, sorted(messages)))
    assert len(published) > 100
    assert not any(message.positions for message in published)


@pytest.mark.parametrize(("side", "up"), [("above", 40), ("below", -34)])
def test_the_stated_side_chooses_the_image(side, up):
    _, published = play([straight((40, 50, 40), (5, 3, 0))], FLAT, 3, side=side)
    assert published[-1].positions[0].position_m[2] == pytest.approx(up, abs=1)


def test_an_image_that_fits_as_well_is_withheld_and_flagged():
    nearly_flat = [(0, 0, 0), (600, 0, 1.2), (600, 600, 0), (0, 600, 1.2)]
    _, published = play([straight((200, 250, 25), (5, 3, 0))], nearly_flat, 5)
    assert not any(message.positions for message in published)
    assert published[-1].flags == ["ambiguous"]


def test_two_rigs_pair_straight_courses_and_withhold_weaving_ones():
    pair, site = [(0, -20, 3), (150, -20, 3)], {"height_m": 1, "side": "north"}
    courses = [straight((20, 40, 1), (8, 3, 0)), straight((110, 90, 1), (-5, -6, 0))]
    _, published = play(courses, pair, 12, **site)
    assert_right(PositionScore().add(courses, published[-15:]), count=1)
    rng = np.random.default_rng(1)
    for _ in range(5):
        courses, published, _ = CASES["The same, two objects"].play(rng, 10)
        assert PositionScore().add(courses, published).ghosts == 0


def test_an_id_outlasts_each_rig_s_blind_speeds():
    def circle(t):
        turn = np.exp(0.2j * t)
        place, velocity = 75 + 75j + 40 * turn, 8j * turn
        return np.array([place.real, place.imag, 50, velocity.real, velocity.imag, 0])

    _, published = play([circle], seconds=30, rig={"blind_mps": 0.6})
    assert_right(PositionScore().add([circle], published[15:]))


def play_with_bearings(courses, rigs_m, measured_deg, stated_deg, seconds=6):
    rng = np.random.default_rng(1)
    rigs = [FakeRig(p, rng, heading_deg=h) for p, h in zip(rigs_m, measured_deg, strict=True)]
    station = fake_site.station_at(rigs_m, stated_deg, height_m=1)
    return list(fake_site.locate(station, fake_site.arrivals(rigs, courses, seconds)))


WALKERS = [straight((20, 40, 1), (1, 1, 0)), straight((45, 15, 1), (-1.5, 0, 0))]


def test_one_rig_with_bearings_locates_on_the_ground():
    published = play_with_bearings(WALKERS, FLAT[:1], [45], [45])
    score = PositionScore().add(WALKERS, published)
    assert_right(score)
    assert np.mean(np.array(score.errors_m) < 2 * np.array(score.sigmas_m)) > 0.95
    assert not published[-1].flags


@pytest.mark.parametrize("headings", [(45, -45), (45, None)])
def test_bearings_pair_two_rigs_tracks_at_once_and_need_no_side(headings):
    rng = np.random.default_rng(1)
    courses = [fake_site.wanderer(rng, (150, 150), 1) for _ in range(3)]
    published = play_with_bearings(courses, [(0, -20, 3), (150, -20, 3)], headings, headings)
    assert published[0].time - EPOCH < 1
    assert_right(PositionScore().add(courses, published), count=0.95)
    assert [position.rigs for position in published[-1].positions] == [[1, 2]] * 3


def test_a_lone_rig_that_sends_no_bearings_says_that_it_cannot_locate():
    messages = fake_site.arrivals([FakeRig(FLAT[0], np.random.default_rng(1))], WALKERS, 3)
    station = fake_site.station_at(FLAT[:1], [45], height_m=1)
    assert not any(message.positions for message in fake_site.locate(station, messages))
    assert "one with bearings" in station.status(3, EPOCH + 3).problem


def test_bearings_without_a_heading_are_not_used_and_are_warned_of_once():
    with capture_logs() as logs:
        published = play_with_bearings(WALKERS, FLAT[:3], [45, None, None], (), seconds=3)
    assert_right(PositionScore().add(WALKERS, published))
    assert [entry["rig"] for entry in logs if "heading_deg" in entry["event"]] == ["rig 1"]
