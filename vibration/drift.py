"""Telling a tone from the error of the whole order beside it, where that order is too high to be fitted.

The error keeps step with the shaft, so only real vibration can pull the line aside. One that is too near to
make a line of its own pulls it by its share of the height, times APART_BINS at most.
"""

import numpy as np

from vibration.encoder_error import ErrorBounds
from vibration.frame import Frame
from vibration.tuning import APART_BINS, DRIFT_FROM_S, SIGNIFICANT

_PARTS = 8  # of a frame, between which the wind-up is compared
_STEP_SLOPE = 2.5  # a step in the middle of a Hann taper reads as a slope of up to so many steps in a frame


def least_real(
    frequency: float, height: float, slope_error: float, channel: int, bounds: ErrorBounds, frame: Frame
) -> float:
    """Of a line's height in one channel, by its drift. Zero unless it lies by one unfitted order alone."""
    if frame.duration < DRIFT_FROM_S or not (fitted := bounds.fitted_orders(frame)):
        return 0.0
    (slowest, fastest), reach = frame.speed_range, APART_BINS * frame.resolution
    order = round(frequency / frame.speed)
    aside = abs(frequency - order * frame.speed)
    if order <= fitted or not aside < reach < frame.speed / 2 or bounds.of_edges(frequency, reach, frame):
        return 0.0
    turning = order * _winding(frame) * bounds.gains[channel] * bounds.at_order(order)
    slope = (aside - order * (fastest - slowest)) * height - SIGNIFICANT * slope_error - turning
    return max(slope / reach, 0.0)


def _winding(frame: Frame) -> float:
    """The rate at which a change in the twist may seem to turn an encoder against the shaft, rad/s."""
    if len(frame.channels) < 2:
        return 0.0
    twist = frame.channels[0, len(frame) % _PARTS :].reshape(_PARTS, -1)
    return _STEP_SLOPE * float(np.ptp(twist.mean(axis=1))) / frame.duration
