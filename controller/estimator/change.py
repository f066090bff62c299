"""Following the known tones from sample to sample, so that a search is needed only when they do not fit."""

from collections import deque
from statistics import median

from controller.estimator.history import TWIST
from controller.tuning import CHANGE, CHANGE_IN_RUMBLE, HOP_SHARE, MEDIUM_S, SHORT_S
from vibration.frame import Frame
from vibration.sine_fit import Fit


class Prediction:
    """What a frame's mean twist, `level`, and its tones say about the samples after it."""

    def __init__(self, fit: Fit, level: float) -> None:
        self._predict, self._level, self._variance = fit.predictor(TWIST), level, fit.variance(TWIST)
        self._centre, self._drift = fit.background.frame.centre, float(fit.spreads[:, 1] @ fit.spreads[:, 1])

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
        self._misfits: deque[float] = deque(maxlen=round(2 * MEDIUM_S / (HOP_SHARE * SHORT_S)))
        self.prediction: Prediction | None = None

    def changed(self, newest: Frame) -> bool:
        """Random torque rings the coupling without end. Only more than is usual of that is a change."""
        if self.prediction is None:
            return False
        (power, expected), usual = self.prediction.misfit(newest), self._misfits
        usual.append(power)
        if power <= CHANGE * expected:
            return False
        return 2 * len(usual) < (usual.maxlen or 0) or power > CHANGE_IN_RUMBLE * median(usual)

    def forget(self) -> None:
        """What is usual depends on the length."""
        self._misfits.clear()
