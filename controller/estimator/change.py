"""Following the known tones from sample to sample, so that a search is needed only when they do not fit."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from controller.estimator.history import TWIST
from controller.tuning import CHANGE, CHANGE_IN_RUMBLE, HOP_S, MEDIUM_S, MODEL_ERROR
from vibration.frame import Frame
from vibration.sine_fit import Fit


class Prediction:
    """What a frame's mean twist, `level`, and its tones say about the samples after it."""

    def __init__(self, fit: Fit, level: float, tones: Sequence[float]) -> None:
        """A line that is at none of the frequencies `tones` is a ringing, and predicts only its power."""
        frame = fit.background.frame
        known = np.array(
            [any(abs(s.frequency - x) < frame.resolution for x in tones) for s in fit.sinusoids], bool
        )
        known |= np.array([sinusoid.whole for sinusoid in fit.sinusoids], bool)
        powers = np.abs(fit.values[TWIST]) ** 2 / 2
        self._predict = replace(fit, values=fit.values * known, slopes=fit.slopes * known).predictor(TWIST)
        self._level, self._centre = level, frame.centre
        self._variance = fit.variance(TWIST) + float(powers @ np.where(known, MODEL_ERROR, 1))
        self._drift = float(np.square(fit.spreads[:, 1]) @ known)

    def misfit(self, newest: Frame) -> tuple[float, float]:
        """Its power, and what noise alone would leave. That grows, since the tones' slopes are noisy too."""
        misfit = newest.channels[TWIST] - self._level - self._predict(newest)
        if newest.present is not None:
            misfit *= newest.present
        expected = self._variance * (1 + self._drift * (newest.centre - self._centre) ** 2)
        return float(misfit @ misfit) / len(newest), expected


class ChangeDetector:
    """Compares the newest twist with an earlier frame's prediction."""

    def __init__(self) -> None:
        self._misfits: deque[float] = deque(maxlen=round(2 * MEDIUM_S / HOP_S))
        self.prediction: Prediction | None = None

    def changed(self, newest: Frame) -> bool:
        """Random torque rings the coupling without end. Only more than is usual of that is a change.

        The ringing comes and goes, and the sensors' noise does not. So the least misfit is the noise's.
        """
        if self.prediction is None:
            return False
        (power, expected), usual = self.prediction.misfit(newest), self._misfits
        usual.append(power)
        if power <= CHANGE * expected:
            return False
        if 2 * len(usual) < (usual.maxlen or 0):
            return True
        noise = min(usual)
        return power - noise > CHANGE_IN_RUMBLE * (median(usual) - noise)

    def forget(self) -> None:
        """What is usual depends on the length."""
        self._misfits.clear()
