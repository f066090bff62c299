"""A whole order's torque and the damping of its resonance, from its twist at three settings.

Whatever the drive, and on whichever side the order acts, the twist reads e + F/(k − K). Here e is the
encoders' error, F the order's torque and K the complex stiffness that is in resonance. None of them depends
on the length, so three readings give F and K, whose imaginary part is the damping. The mean angle, which the
encoders' error masks, is not needed.

A fixed tone that only happens to lie on the order drifts in phase, which looks like damping. So the drift is
measured during each stop, and counts as an error over the time between them.
"""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from controller.estimator.history import TWIST
from controller.estimator.masked import APART
from controller.estimator.retuned import Swing, below_the_peak
from controller.tuning import MEDIUM_S
from mechanics.drivetrain import Drivetrain
from vibration.tuning import SIGNIFICANT, SPEED_CHANGE

_SAME_SETTING = 0.01  # as a share of the stiffness
_MOST_STOPS = 4


class _Bounds(NamedTuple):
    least_loss: float  # that the drive adds to 2ζ
    most_loss: float
    torque: float  # the most that a rigid coupling would carry, if the stiffness is the formula's, N·m


class Locus:
    def __init__(self, drivetrain: Drivetrain) -> None:
        self._drivetrain = drivetrain
        self._stops: deque[Swing] = deque(maxlen=_MOST_STOPS)  # the first swing at each, in their order
        self._drifts: deque[float] = deque(maxlen=_MOST_STOPS)  # of the torque during each, N·m/s
        self._torque, self._frequency = math.inf, 0.0
        self.since = -math.inf  # the time of the first stop that bounded the torque

    def torque(self, frequency: float, factor: float) -> float:
        """The most that a rigid coupling would carry, if k is `factor` times the formula's, N·m."""
        same = math.isclose(frequency, self._frequency, rel_tol=SPEED_CHANGE)
        return factor * self._torque if same else math.inf

    def loss(self, swing: Swing | None) -> tuple[float, float] | None:
        """The least and the most that the drive adds to 2ζ, if three stops below the peak have shown it."""
        stops, drivetrain = self._stops, self._drivetrain
        if swing is None or not swing.order.is_integer():
            return None
        if not all(math.isclose(stop.speed, swing.speed, rel_tol=SPEED_CHANGE / 4) for stop in stops):
            stops.clear()
            self._drifts.clear()
        if not below_the_peak(swing, drivetrain, bool(stops)):
            return None
        if not (stops and math.isclose(_formula(stops[-1]), _formula(swing), rel_tol=_SAME_SETTING)):
            stops.append(swing)
            self._drifts.append(math.inf)
        self._drifts[-1] = _drift(stops[-1], swing, drivetrain)
        found = (
            _either_side(three, min(self._drifts), swing.springs.factor, drivetrain)
            for three in combinations(sorted(stops, key=_formula), 3)
            if all(_formula(b) >= APART * _formula(a) for a, b in pairwise(three))
        )
        bounds = min(filter(None, found), key=lambda each: each.most_loss - each.least_loss, default=None)
        if bounds is None:
            return None
        self._torque, self._frequency, self.since = bounds.torque, swing.order * swing.speed, stops[0].time
        return max(bounds.least_loss, 0.0), bounds.most_loss


def _drift(first: Swing, last: Swing, drivetrain: Drivetrain) -> float:
    """The rate at which the order's torque has changed by itself during one stop, with its error, N·m/s."""
    if (stay := last.time - first.time) < MEDIUM_S / 2:
        return math.inf
    change = math.hypot(abs(last.twist - first.twist), last.errors[TWIST], first.errors[TWIST])
    dynamic = last.springs.stiffness - drivetrain.inertia * (last.order * last.speed) ** 2
    return change / stay * dynamic


def _either_side(
    three: Sequence[Swing], drift: float, factor: float, drivetrain: Drivetrain
) -> _Bounds | None:
    """The phasors are against the motor's angle, and an order on the machine's side lags by the wind-up."""
    if drift == math.inf:
        return None
    one, other = (_bounds(three, lag, drift, factor, drivetrain) for lag in (0, three[0].order))
    if one is None or other is None:
        return None
    least, most, torque = zip(one, other, strict=True)
    return _Bounds(min(least), max(most), max(torque))


def _formula(swing: Swing) -> float:
    return swing.springs.stiffness / swing.springs.factor


def _bounds(
    swings: Sequence[Swing], lag: float, drift: float, factor: float, drivetrain: Drivetrain
) -> _Bounds | None:
    """From three swings, by rising stiffness."""
    middle = swings[1]
    frequency = middle.order * middle.speed
    inertial = drivetrain.inertia * frequency**2
    k1, k2, k3 = stiffnesses = [factor * _formula(swing) for swing in swings]
    z1, z2, z3 = (swing.twist * cmath.exp(1j * lag * swing.wind_up) for swing in swings)
    if k1 <= inertial or z1 == z3:
        return None
    e1, e2, e3 = (_error(swing, middle) for swing in swings)
    d1, d3 = (drift * abs(swings[n].time - middle.time) / (stiffnesses[n] - inertial) for n in (0, 2))
    if abs(z1 - z2) <= e1 + e2 + d1 or abs(z2 - z3) <= e2 + e3 + d3:
        return None
    ratio = (z1 - z2) * (k3 - k2) / ((z2 - z3) * (k2 - k1))  # which is (k3 − K)/(k1 − K)
    peak = (k3 - ratio * k1) / (1 - ratio or 1e-9)
    if not inertial / 2 < peak.real < min(2 * inertial, k1):
        return None  # the order's own torque has changed
    of_middle = e2 * abs(z1 - z3) / abs((z1 - z2) * (z2 - z3))
    of_drift = d1 / abs(z1 - z2) + d3 / abs(z2 - z3)
    share = math.hypot(e1 / abs(z1 - z2), e3 / abs(z2 - z3), of_middle, of_drift)  # of the ratio
    error = share * abs((k1 - peak) * (k3 - peak) / (k3 - k1))
    of_drive, scale = -peak.imag - drivetrain.damping * frequency, max(peak.real, inertial)
    torque = (abs(z1 - z3) + e1 + e3) * (abs(k1 - peak) + error) * (abs(k3 - peak) + error) / (k3 - k1)
    return _Bounds((of_drive - error) / scale, (of_drive + error) / scale, torque / factor)


def _error(swing: Swing, middle: Swing) -> float:
    """From the noise, and from the wind-up, which turns one encoder's error against the other's."""
    turned = swing.order * abs(swing.wind_up - middle.wind_up) * swing.bound / 4
    return math.hypot(SIGNIFICANT * swing.errors[TWIST], turned)
