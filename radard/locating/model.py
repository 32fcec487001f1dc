"""All that the locator assumes about objects and rigs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Model:
    """Physical quantities and probabilities. Limits on work stand beside the code they bound."""

    # Motion.
    manoeuvre_mps: float = 1.2
    """The rms change in an object's velocity over one second, on each axis."""
    speed_mps: float = 8.0
    """The scale of objects' speeds, and so of what a sudden turn does to a velocity."""
    turn_m: float = 1.0
    """How far an object strays from its predicted place before its rigs report a sudden turn."""
    turning: float = 0.02
    """The probability that an object changes its velocity while it is being identified."""

    # Measurement, beyond the sigmas that a rig states.
    range_bias_m: float = 0.15
    """The rms error of a rig's survey and range zero."""
    extent_share: float = 0.2
    """Each rig sees other parts of a body. Its rms bias is this share of the body's extent."""
    doppler_mps: float = 0.08
    heading_deg: float = 1.0
    """The rms error of a rig's stated heading."""
    correlation_s: float = 0.4
    """How long the error of a rig's filtered track lasts."""
    lasting: float = 0.25
    """The share of a reading's variance that no filter averages away."""
    gate: float = 16.0
    """In squared sigmas. A track that is further from an object does not fit it."""

    # Detection.
    pd: float = 0.85
    """The probability that a rig tracks an object that is within its reach."""
    blind_mps: float = 0.8
    """Under this radial speed a rig may take an object for clutter."""
    swap: float = 1e-4
    """The probability that a rig's track has gone over to another object."""

    # Existence.
    span_m: float = 200.0
    """The extent of the region over which objects and tracks are spread."""
    objects: float = 0.05
    """The expected number of objects that have not been found yet."""
    strays: float = 0.002
    """The expected number of a rig's tracks that no other rig shares, while none is left over."""
    false_tracks: float = 1e-6
    """The expected number of a rig's tracks that a bearing places where nothing is."""
    wrong_side: float = 1e-5
    """The probability that an object is not on the side that the site states."""
    memory_s: float = 3.0
    """The time constant of a hypothesis's evidence."""
    unchecked_s: float = 1.8
    """How long a hypothesis with no measurement to spare waits for rivals."""
    coast_s: float = 2.5
    """How long an object is published while too few rigs see it."""
    lost_s: float = 8.0
    """How long a lost object's id is kept for it."""
    alike_m: float = 4.0
    """Rival hypotheses that are closer than this put an object in the same place."""
    shown: float = 0.999
    """A position is published once its probability is over this, and withheld under `hidden`."""
    hidden: float = 0.9


MODEL = Model()
