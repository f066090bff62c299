"""A shaft's slow motion, apart from its vibration: what orders are tracked against."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solveh_banded
from scipy.ndimage import median_filter

from mechanics.arrays import Floats

_FASTEST = math.tau * 2  # rad/s: a change of speed any faster than this counts as vibration
_SHARE_OF_RATE = 0.01  # a machine that is sampled slowly is a slow machine, and vibrates slowly too
_POINTS_PER_CYCLE = 50  # at the cutoff
# A slow tone has so many cycles, so many times the height of the spectrum beside it, and this share of the
# speed.
_FEWEST_CYCLES, _CLEAR, _SWAYS = 5, 8.0, 0.01
_PADDING = 32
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
    """By Whittaker's smoother with third differences, which follows a steady acceleration to both ends.

    Unless a `cutoff` is given, a lasting tone near the usual one or under it counts as vibration all the
    same.
    """
    if cutoff is None:
        cutoff = min(_FASTEST, math.tau * _SHARE_OF_RATE * rate)
        if slow := _slow_tone(angle, rate, cutoff):
            angle, cutoff = angle - slow[1], min(cutoff, slow[0] / 3)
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


def _slow_tone(angle: Floats, rate: float, cutoff: float) -> tuple[float, Floats] | None:
    """The frequency and the waveform of the tallest, if it would sway the smoothed speed."""
    stride = max(int(math.tau * rate / cutoff / _POINTS_PER_CYCLE), 1)
    speed, step = np.diff(angle[::stride]) * rate / stride, stride / rate
    if len(speed) < 4 * _FEWEST_CYCLES:
        return None
    time, taper = (np.arange(len(speed)) + 0.5) * step, np.hanning(len(speed))
    trend = np.polynomial.Chebyshev.fit(time, speed, 4)
    lines = np.fft.rfft((speed - trend(time)) * taper, _PADDING * len(speed)) * 2 / taper.sum()
    omega, heights = math.tau * np.fft.rfftfreq(_PADDING * len(speed), step), np.abs(lines)
    floor = np.repeat(median_filter(heights[::_PADDING], 15, mode="nearest"), _PADDING)[: len(heights)]
    lasting = (
        (omega * time[-1] > _FEWEST_CYCLES * math.tau) & (omega < 5 * cutoff) & (heights > _CLEAR * floor)
    )
    top = int(np.argmax(heights * lasting))
    if not lasting[top] or heights[top] < _SWAYS * np.abs(speed).mean():
        return None
    phases = omega[top] * np.arange(len(angle)) / rate + np.angle(lines[top]) - omega[top] * step / 2
    return omega.item(top), heights[top] / np.sinc(omega[top] * step / math.tau) / omega[top] * np.sin(phases)
