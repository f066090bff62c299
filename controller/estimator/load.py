"""The torque through the coupling: its mean, its swing about that, and how fast each is climbing."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.datasheet import DataSheet
from controller.estimator.history import TWIST
from mechanics.arrays import Floats
from vibration.frame import Frame
from vibration.lines import Analysis
from vibration.sine_fit import axes
from vibration.tuning import SIGNIFICANT

# The mean is taken over this many parts of a frame, which overlap by half. A step shows in at most three of
# the four differences between them, and a ramp in all.
PARTS = 5
# The swing is taken over this many stretches. A step raises it once, and a growing vibration twice running.
STRETCHES = 3


class Twist(NamedTuple):
    """What a frame showed, in rad. The controller's belief about k turns it into torque."""

    mean: float
    noise: float  # the standard error of the mean
    offset: float  # the most of the mean that can be the encoders' error
    part_means: Floats
    part_offset: float  # the most of each that can be the encoders' error
    part_noise: float  # by which they differ for no reason, with the random vibration
    lines: float  # the sum of the lines' amplitudes


def mean_twist(frame: Frame) -> float:
    return float(frame.channels[TWIST] @ axes(len(frame)).averaging)


def measure_twist(analysis: Analysis, sheet: DataSheet) -> Twist:
    frame, twist, errors = analysis.frame, analysis.frame.channels[TWIST], 2 * sheet.sensors.angle_error
    part = 2 / (PARTS + 1)  # of the frame
    if any(line.frequency * part < 2 * PARTS * frame.resolution for line in analysis.lines):
        twist = twist - analysis.fit.predict(TWIST, frame)  # it is too slow for a part to average out
    # High orders fold down to zero frequency as to any other.
    noise = max(
        analysis.spectrum.floor(np.zeros(1)).item(TWIST), analysis.folded[1].item(TWIST) / (2 * SIGNIFICANT)
    )
    lines = sum(abs(p.value) for line in analysis.lines if (p := line.phasors[TWIST]).visible)
    return Twist(
        float(twist @ axes(len(frame)).averaging),
        noise,
        errors * _leak(frame.turns),
        _parts(len(frame)) @ twist,
        errors * _leak(frame.turns * part),
        max(SIGNIFICANT * noise / math.sqrt(part), math.sqrt(analysis.fit.variance(TWIST)) / PARTS),
        lines,
    )


def part_times(frame: Frame) -> Floats:
    return frame.end - frame.duration * np.arange(PARTS, 0, -1) / (PARTS + 1)


def swings(frame: Frame, allowance: float) -> Floats:
    """Half the twist's range in each stretch, less what the encoders can add, rad."""
    twist = frame.channels[TWIST, len(frame) % STRETCHES :].reshape(STRETCHES, -1)
    return np.asarray(np.maximum((twist.max(axis=1) - twist.min(axis=1)) / 2 - allowance, 0.0))


def steady_rate(values: list[float], interval: float, offset: float = 0.0, noise: float = 0.0) -> float:
    """The least rate between neighbours, less their `offset`, if all have one sign and exceed `noise`."""
    steps = [later - earlier for earlier, later in pairwise(values)]
    least = min(steps, key=abs)
    if min(steps) * max(steps) <= 0 or abs(least) <= offset + noise:
        return 0.0
    return math.copysign(abs(least) - offset, least) / interval


def _leak(cycles: float) -> float:
    """The envelope of a Hann taper's side lobes: what its mean keeps of so many cycles of a sinusoid."""
    return 1 / max(1.0, math.pi * cycles * (cycles**2 - 1))


@lru_cache(maxsize=12)
def _parts(samples: int) -> Floats:
    offsets = axes(samples).time * (PARTS + 1) - (np.arange(PARTS)[:, None] - (PARTS - 1) / 2)
    tapers = np.cos(np.pi / 2 * offsets.clip(-1, 1)) ** 2
    return np.asarray(tapers / tapers.sum(axis=1, keepdims=True))
