"""Whether what a tone shows of the stiffness holds from one setting to the next.

A machine with a mode of its own near the tone is no single inertia, and one setting then gives any stiffness
at all. It is found out at the second: the factor does not carry over, or it does, but only if the tone's own
torque has changed many times over, where the formula needs no change.
"""

import math
from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np

from controller.estimator.balance import FACTORS, LOGS, STEP, carried
from controller.estimator.flank import is_steady
from controller.estimator.history import TWIST
from controller.estimator.setting import Setting
from controller.tuning import FORMULA_ERROR, MOST_EVIDENCE, TORQUE_JUMP
from mechanics.arrays import Floats
from mechanics.drivetrain import Drivetrain
from vibration.lines import Line
from vibration.tuning import SPEED_CHANGE

_RULED_OUT = math.exp(-MOST_EVIDENCE / 2)  # a likelihood that is three and a half errors out
_AS_STATED = np.abs(LOGS) < 2 * FORMULA_ERROR


class _Reading(NamedTuple):
    length: float
    frequency: float
    likelihood: Floats  # of each factor
    torques: Floats | None  # the logarithm of the tone's, by each factor; None unless it was steady


class CrossCheck:
    def __init__(self, drivetrain: Drivetrain) -> None:
        self._drivetrain = drivetrain
        self._readings: dict[Hashable, tuple[_Reading | None, _Reading]] = {}  # by source: before, and last

    def belies(self, source: Hashable, line: Line, duration: float, setting: Setting, fits: Floats) -> bool:
        """Whether the line is at odds with its source's last at another length. `fits` is its likelihood."""
        now = _Reading(setting.length, line.frequency, fits, self._torques(line, duration, setting))
        before, last = self._readings.get(source, (None, now))
        if not math.isclose(now.length, last.length, rel_tol=STEP):
            before = last
        self._readings[source] = before, now
        if before is None:
            return False
        both = np.minimum(carried(before.likelihood, before.length, now.length), fits)
        same = math.isclose(now.frequency, before.frequency, rel_tol=SPEED_CHANGE)
        if same and now.torques is not None and before.torques is not None:
            change = now.torques - before.torques
            if change[_AS_STATED].min() <= 0 <= change[_AS_STATED].max():
                both = both[np.abs(change) < math.log(TORQUE_JUMP)]
        return bool(both.max() < _RULED_OUT)

    def keep(self, sources: Collection[Hashable]) -> None:
        self._readings = {source: pair for source, pair in self._readings.items() if source in sources}

    def _torques(self, line: Line, duration: float, setting: Setting) -> Floats | None:
        if not is_steady(line, duration):
            return None
        drivetrain, frequency = self._drivetrain, line.frequency
        dynamic = complex(-drivetrain.inertia * frequency**2, drivetrain.damping * frequency)
        torques = np.abs((setting.formula * FACTORS + dynamic) * line.phasors[TWIST].value)
        return np.asarray(np.log(torques + 1e-30))
