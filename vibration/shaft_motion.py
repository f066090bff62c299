"""A shaft's slow motion, apart from its vibration: what orders are tracked against."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solveh_banded

from mechanics.arrays import Floats

_FASTEST = math.tau * 2  # rad/s: a change of speed any faster than this counts as vibration
_SHARE_OF_RATE = 0.01  # a machine that is sampled slowly is a slow machine, and vibrates slowly too
_POINTS_PER_CYCLE = 50  # at the cutoff
_THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])


@dataclass(frozen=True)
class ShaftMotion:
    angle: CubicSpline  # rad against s from the first sample; `angle(time, 1)` is the speed
    cutoff: float  # rad/s: motion at twice this frequency is 98 % vibration, and at half of it 98 % not

    def speed(self, time: Floats) -> Floats:
        return np.asarray(self.angle(time, 1))


def angle_of(speed: Floats, rate: float) -> Floats:
    """The integral, by trapezoids."""
    angle = np.cumsum(speed)
    angle *= 2  # in place throughout, for long recordings
    angle -= speed
    angle /= 2 * rate
    return angle


def shaft_motion(angle: Floats, rate: float, cutoff: float | None = None) -> ShaftMotion:
    """By Whittaker's smoother with third differences, which follows a steady acceleration to both ends."""
    cutoff = cutoff or min(_FASTEST, math.tau * _SHARE_OF_RATE * rate)
    size = max(min(int(math.tau * rate / cutoff / _POINTS_PER_CYCLE), len(angle) // 8), 1)
    means = angle[: len(angle) // size * size].reshape(-1, size).mean(axis=1)
    stiffness = (rate / (size * cutoff)) ** 6
    band = np.zeros((4, len(means)))  # of I + stiffness·DᵀD
    for offset in range(4):
        products = _THIRD_DIFFERENCE[offset:] * _THIRD_DIFFERENCE[: 4 - offset]
        band[offset, : len(means) - offset] = stiffness * np.convolve(np.ones(len(means) - 3), products)
    band[0] += 1
    # Solving for what is taken off keeps the precision, however far the shaft has turned.
    rough = solveh_banded(band, stiffness * np.convolve(np.diff(means, 3), _THIRD_DIFFERENCE), lower=True)
    time = (np.arange(len(means)) * size + (size - 1) / 2) / rate
    return ShaftMotion(CubicSpline(time, means - rough), cutoff)
