"""What the estimator's tests share."""

from dataclasses import replace

from radard.bench.rig import STANDARD, Rig
from radard.estimator import waveform
from radard.estimator.frame import Estimator


def estimator_for(plan, kernels=None):
    return Estimator(plan.waveform, plan.runs, plan.region, kernels)


def quarter_rig(settings=STANDARD, *, repeats):
    """A rig with the usual cells, whose frames take a quarter of the time to simulate.

    The frame is a quarter as long, and the carrier four times as high.
    """
    shape = None if repeats else waveform.unrepeated(2**18, 1)
    return Rig(replace(settings, carrier_hz=4 * settings.carrier_hz), 2**18, waveform=shape)
