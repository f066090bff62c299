"""Where a steady tone's peak lies, from how its twist answers a small step of the screw.

Beside the peak the twist goes as 1/|k − K|, where K is the stiffness that is in resonance. Two settings give
K, whatever the formula, the drive and the inertias add. Damping makes it seem further off, on the same side.
"""

import math
from typing import NamedTuple

from controller.estimator.history import TWIST
from controller.tuning import MEDIUM_S, SHORT_S
from vibration.frame import Frame
from vibration.lines import Line
from vibration.tuning import SAME_TONE, SIGNIFICANT

_STEPS = (0.01, 0.1)  # the least and the most by which the logarithm of k changes in a small step
_STEADY = 0.1  # the share by which a steady twist may change from a frame's centre to its end


class _Point(NamedTuple):
    formula: float  # the stiffness by the data sheet, N·m/rad
    twist: float  # rad
    error: float
    frequency: float
    time: float


def is_steady(line: Line, duration: float) -> bool:
    """Whether its twist is a steady response, and mostly real, in a frame that lasts `duration`."""
    twist = line.phasors[TWIST]
    steady = duration >= SHORT_S and abs(twist.growth) * duration / 2 < _STEADY
    return steady and not line.change_only and abs(twist.value) >= 2 * twist.bound


class Flank:
    def __init__(self) -> None:
        self._before: _Point | None = None  # at the last setting
        self._last: _Point | None = None

    def peak(self, line: Line, frame: Frame, formula: float) -> float | None:
        """The data sheet's stiffness at which the tone peaks, if a step has shown it. The screw rests."""
        if not is_steady(line, frame.duration):
            return None
        twist = line.phasors[TWIST]
        now = _Point(formula, abs(twist.value), twist.error, line.frequency, frame.end)
        if self._last and abs(math.log(formula / self._last.formula)) > _STEPS[0]:
            self._before = self._last
        before, self._last = self._before, now
        if before is None or now.time > before.time + MEDIUM_S:
            return None
        step, change = abs(math.log(formula / before.formula)), now.twist - before.twist
        same = math.isclose(now.frequency, before.frequency, rel_tol=min(SAME_TONE, step / 4))
        if not same or step > _STEPS[1] or abs(change) < SIGNIFICANT * math.hypot(now.error, before.error):
            return None
        return (formula * now.twist - before.formula * before.twist) / change
