"""The torque of a whole order whose twist is masked by the encoders' error.

That error is the same at every length, so it drops out of the difference between two settings.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.estimator.excitation import Springs
from controller.estimator.history import TWIST
from controller.estimator.setting import Setting
from mechanics.drivetrain import BAND_EDGE, Drivetrain
from vibration.lines import Analysis
from vibration.spectrum import PEAK_SIGMAS
from vibration.tuning import ERROR_DRIFT, SPEED_CHANGE

APART = 1.2  # the least ratio of two settings' stiffness that is worth comparing


class Reading(NamedTuple):
    """One order of the twist, as a frame read it with the screw at rest."""

    value: complex  # with the encoders' error, rad
    noise: float  # the most that is neither that error nor the tone, rad
    turning: float  # how far the wind-up can have moved that error, rad
    frequency: float
    formula: float  # the stiffness by the data sheet, N·m/rad
    time: float = 0.0  # the frame's centre


def read(analysis: Analysis, order: int, setting: Setting) -> Reading | None:
    """None if the frame is too short to have fitted that order."""
    frame, bounds, fitted = analysis.frame, analysis.bounds, analysis.fit.orders
    if order > fitted.shape[1]:
        return None
    value, frequency = fitted.item(TWIST, order - 1), order * frame.speed
    floor = analysis.spectrum.floor(np.array([order * frame.turns])).item(TWIST)
    noise = PEAK_SIGMAS * floor + ERROR_DRIFT * abs(value) / 2
    noise += bounds.gains[TWIST] * bounds.rounding(frequency, frame)
    turning = order * setting.wind_up * bounds.at_order(order)
    return Reading(value, noise, turning, frequency, setting.formula, frame.centre)


class MaskedOrder:
    """Compares each reading with the stiffest and the softest at the same speed, below the band."""

    def __init__(self, drivetrain: Drivetrain) -> None:
        self._drivetrain = drivetrain
        self._ends: tuple[Reading, Reading] | None = None  # the softest and the stiffest

    def observe(self, reading: Reading | None, springs: Springs) -> None:
        natural = self._drivetrain.natural_frequency(springs.stiffness)
        if reading is None or reading.frequency * BAND_EDGE > natural:
            return
        ends = self._ends
        if not ends or not math.isclose(reading.frequency, ends[0].frequency, rel_tol=SPEED_CHANGE):
            ends = reading, reading
        # At one setting, the reading with the least noise stands.
        softest = min(ends[0], reading, key=lambda r: (round(math.log(r.formula), 1), r.noise))
        stiffest = min(ends[1], reading, key=lambda r: (-round(math.log(r.formula), 1), r.noise))
        self._ends = softest, stiffest

    @property
    def since(self) -> float:
        """The time of the earlier of the two readings."""
        return min((reading.time for reading in self._ends or ()), default=-math.inf)

    def torque(self, frequency: float, factor: float, margin: float) -> float:
        """The most that a rigid coupling would carry, N·m. Infinite until two settings have been compared.

        The true stiffness is `factor` times the formula's, and may be higher by the share `margin`.
        """
        if not self._ends:
            return math.inf
        soft, stiff = self._ends
        if stiff.formula < APART * soft.formula or not math.isclose(
            frequency, soft.frequency, rel_tol=SPEED_CHANGE
        ):
            return math.inf
        inertial = self._drivetrain.inertia * frequency**2
        compliances = [1 / abs(end.formula * factor * (1 + margin) - inertial) for end in self._ends]
        change = abs(soft.value - stiff.value) + math.hypot(soft.noise, stiff.noise)
        return (change + abs(soft.turning - stiff.turning)) / abs(compliances[0] - compliances[1])
