"""The most that a known tone can carry, by the frames in which it makes no line.

Retuning hides a tone, and what was last measured of it, often beside its peak, may be many times too much.
But the twist still holds its power, wherever near by it has wandered to.
"""

import math

import numpy as np

from controller.estimator.excitation import Springs
from controller.estimator.history import TWIST
from mechanics.drivetrain import Drivetrain
from vibration.lines import Analysis
from vibration.tuning import APART_BINS, SAME_TONE, SIGNIFICANT, SPEED_CHANGE

_NOISE_BANDWIDTH = 1.5  # of a Hann taper, in bins: a line's squared amplitudes add up to this times its own


class FaintTone:
    def __init__(self, drivetrain: Drivetrain) -> None:
        self._drivetrain = drivetrain
        self._torque, self._frequency = math.inf, 0.0
        self.since = -math.inf  # when the frame that gave the bound began, s

    def observe(
        self, frequency: float, whole: int, sized_at: float, analysis: Analysis, springs: Springs
    ) -> None:
        """A frame with the screw at rest, and the tone outside the band. `whole` is its whole order, or zero.

        A line last gave the tone's torque at the time `sized_at`.
        """
        frame, drivetrain = analysis.frame, self._drivetrain
        start, (slowest, fastest) = frame.end - frame.duration, frame.speed_range
        if not (math.isclose(slowest, fastest, rel_tol=SPEED_CHANGE) and sized_at < start):
            return
        link = complex(springs.stiffness - drivetrain.inertia * frequency**2, drivetrain.damping * frequency)
        cancelled = analysis.bounds.in_channel(TWIST, whole) if whole else 0.0  # by the encoders' error
        torque = (_twist_near(frequency, analysis) + cancelled) * (abs(link) + springs.margin)
        if self.since < sized_at or torque < self.torque(frequency):
            self._torque, self._frequency, self.since = torque, frequency, start

    def torque(self, frequency: float) -> float:
        """That a rigid coupling would carry, N·m. An order's strength changes with the speed."""
        return self._torque if math.isclose(frequency, self._frequency, rel_tol=SPEED_CHANGE) else math.inf


def _twist_near(frequency: float, analysis: Analysis) -> float:
    """The amplitude of one sinusoid with all the power there, and as much as noise may have cancelled."""
    frame, fit, spectrum = analysis.frame, analysis.fit, analysis.spectrum
    reach = SAME_TONE * frequency + APART_BINS * frame.resolution
    low, high = (round((frequency + sign * reach) / frame.resolution) for sign in (-1, 1))
    if high >= len(frame) / 2:
        return math.inf
    power = float(np.square(spectrum.amplitudes[TWIST, max(low, 0) : high + 1]).sum()) / _NOISE_BANDWIDTH
    fitted = [
        *zip((sinusoid.frequency for sinusoid in fit.sinusoids), fit.values[TWIST].tolist(), strict=True),
        *((order * frame.speed, value) for order, value in enumerate(fit.orders[TWIST].tolist(), 1)),
    ]
    power += sum(abs(value) ** 2 for at, value in fitted if abs(at - frequency) < reach)
    floor = spectrum.floor(np.array([frequency / frame.resolution])).item(TWIST)
    return math.sqrt(power) + SIGNIFICANT * floor
