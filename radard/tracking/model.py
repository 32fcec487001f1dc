"""All that the tracker assumes. Every rate is per second, so the frame rate changes nothing."""

from dataclasses import dataclass
from typing import NamedTuple

from radard.stream.messages import TrackKind


@dataclass(frozen=True)
class Model:
    """The assumptions that hold for every kind of object."""

    # Motion. An object cruises, manoeuvres, swerves, stands or is parked.
    cruise_mps: float = 0.12
    """The rms change in a cruising object's velocity over one second."""
    manoeuvres_per_s: float = 0.12
    manoeuvre_s: float = 1.5
    swerves_per_s: float = 0.02
    swerve_s: float = 0.3
    """A swerve changes the velocity by its own size at once, as a dog's turn does."""
    prior_reversals: float = 0.25
    """How often a point reflector is expected to turn round in its first second."""
    swerve_mps: float = 4.0
    """The rms change in velocity between losing an object and finding it again at once."""
    driving_mps: float = 2.5
    """The rms change in velocity over one second, for something that is out of sight."""
    road_mps: float = 6.0
    """A vehicle that is faster than this cannot stop or turn round without being seen to."""
    stops_per_s: float = 2.0
    """How often a manoeuvring object stops, once it is as slow as `stopping_mps`."""
    stopping_mps: float = 0.3
    starts_per_s: float = 0.1
    surely_parked: float = 0.9
    """A vehicle that is parked with this probability stays so, and cannot take its driver's
    detections. When it drives off, a new track of its strength takes over its id."""

    # How long an object stays in sight, on average.
    moving_life_s: float = 15.0
    standing_life_s: float = 60.0
    parked_life_s: float = 3600.0

    # Measurement.
    most_pd: float = 0.9
    """The probability of detection, however strong the echo."""
    fading_db: float = 3.3
    """The scale of a level's logistic scatter. It gives the 6 dB rms of Rayleigh fading."""
    fade_s: float = 0.2
    """How long a mover's fade, glint or miss lasts. Frames within it are not independent."""
    breath_s: float = 1.5
    """How long the change in a standing body's echo can pause."""
    rest_doppler_mps: float = 0.04
    """The rms Doppler of a body at rest."""
    parts_per_frame: float = 1.0
    """Further detections of one body: limbs, wheels, a far end, what its subtraction left."""
    parts_db: float = -15.0
    multipath_deg: float = 0.7
    """The rms error that the ground and the surroundings add to a bearing. It changes slowly."""
    wild_bearings: float = 0.03
    """The share of a body's detections whose bearing is a neighbour's. Then that of its parts'."""
    wild_parts: float = 0.3
    sector_deg: float = 100.0
    """The span of bearing over which births and clutter are spread."""

    # Existence.
    births_per_s: float = 0.02
    unmapped_clutter_per_s: float = 0.5
    """The rate of clutter detections in places where the clutter map has none."""
    yard_m: float = 100.0
    """The span of range over which births and unmapped clutter are spread."""
    memory_s: float = 30.0
    """The time constant of the clutter map, and of a track's mean strength and speed."""
    clutter_lag_s: float = 0.5
    """A detection counts as clutter only after this, and so not against the track that it began."""
    confirming_odds: float = 12.8
    """A track is confirmed at these log odds that it is a moving object and not foliage."""
    tentative_s: float = 2.5
    """How long a tentative track lasts unseen. Its Doppler cannot be integrated over more."""
    coast_s: float = 4.0
    """A mover that is unseen for longer has left the beam or the radar's reach, and ends."""
    least_existence: float = 1e-3
    """A tentative track is deleted when its probability of existence falls under this."""
    shown: float = 0.9
    """A track is published once its existence is over this. It is withheld again under `hidden`,
    and deleted under `ended`."""
    hidden: float = 0.4
    ended: float = 1e-3


class Kind(NamedTuple):
    """What to expect of one kind of object. Cross-sections are as seen, less the beam's loss."""

    name: TrackKind
    share: float
    """The prior probability that a visitor is of this kind."""
    rcs_db: float
    rcs_sigma_db: float
    speed_mps: float
    """Its median speed over the ground. Speeds are log-normal."""
    speed_sigma: float
    glint_m: float
    """The rms wander of its echo's range, as its parts fade against each other."""
    jitter: float
    """The rms wander of its Doppler, as a share of its velocity."""
    spread: float
    """The rms width of its Doppler, from limbs or wheels, as a share of its velocity."""
    manoeuvre_mps: float
    """The rms change in its velocity over one second of a manoeuvre."""
    parks: bool = False


MODEL = Model()
KINDS = (
    Kind("person", 0.35, 0.0, 3.0, 1.3, 0.4, 0.25, 0.15, 0.3, 1.2),
    Kind("animal", 0.15, -11.0, 3.5, 2.5, 0.6, 0.25, 0.15, 0.25, 2.0),  # a dog or a fox
    Kind("animal", 0.15, -17.0, 3.0, 1.1, 0.4, 0.25, 0.15, 0.25, 1.2),  # a cat
    Kind("cyclist", 0.08, 1.0, 3.5, 5.0, 0.3, 0.35, 0.04, 0.18, 1.5),
    Kind("vehicle", 0.22, 9.0, 3.0, 8.0, 0.8, 1.0, 0.02, 0.09, 2.5, parks=True),  # a car
    Kind("vehicle", 0.04, 19.0, 3.0, 8.0, 0.8, 2.8, 0.02, 0.09, 2.5, parks=True),  # a bus
    Kind("unknown", 0.01, 10.0, 20.0, 7.0, 1.5, 0.2, 0.02, 0.1, 2.5, parks=True),  # a reflector
)
REFLECTOR = len(KINDS) - 1
"""The index of the kind that need obey no mechanics, such as a scene's point target."""
