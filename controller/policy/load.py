"""The mean torque to plan for."""

import math
from collections import deque
from typing import NamedTuple

from controller.estimate import Estimate
from controller.tuning import (
    EASED_LOAD_MEMORY_S,
    FACTOR_DRIFT,
    KEPT_LEAD_S,
    KEPT_RESERVE,
    LOAD_ERRORS,
    LOAD_MEMORY_S,
    RESERVE,
    SHORT_S,
    SLOWEST_DECAY,
)

_STEP_S = 1.5 * SHORT_S  # a step in the load has passed through a frame by then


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


class _Peaks:
    """The largest of the last `span` seconds."""

    def __init__(self, span: float) -> None:
        self._span = span
        self._peaks: deque[tuple[float, float]] = deque()  # times and values, each smaller than the last

    def largest(self, now: float, value: float) -> float:
        peaks = self._peaks
        while peaks and peaks[-1][1] <= value:
            peaks.pop()
        peaks.append((now, value))
        while peaks[0][0] < now - self._span:
            peaks.popleft()
        return peaks[0][1]

    def scale(self, factor: float) -> None:
        self._peaks = deque((time, value * factor) for time, value in self._peaks)


class _Moment(NamedTuple):
    time: float
    torque: float
    accelerating: float  # the magnitude of the torque that changes the machine's speed
    length: float


class LoadMemory:
    """A load that went suddenly may come back as suddenly. One that eased off, the screw can follow."""

    def __init__(self, machine_inertia: float) -> None:
        self._inertia = machine_inertia
        self._lately, self._before = _Peaks(EASED_LOAD_MEMORY_S), _Peaks(LOAD_MEMORY_S)
        self._steps = _Peaks(LOAD_MEMORY_S)
        self._recent: deque[_Moment] = deque()  # for as long as a step takes
        self._factor = 1.0  # on the stiffness, by which they were measured

    def update(self, estimate: Estimate, length: float, least: float = 0.0) -> Load:
        """`least` is a torque to plan for besides the mean."""
        now, mean, accelerating = estimate.time, mean_torque(estimate), self._inertia * estimate.acceleration
        own = min(abs(mean), abs(mean - accelerating))  # the machine's load
        self._revise(own, length, estimate.stiffness.factor)
        torque = max(own, least)
        step = self._steps.largest(now, self._sudden_fall(_Moment(now, torque, abs(accelerating), length)))
        lately, before = self._lately.largest(now, torque), self._before.largest(now, torque)
        margin = abs(mean) * estimate.stiffness.margin * LOAD_ERRORS / 2
        rate = abs(estimate.torque_rate) if estimate.torque_rate * mean > 0 else 0.0
        # An acceleration ends some time, and the torque then swings past its new value by as much again.
        likely = max(lately, min(before, own + step), abs(mean), abs(mean - 2 * accelerating))
        return Load(likely, likely + margin, abs(mean) + margin, rate)

    def _sudden_fall(self, now: _Moment) -> float:
        """Zero if the reserve covers it, or if the start or end of an acceleration explains it."""
        recent = self._recent
        recent.append(now)
        while len(recent) > 2 and recent[1].time <= now.time - _STEP_S:
            recent.popleft()
        fall = max(moment.torque for moment in recent) - now.torque
        explained = (1 - RESERVE) * now.torque + max(moment.accelerating for moment in recent)
        return fall if fall > explained else 0.0

    def _revise(self, torque: float, length: float, factor: float) -> None:
        """A load that reads less as the screw moves, or as k is measured, was not lifted: k was overrated."""
        scale, self._factor = factor / self._factor, factor
        if self._recent:
            earlier, last = self._recent[0].length, self._recent[-1].torque
            drift = (earlier / length) ** (3 * FACTOR_DRIFT) if 0 < earlier < length else 1.0
            if drift * scale * last < torque < scale * last:
                scale = torque / last
        if scale != 1:
            self._recent = deque(moment._replace(torque=moment.torque * scale) for moment in self._recent)
            for peaks in (self._lately, self._before, self._steps):
                peaks.scale(scale)
