"""The mean torque to plan for."""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from controller.estimate import Estimate
from controller.tuning import (
    EASED_LOAD_MEMORY_S,
    FACTOR_DRIFT,
    LOAD_ERRORS,
    LOAD_MEMORY_S,
    RESERVE,
    SHORT_S,
)
from vibration.tuning import SIGNIFICANT

_STEP_S = 1.5 * SHORT_S  # a step in the load has passed through a frame by then


class Load(NamedTuple):
    """N·m, never negative."""

    likely: float  # the largest of the recent past
    most: float  # with its margin
    present: float  # only what acts now, with its margin: for a crossing that cannot wait
    rate: float = 0.0  # at which it is climbing, N·m/s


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
    explained: float  # how much of a change its error, or the machine's acceleration, accounts for
    length: float


class LoadMemory:
    """A load that went suddenly may come back as suddenly. One that eased off, the screw can follow."""

    def __init__(self, machine_inertia: float) -> None:
        self._inertia = machine_inertia
        self._lately, self._before = _Peaks(EASED_LOAD_MEMORY_S), _Peaks(LOAD_MEMORY_S)
        self._steps, self._unexplained = _Peaks(LOAD_MEMORY_S), _Peaks(LOAD_MEMORY_S)
        self._tones = 0
        self._recent: deque[_Moment] = deque()  # for as long as a step takes
        self._factor = 1.0  # on the stiffness, by which they were measured

    def update(self, estimate: Estimate, length: float, unexplained: float = 0.0) -> Load:
        """`unexplained` is a peak torque that no known tone accounts for. It is planned for as a load."""
        mean, accelerating = estimate.certain_torque, self._inertia * estimate.acceleration
        remembered = self._remembered(estimate, length, accelerating, unexplained)
        # An acceleration ends some time, and the torque then swings past its new value by as much again.
        likely = max(remembered, abs(mean), abs(mean - 2 * accelerating))
        margin = abs(mean) * estimate.stiffness.margin * LOAD_ERRORS / 2
        rate = abs(estimate.torque_rate) if estimate.torque_rate * mean > 0 else 0.0
        return Load(likely, likely + margin, abs(mean) + margin, rate)

    def _remembered(
        self, estimate: Estimate, length: float, accelerating: float, unexplained: float
    ) -> float:
        """The machine's own load of late, with any that went suddenly, and any unexplained peak."""
        now, mean = estimate.time, estimate.certain_torque
        own = min(abs(mean), abs(mean - accelerating))
        self._revise(own, length, estimate.stiffness.factor)
        # The error in k is common to all readings, but noise makes them differ, most of all on stiff springs.
        of_stiffness = estimate.torque * estimate.stiffness.margin / 2
        noise = math.sqrt(max(estimate.torque_error**2 - of_stiffness**2, 0.0))
        doubt = max(estimate.torque_error, SIGNIFICANT * noise)
        explained = abs(accelerating) + doubt + estimate.torque_offset
        step = self._steps.largest(now, self._sudden_fall(_Moment(now, own, explained, length)))
        # The largest of many noisy readings is too large, and must not be planned for long afterwards.
        lately, before = self._lately.largest(now, own), self._before.largest(now, own - SIGNIFICANT * noise)
        if len(estimate.tones) > self._tones:  # the new tone may be the explanation
            self._unexplained = _Peaks(LOAD_MEMORY_S)
        self._tones = len(estimate.tones)
        return max(lately, min(before, own + step), self._unexplained.largest(now, unexplained))

    def _sudden_fall(self, now: _Moment) -> float:
        """Zero if the reserve covers it, or if it is no change in the machine's own load."""
        recent = self._recent
        recent.append(now)
        while len(recent) > 2 and recent[1].time <= now.time - _STEP_S:
            recent.popleft()
        highest = max(recent, key=lambda moment: moment.torque)
        if highest.torque * highest.length**3 < now.torque * now.length**3:
            return 0.0  # the twist did not fall: an offset in it reads as less torque on softer springs
        fall = highest.torque - now.torque
        explained = (1 - RESERVE) * now.torque + max(moment.explained for moment in recent)
        return fall if fall > explained else 0.0

    def _revise(self, torque: float, length: float, factor: float) -> None:
        """A load that reads less as the screw moves, or as k is measured, was not lifted: k was overrated."""
        scale, self._factor = factor / self._factor, factor
        if recent := self._recent:
            # A frame lags the screw, so the step that counts may be an earlier one.
            steps = pairwise([*(moment.length for moment in recent), length])
            drift = min(earlier / later if 0 < earlier < later else 1.0 for earlier, later in steps)
            drift, last = drift ** (3 * FACTOR_DRIFT), recent[-1].torque
            if drift * scale * last < torque < scale * last:
                scale = torque / last
        if scale != 1:
            self._recent = deque(moment._replace(torque=moment.torque * scale) for moment in self._recent)
            for peaks in (self._lately, self._before, self._steps, self._unexplained):
                peaks.scale(scale)
