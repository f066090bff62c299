"""Whether the encoders are as their rig file says, as far as a run can tell."""

import math

import numpy as np

from controller.datasheet import DataSheet
from hal.rig import Samples
from vibration.error_fit import MOST_ORDERS

STALE_MAP = (
    "The encoders' error from line to line is not where [calibration] has it, so the maps are not used, "
    "and vibration under that error goes unseen. An encoder without an index pulse loses its zero at each "
    "power cycle. Run `detune calibrate --save` again."
)
_DIFFERENCES = 3  # leave the error from line to line, and little of any slower vibration
_FEWEST_SAMPLES, _MOST_SAMPLES = 400, 4000
_FEWEST_ANGLES = 80  # that a round speed may visit, so that more samples are no more evidence
_SIGNIFICANT = 4.0  # standard errors
_ROUNDING = 1e-12  # rad: above that of the arithmetic, and far below any encoder's step


class MapWatch:
    """Looks for the maps' highest orders in the raw twist. No vibration can fake them, or cancel them.

    It judges one stretch of samples on a turning shaft after each connection, and then costs nothing.
    """

    def __init__(self, sheet: DataSheet) -> None:
        known = sheet.calibration
        maps = (known.motor_error, known.machine_error) if known else ()
        self._maps = [error.above(MOST_ORDERS) for error in maps]
        self._has_lines = (
            sum(error.peak for error in self._maps) > 0
        )  # which builds their tables before any tick
        self.stale = False  # for the rest of the run
        self._connection: int | None = None
        self._sums, self._count = np.zeros((2, 2)), 0

    def _is_stale(self) -> bool:
        """The twist holds under half of what the maps predict, and that is no accident."""
        (predicted, shared), (_, measured) = self._sums.tolist()
        if self._count < _FEWEST_SAMPLES or not predicted:
            return False
        error = math.sqrt(max(measured / predicted - (shared / predicted) ** 2, 0.0) / _FEWEST_ANGLES)
        return bool(shared / predicted + _SIGNIFICANT * error < 3 / 4 and shared < predicted / 2)

    def note(self, connection: int, samples: Samples) -> None:
        if connection != self._connection:
            self._connection, self._sums, self._count = connection, np.zeros((2, 2)), 0
        if not self._has_lines or self._count >= _MOST_SAMPLES or len(samples) <= _DIFFERENCES:
            return
        motor, machine, index = samples.motor_angle, samples.machine_angle, samples.index
        if not np.isfinite(motor + machine).all():
            return
        twist = np.unwrap(motor - machine)
        rows = np.diff([self._maps[0].at(motor) - self._maps[1].at(machine), twist], _DIFFERENCES)
        # Only a shaft that passes a line or so in each sample shows them.
        turning = abs(math.remainder(motor.item(1) - motor.item(0), math.tau)) > math.tau / max(
            len(error.harmonics) for error in self._maps
        )
        # Until its index pulses have passed, a device may hold the twist at a stand-in value.
        measured = np.abs(rows[1]) > _ROUNDING
        rows = rows[:, turning & measured & (index[_DIFFERENCES:] - index[:-_DIFFERENCES] == _DIFFERENCES)]
        self._sums += rows @ rows.T
        self._count += rows.shape[1]
        self.stale |= self._is_stale()
