"""The damping of the resonance that a whole order would cross, from its twist at three settings.

Whatever the drive, and on whichever side the order acts, the twist reads e + F/(k − K). Here e is the
encoders' error, F the order's torque and K the complex stiffness that is in resonance. None of them depends
on the length, so three readings give K, and its imaginary part is the damping. The mean angle, which the
encoders' error masks, is not needed.

A fixed tone that only happens to lie on the order drifts in phase, which looks like damping. So the drift is
measured at the last setting, and counts as an error of the other two.
"""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from controller.estimator.history import TWIST
from controller.estimator.masked import APART
from controller.estimator.retuned import Swing
from controller.tuning import MEDIUM_S
from mechanics.drivetrain import BAND_EDGE, Drivetrain
from vibration.tuning import SIGNIFICANT, SPEED_CHANGE

_SAME_SETTING = 0.01  # as a share of the stiffness


class Locus:
    def __init__(self, drivetrain: Drivetrain) -> None:
        self._drivetrain = drivetrain
        self._stops: deque[Swing] = deque(maxlen=3)  # the first swing at each, in their order

    def loss(self, swing: Swing | None) -> tuple[float, float] | None:
        """The least and the most that the drive adds to 2ζ, if three stops below the band have shown it."""
        if swing is None or not swing.order.is_integer():
            return None
        natural, stops = self._drivetrain.natural_frequency(swing.springs.stiffness), self._stops
        if swing.order * swing.speed * BAND_EDGE > natural:
            return None
        if not all(math.isclose(stop.speed, swing.speed, rel_tol=SPEED_CHANGE / 4) for stop in stops):
            stops.clear()
        if not (stops and math.isclose(_formula(stops[-1]), _formula(swing), rel_tol=_SAME_SETTING)):
            stops.append(swing)
        three, stay = sorted(stops, key=_formula), swing.time - stops[-1].time
        if len(three) < 3 or any(_formula(b) < APART * _formula(a) for a, b in pairwise(three)):
            return None
        if stay < MEDIUM_S:
            return None
        noise = SIGNIFICANT * math.hypot(swing.errors[TWIST], stops[-1].errors[TWIST])
        drift = _Drift((abs(swing.twist - stops[-1].twist) + noise) / stay, swing.springs.stiffness)
        # The phasors are against the motor's angle, and an order on the machine's side lags by the wind-up.
        sides = [_loss(three, lag, drift, swing.springs.factor, self._drivetrain) for lag in (0, swing.order)]
        losses = [loss for side in sides if side for loss in side]
        return (max(min(losses), 0.0), max(losses)) if all(sides) else None


class _Drift(NamedTuple):
    rate: float  # the most at which the twist changes by itself, rad/s
    stiffness: float  # at which that was measured


def _formula(swing: Swing) -> float:
    return swing.springs.stiffness / swing.springs.factor


def _loss(
    swings: Sequence[Swing], lag: float, drift: _Drift, factor: float, drivetrain: Drivetrain
) -> tuple[float, float] | None:
    """From three swings, by rising stiffness."""
    middle = swings[1]
    frequency = middle.order * middle.speed
    inertial = drivetrain.inertia * frequency**2
    k1, k2, k3 = stiffnesses = [factor * _formula(swing) for swing in swings]
    z1, z2, z3 = (swing.twist * cmath.exp(1j * lag * swing.wind_up) for swing in swings)
    if k1 <= inertial or z1 == z3:
        return None
    torque_rate = drift.rate * (drift.stiffness - inertial)
    e1, e2, e3 = (
        _error(swing, middle) + torque_rate * abs(swing.time - middle.time) / (stiffness - inertial)
        for swing, stiffness in zip(swings, stiffnesses, strict=True)
    )
    if abs(z1 - z2) <= e1 + e2 or abs(z2 - z3) <= e2 + e3:
        return None
    ratio = (z1 - z2) * (k3 - k2) / ((z2 - z3) * (k2 - k1))  # which is (k3 − K)/(k1 − K)
    peak = (k3 - ratio * k1) / (1 - ratio or 1e-9)
    if not inertial / 2 < peak.real < min(2 * inertial, k1):
        return None  # the order's own torque has changed
    of_middle = e2 * abs(z1 - z3) / abs((z1 - z2) * (z2 - z3))
    share = math.hypot(e1 / abs(z1 - z2) + e3 / abs(z2 - z3), of_middle)  # of the ratio
    error = share * abs((k1 - peak) * (k3 - peak) / (k3 - k1))
    of_drive, scale = -peak.imag - drivetrain.damping * frequency, max(peak.real, inertial)
    return (of_drive - error) / scale, (of_drive + error) / scale


def _error(swing: Swing, middle: Swing) -> float:
    """From the noise, and from the wind-up, which turns one encoder's error against the other's."""
    turned = swing.order * abs(swing.wind_up - middle.wind_up) * swing.bound / 4
    return math.hypot(SIGNIFICANT * swing.errors[TWIST], turned)
