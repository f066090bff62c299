"""Plain readings of the shaft from a block of samples."""

import math
from typing import NamedTuple

import numpy as np

from hal.rig import Samples
from mechanics.arrays import Floats


class Speeds(NamedTuple):
    """Mean speeds, rad/s."""

    tachometer: float
    motor: float
    machine: float


def wrapped(angle: Floats) -> Floats:
    """Within ±π."""
    return (angle + math.pi) % math.tau - math.pi


def speeds(samples: Samples, sample_rate: float) -> Speeds | None:
    """None unless two neighbouring samples are whole: across a gap the count of turns is unknown."""
    steps = wrapped(np.diff([samples.motor_angle, samples.machine_angle]))
    whole = (np.diff(samples.index) == 1) & np.isfinite(steps).all(axis=0)
    if not whole.any():
        return None
    motor, machine = steps[:, whole].mean(axis=1) * sample_rate
    return Speeds(float(samples.speed.mean()), float(motor), float(machine))
