"""Learning two encoders' error at the whole orders while the machine runs.

The error keeps its size and phase when the speed or the stiffness changes, and real vibration does not. So
what each order read in a calm frame is kept, and a later change from it is vibration, however far it lies
under the stated bound.
"""

import math

import numpy as np

from mechanics.arrays import Bools, Complexes, Floats
from vibration.encoder_error import BESIDE, power_beside
from vibration.frame import Frame
from vibration.lines import Analysis, LearntError
from vibration.spectrum import PEAK_SIGMAS
from vibration.tuning import ERROR_DRIFT, FITTED_ORDERS, SIGNIFICANT

_BESIDE_DISTANCE = math.sqrt(float(np.mean(BESIDE**2)))
_ORDERS: Floats = np.arange(1.0, FITTED_ORDERS + 1)


class ErrorLearner:
    def __init__(self, mixing: Floats) -> None:
        """`mixing` turns the two encoders' angles into the channels. The first is their difference."""
        self._mixing, self._unmixing = mixing, np.linalg.inv(mixing)
        self._errors: Complexes = np.zeros((2, FITTED_ORDERS), complex)  # by encoder, against its own angle
        self._radii: Floats = np.full((2, FITTED_ORDERS), np.inf)  # by channel
        self._witnesses: dict[int, tuple[float, Complexes]] = {}  # by octave: a frame's end, and its errors

    def expected(self, twist: float, velocity: float) -> LearntError:
        """In a frame with this mean twist and this speed."""
        phasors = self._mixing @ (self._errors * self._turning(twist))
        return LearntError(phasors if velocity >= 0 else phasors.conj(), self._radii)

    def learn(self, analysis: Analysis, twist: float, slowest_decay: float) -> None:
        """`slowest_decay` is that of any ringing which could lie on an order, 1/s."""
        frame, measured = analysis.frame, analysis.fit.orders
        if not (count := measured.shape[1]) or frame.speed_range[0] < (len(BESIDE) + 1) * frame.resolution:
            return  # closer orders would absorb a tone between them, and leave no sign of it
        noise = _unsteadiness(analysis)
        # A ringing on the order is taller than its skirts by their distance over its decay rate.
        radii = PEAK_SIGMAS * noise * (1 + _BESIDE_DISTANCE * frame.resolution / slowest_decay)
        radii += analysis.folded[1][:, None] + ERROR_DRIFT * np.abs(measured)
        radii += np.outer(
            analysis.bounds.gains,
            [analysis.bounds.rounding(n * frame.speed, frame) for n in _ORDERS[:count].tolist()],
        )

        known, turning = self._radii[:, :count], self._turning(twist)[:, :count]
        errors = self._unmixing @ (measured if frame.velocity >= 0 else measured.conj()) / turning
        radii = np.maximum(
            radii, SIGNIFICANT * np.abs(self._mixing @ (self._change(frame, errors) * turning))
        )
        # Only a far better frame replaces what is known, or a slowly growing vibration would be learnt.
        if not (finer := radii < known / 2).any():
            return
        distance = np.abs(measured - self.expected(twist, frame.velocity).phasors[:, :count])
        agrees: Bools = np.asarray((distance < known + PEAK_SIGMAS * noise).all(axis=0))
        agrees &= (np.abs(measured) < analysis.bounds.at_orders(count) + radii).all(axis=0)
        better = (agrees & (radii < known).all(axis=0) & finer.any(axis=0)).nonzero()[0]
        if len(better):
            self._errors[:, better] = errors[:, better]
            self._radii = self._radii.copy()
            self._radii[:, better] = radii[:, better]

    def _change(self, frame: Frame, errors: Complexes) -> Complexes:
        """Since a frame that shares no sample with this one, or else NaN. A ringing does not repeat."""
        end, earlier = self._witnesses.get(frame.octave, (-math.inf, errors[:, :0]))
        if frame.end - frame.duration < end:
            return errors * math.nan
        self._witnesses[frame.octave] = frame.end, errors
        return errors - earlier if earlier.shape == errors.shape else errors * math.nan

    def _turning(self, twist: float) -> Complexes:
        """Wind-up turns each encoder's error against the shaft's angle."""
        return np.asarray(np.exp(1j * twist * self._unmixing[:, :1] * _ORDERS))


def _unsteadiness(analysis: Analysis) -> Floats:
    """By channel and order: the spectrum's level beside the order, with what the fit took from there."""
    frame, fit = analysis.frame, analysis.fit
    positions = _ORDERS[: fit.orders.shape[1]] * frame.turns
    powers = power_beside(analysis.spectrum, positions)
    for sinusoid, values, slopes in zip(fit.sinusoids, fit.values.T, fit.slopes.T, strict=True):
        taken = slopes * frame.duration / 2 if sinusoid.whole else values
        near = np.abs(positions - sinusoid.frequency / frame.resolution) < BESIDE[-1] + 1
        powers += np.outer(np.abs(taken) ** 2, near)
    white = np.array(analysis.spectrum.white)[:, None]
    return np.asarray(np.maximum(np.sqrt(powers / (2 * len(BESIDE))), white))
