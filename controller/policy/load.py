"""The mean torque to plan for."""

import math
from collections import deque
from typing import NamedTuple

from controller.estimate import Estimate
from controller.tuning import (
    FACTOR_DRIFT,
    KEPT_LEAD_S,
    KEPT_RESERVE,
    LOAD_ERRORS,
    LOAD_MEMORY_S,
    SLOWEST_DECAY,
)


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


def growing_swing(estimate: Estimate, decay_rate: float, lead: float) -> float:
    """The vibration's amplitude in `lead` seconds, N·m. Damping makes a resonance level off."""
    decay = SLOWEST_DECAY * decay_rate + 1e-9
    return estimate.swing - max(estimate.swing_rate, 0.0) * math.expm1(-decay * lead) / decay


def climbing_peak(estimate: Estimate, permissible: float, decay_rate: float) -> float:
    """The peak torque that the vibration is heading for, if that is too much, and otherwise zero."""
    peak = abs(mean_torque(estimate)) + growing_swing(estimate, decay_rate, KEPT_LEAD_S)
    return peak if peak > KEPT_RESERVE * permissible else 0.0


class LoadMemory:
    def __init__(self, machine_inertia: float) -> None:
        self._inertia = machine_inertia
        self._peaks: deque[tuple[float, float]] = deque()  # times and torques, each smaller than the last
        self._last = (0.0, 0.0)  # the mean torque and the length

    def update(self, estimate: Estimate, length: float, least: float = 0.0) -> Load:
        """`least` is a torque to plan for besides the mean."""
        mean = mean_torque(estimate)
        self._revise(abs(mean), length)
        peaks = self._peaks
        accelerating = self._inertia * estimate.acceleration
        torque = max(min(abs(mean), abs(mean - accelerating)), least)  # the machine's own load
        while peaks and peaks[-1][1] <= torque:
            peaks.pop()
        peaks.append((estimate.time, torque))
        while peaks[0][0] < estimate.time - LOAD_MEMORY_S:
            peaks.popleft()
        margin = abs(mean) * estimate.stiffness.margin * LOAD_ERRORS / 2
        rate = abs(estimate.torque_rate) if estimate.torque_rate * mean > 0 else 0.0
        # An acceleration ends some time, and the torque then swings past its new value by as much again.
        likely = max(peaks[0][1], abs(mean), abs(mean - 2 * accelerating))
        return Load(likely, likely + margin, abs(mean) + margin, rate)

    def _revise(self, torque: float, length: float) -> None:
        """A load that reads less as the screw moves was not lifted. The stiffness was less than thought."""
        (last, last_length), self._last = self._last, (torque, length)
        if (
            torque < last
            and 0 < last_length < length
            and torque > last * (last_length / length) ** (3 * FACTOR_DRIFT)
        ):
            self._peaks = deque((time, peak * torque / last) for time, peak in self._peaks)
