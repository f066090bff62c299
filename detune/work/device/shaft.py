"""Plain readings of the shaft from a block of samples."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller import DataSheet, frame_of, mixing
from hal.rig import Samples
from mechanics.arrays import Floats
from vibration.frame import Frame


class Speeds(NamedTuple):
    """Mean speeds, rad/s."""

    tachometer: float
    motor: float
    machine: float


def wrapped(angle: Floats) -> Floats:
    """Within ±π."""
    return (angle + math.pi) % math.tau - math.pi


def speeds(samples: Samples, sample_rate: float, tachometer: bool = True) -> Speeds | None:
    """None unless two neighbouring samples are whole: across a gap the count of turns is unknown.

    With no `tachometer`, the motor's encoder stands in for it.
    """
    steps = wrapped(np.diff([samples.motor_angle, samples.machine_angle]))
    whole = (np.diff(samples.index) == 1) & np.isfinite(steps).all(axis=0)
    if not whole.any():
        return None
    motor, machine = steps[:, whole].mean(axis=1) * sample_rate
    return Speeds(float(samples.speed.mean() if tachometer else motor), float(motor), float(machine))


def raw_frame(sheet: DataSheet, sample_rate: float, blocks: Sequence[Samples]) -> Frame:
    """Its channels are the two encoders' readings, unwrapped, with no calibration."""
    frame = frame_of(replace(sheet, calibration=None), sample_rate, blocks)
    return replace(frame, channels=np.linalg.solve(mixing(sheet.drivetrain), frame.channels).astype(float))
