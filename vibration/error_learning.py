"""Learning two encoders' error at the whole orders while the machine runs.

The error keeps its size and phase when the speed or the stiffness changes, and real vibration does not. So
what each order read in a calm frame is kept, and a later change from it is vibration, however far it lies
under the stated bound.
"""

import math

import numpy as np

from mechanics.arrays import Bools, Complexes, Floats
from vibration.lines import Analysis, LearntError
from vibration.spectrum import PEAK_SIGMAS
from vibration.tuning import ERROR_DRIFT, FITTED_ORDERS

_BESIDE = np.r_[-3:0, 1:4]  # the bins in which all that is unsteady about an order shows
_BESIDE_DISTANCE = math.sqrt(float(np.mean(_BESIDE**2)))
_ORDERS: Floats = np.arange(1.0, FITTED_ORDERS + 1)


class ErrorLearner:
    def __init__(self, mixing: Floats) -> None:
        """`mixing` turns the two encoders' angles into the channels. The first is their difference."""
        self._mixing, self._unmixing = mixing, np.linalg.inv(mixing)
        self._errors: Complexes = np.zeros((2, FITTED_ORDERS), complex)  # by encoder, against its own angle
        self._radii: Floats = np.full((2, FITTED_ORDERS), np.inf)  # by channel
        self._conditions: Floats = np.full(FITTED_ORDERS, np.nan)  # under which each was first learnt
        self.unchanged_over: Floats = np.zeros(
            FITTED_ORDERS
        )  # the range of conditions that left each as it was

    def expected(self, twist: float, velocity: float) -> LearntError:
        """In a frame with this mean twist and this speed."""
        phasors = self._mixing @ (self._errors * self._turning(twist))
        return LearntError(phasors if velocity >= 0 else phasors.conj(), self._radii)

    def learn(self, analysis: Analysis, twist: float, slowest_decay: float, condition: float) -> None:
        """`condition` is any figure that changes when real vibration would, such as the logarithm of ω/ω0."""
        frame, measured = analysis.frame, analysis.fit.orders
        if not (count := measured.shape[1]) or frame.speed_range[0] < (len(_BESIDE) + 1) * frame.resolution:
            return  # closer orders would absorb a tone between them, and leave no sign of it
        beside = analysis.spectrum.around(_ORDERS[:count] * frame.turns, _BESIDE)
        noise = np.maximum(
            np.sqrt(np.square(beside).mean(axis=2) / 2), np.array(analysis.spectrum.white)[:, None]
        )
        # A ringing on the order is taller than its skirts by their distance over its decay rate.
        radii = PEAK_SIGMAS * noise * (1 + _BESIDE_DISTANCE * frame.resolution / slowest_decay)
        radii += analysis.folded[1][:, None] + ERROR_DRIFT * np.abs(measured)
        radii += np.outer(
            analysis.bounds.gains,
            [analysis.bounds.rounding(n * frame.speed, frame) for n in _ORDERS[:count].tolist()],
        )

        known, learnt = self._radii[:, :count], self.expected(twist, frame.velocity)
        agrees: Bools = (np.abs(measured - learnt.phasors[:, :count]) < known + PEAK_SIGMAS * noise).all(
            axis=0
        )
        span = np.abs(condition - self._conditions[:count])
        self.unchanged_over[:count] = np.where(agrees, np.fmax(self.unchanged_over[:count], span), 0.0)
        # Only a far better frame replaces what is known. Otherwise a slowly growing vibration would be
        # learnt.
        stated = np.outer(analysis.bounds.gains, [analysis.bounds.at_order(n + 1) for n in range(count)])
        agrees &= (np.abs(measured) < stated + radii).all(axis=0)
        better = (agrees & (radii < known).all(axis=0) & (radii < known / 2).any(axis=0)).nonzero()[0]
        if len(better):
            errors = self._unmixing @ (measured if frame.velocity >= 0 else measured.conj())
            self._errors[:, better] = errors[:, better] / self._turning(twist)[:, better]
            self._radii = self._radii.copy()
            self._radii[:, better] = radii[:, better]
            self._conditions[better] = np.where(np.isnan(span[better]), condition, self._conditions[better])

    def _turning(self, twist: float) -> Complexes:
        """Wind-up turns each encoder's error against the shaft's angle."""
        return np.asarray(np.exp(1j * twist * self._unmixing[:, :1] * _ORDERS))
