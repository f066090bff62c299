"""The size of the encoders' error, from what the whole orders read.

A disc's error falls as the square of the order, down to a floor that its lines give. Vibration stands out
at a few orders only, so medians over all of them measure the error.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from statistics import median

import numpy as np

from controller.datasheet import DataSheet
from controller.estimator.history import MEAN, TWIST, channel_bounds, mixing
from controller.estimator.table import Row
from controller.tuning import ORDINARY_ERRORS, OVER_THE_TREND
from mechanics.arrays import Floats
from vibration.lines import Analysis
from vibration.tuning import FITTED_ORDERS

_ORDERS = np.arange(1, FITTED_ORDERS + 1)
_FEWEST, _LOW, _HIGH = 8, slice(1, 8), slice(4, None)
_NEIGHBOURS = 3  # on either side of an order
_USUAL = 2.5  # the ratio of the most that is likely to the usual, and of that to the median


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

    def likely(
        self, order: int, bounds: tuple[float, float], rows: Mapping[Hashable, Row | None] | None
    ) -> tuple[float, float]:
        """The most that the error is likely to be in each channel, whatever its stated `bounds`, rad.

        Given the frame's `rows`, only the usual: what stands out from its neighbours may well be a torque.
        """
        one = self._likely.item(min(order, FITTED_ORDERS) - 1)
        twist, mean = min(bounds[TWIST], 2 * one), min(bounds[MEAN], one)
        if rows is None:
            return twist, mean
        beside = [row for n in range(order - _NEIGHBOURS, order + _NEIGHBOURS + 1) if (row := rows.get(n))]
        if order <= _NEIGHBOURS or len(beside) <= _NEIGHBOURS:
            return twist / _USUAL, mean / _USUAL
        twists, means = (median(abs(row.phasors[c]) for row in beside) for c in (TWIST, MEAN))
        return min(twist / _USUAL, _USUAL * twists), min(mean / _USUAL, _USUAL * means)

    def _note(self, first: float, floor: float) -> None:
        self._likely: Floats = OVER_THE_TREND[0] * first / _ORDERS**2 + OVER_THE_TREND[1] * floor
        self.bounds = self._stated  # for the detection of tones, which trusts a stated figure alone
        if self._unstated[1]:
            higher = np.minimum(self._likely[1:], self._stated.beyond).tolist()
            self.bounds = replace(self._stated, orders=(self._stated.orders[0], *higher), beyond=higher[-1])
