"""The size of the encoders' error, from what the whole orders read.

A disc's error falls as the square of the order, down to a floor that its lines give. Vibration stands out
at a few orders only, so medians over all of them measure the error.
"""

from dataclasses import replace

import numpy as np

from controller.datasheet import DataSheet
from controller.estimator.history import channel_bounds, mixing
from controller.tuning import ORDINARY_ERRORS, OVER_THE_TREND
from mechanics.arrays import Floats
from vibration.lines import Analysis
from vibration.tuning import FITTED_ORDERS

_ORDERS = np.arange(1, FITTED_ORDERS + 1)
_FEWEST, _LOW, _HIGH = 8, slice(1, 8), slice(4, None)


class EncoderErrors:
    def __init__(self, sheet: DataSheet) -> None:
        self._unstated, self._unmixing = sheet.sensors.unstated, np.linalg.inv(mixing(sheet.drivetrain))
        self._stated = channel_bounds(replace(sheet, sensors=sheet.sensors.assumed))
        self._note(ORDINARY_ERRORS[0], ORDINARY_ERRORS[1] / 50)

    def learn(self, analysis: Analysis) -> None:
        readings = np.abs(self._unmixing @ analysis.fit.orders).max(axis=0)
        if len(readings) >= _FEWEST:
            trend = np.sort((readings * _ORDERS[: len(readings)] ** 2)[_LOW])
            floor = np.sort(readings[_HIGH])
            self._note(max(readings.item(0), 2 * trend.item(len(trend) // 2)), floor.item(len(floor) // 2))

    def likely(self, order: int) -> float:
        """The most that one encoder is likely to err by at that order, whatever is stated, rad."""
        return self._likely.item(min(order, FITTED_ORDERS) - 1)

    def _note(self, first: float, floor: float) -> None:
        self._likely: Floats = OVER_THE_TREND[0] * first / _ORDERS**2 + OVER_THE_TREND[1] * floor
        self.bounds = self._stated  # for the detection of tones, which trusts a stated figure alone
        if self._unstated[1]:
            higher = np.minimum(self._likely[1:], self._stated.beyond).tolist()
            self.bounds = replace(self._stated, orders=(self._stated.orders[0], *higher), beyond=higher[-1])
