"""Two rigs on one carrier, with different seeds."""

from itertools import product

import numpy as np
import pytest

from radard.bench.rig import STOCK, Rig
from radard.bench.runner import score
from sim.scene import STOCK_SCENE

FRAME_SAMPLES = 2**18
OFFSETS_HZ = (0, 30, 300, 700, 5e3, 50e3)  # between the oscillators; 300 Hz is 18 m/s
LEVELS_DB = (0, 20, 40)


def beside(frame, neighbour, level_db, offset_hz, rng):
    """The sample clocks agree, which is the worst case: a slip would smear the neighbour."""
    sent = neighbour.transmit @ [1, 1j]
    heard = np.resize(np.roll(sent, rng.integers(len(sent))), len(frame)) / sent.std()
    cycles = rng.random() + offset_hz / STOCK.sample_rate_hz * np.arange(len(frame))
    heard *= STOCK_SCENE.impairments.noise_lsb * 10 ** (level_db / 20) * np.exp(2j * np.pi * cycles)
    return np.rint(frame + heard.view(float).reshape(-1, 2)).clip(-2048, 2047).astype(np.int16)


@pytest.mark.parametrize("samples", [10_000, FRAME_SAMPLES])
@pytest.mark.parametrize("seed", [2, 3, 9, 10, 19])  # the last two have our period
def test_a_neighbour_with_another_seed_makes_no_targets(seed, samples):
    ours, theirs = Rig(STOCK, FRAME_SAMPLES, 1), Rig(STOCK, FRAME_SAMPLES, seed)
    cases, rng = list(product(LEVELS_DB, OFFSETS_HZ)), np.random.default_rng(seed)
    frames = zip(ours.frames(STOCK_SCENE, [], len(cases), seed), cases, strict=True)
    result = score(
        ours.plan(samples), ((beside(frame, theirs, *case, rng), []) for (frame, _), case in frames)
    )
    assert result.false_alarms <= 1  # noise alone gives 0.18 in so many frames
