"""The mean torque to plan for."""

import math
from collections import deque
from typing import NamedTuple

from controller.estimate import Estimate
from controller.tuning import KEPT_LEAD_S, KEPT_RESERVE, LOAD_MEMORY_S, SLOWEST_DECAY


class Load(NamedTuple):
    """N·m, never negative."""

    likely: float  # the largest of the recent past
    most: float  # with its margin
    present: float  # only what acts now, with its margin: for a crossing that cannot wait
    rate: float = 0.0  # at which it is climbing, N·m/s


def mean_torque(estimate: Estimate) -> float:
    """Signed, less the encoders' offset.

    That offset reads as tens of N·m at the stiff end, but as 1/L³ of it farther out. Whatever of it was real
    shows up on the way, long before the springs feel it.
    """
    return math.copysign(max(abs(estimate.torque) - estimate.torque_offset, 0.0), estimate.torque)


def climbing_peak(estimate: Estimate, permissible: float, decay_rate: float) -> float:
    """The peak torque that the vibration is heading for, if that is too much, and otherwise zero."""
    decay = SLOWEST_DECAY * decay_rate + 1e-9
    lead = -math.expm1(-decay * KEPT_LEAD_S) / decay  # damping makes a resonance level off
    peak = abs(mean_torque(estimate)) + estimate.swing + max(estimate.swing_rate, 0.0) * lead
    return peak if peak > KEPT_RESERVE * permissible else 0.0


class LoadMemory:
    def __init__(self, machine_inertia: float) -> None:
        self._inertia = machine_inertia
        self._peaks: deque[tuple[float, float]] = deque()  # times and torques, each smaller than the last

    def update(self, estimate: Estimate, least: float = 0.0) -> Load:
        """`least` is a torque to plan for besides the mean."""
        mean, peaks = mean_torque(estimate), self._peaks
        # An acceleration ends some time, and the torque then swings past its new value by as much again.
        torque = max(abs(mean), abs(mean - 2 * self._inertia * estimate.acceleration), least)
        while peaks and peaks[-1][1] <= torque:
            peaks.pop()
        peaks.append((estimate.time, torque))
        while peaks[0][0] < estimate.time - LOAD_MEMORY_S:
            peaks.popleft()
        margin = abs(mean) * estimate.stiffness.margin
        rate = abs(estimate.torque_rate) if estimate.torque_rate * mean > 0 else 0.0
        return Load(peaks[0][1], peaks[0][1] + margin, abs(mean) + margin, rate)
