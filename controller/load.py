"""The torque to plan for: what acts now, and the worst that a step in the load has been seen to give."""

import math
from typing import NamedTuple

from controller.datasheet import DataSheet
from controller.estimate import Estimate
from controller.tuning import MEDIUM_S, RESERVE, SHORT_S, STEP_KEPT_S
from vibration.tuning import SIGNIFICANT


class Twisted(NamedTuple):
    """A torque as it was measured, so that it follows the belief about the stiffness."""

    twist: float = 0.0  # rad
    formula: float = 1.0  # the stiffness there by the data sheet, N·m/rad


NO_STEP = Twisted()
_OTHER_LENGTH = 0.6  # the share by which one torque can read lower at another length, if the roots give


class _Level(NamedTuple):
    time: float  # s
    torque: float  # by the data sheet's stiffness, N·m
    blur: float  # the most of it that noise, the encoders or the machine's acceleration can be
    formula: float  # that stiffness, N·m/rad


class LoadSteps:
    """A step that has come once may come again, and it overshoots by its own size. A brief ramp does not."""

    def __init__(self, sheet: DataSheet, peak: Twisted = NO_STEP, age: float = 0.0) -> None:
        """`peak` is an earlier run's, after which the machine has run for `age` seconds."""
        self._sheet = sheet
        self._held: _Level | None = None  # the last level that lasted
        self._newest: _Level | None = None  # the first reading of the level that there is now
        self._ramped = -math.inf  # when the load was last seen to change steadily, s
        self.peak, self.seen_at = peak, -age

    def note(self, estimate: Estimate, length: float) -> None:
        springs, stiffness = self._sheet.springs(length), estimate.stiffness
        noise = math.sqrt(max(estimate.torque_error**2 - (estimate.torque * stiffness.uncertainty) ** 2, 0.0))
        accelerating = self._sheet.drivetrain.machine_inertia * abs(estimate.acceleration)
        blur = (SIGNIFICANT * noise + estimate.torque_offset + accelerating) / stiffness.factor
        blur += (1 - RESERVE) / 2 * springs.permissible_torque()  # the reserve covers a small step
        now = _Level(estimate.time, estimate.torque / stiffness.factor, blur, springs.stiffness())
        newest = self._newest
        if now.time - self.seen_at > STEP_KEPT_S:
            self.peak = NO_STEP
        if estimate.torque_rate:
            self._ramped = now.time
        if newest is None or abs(now.torque - newest.torque) > min(now.blur, newest.blur):
            self._newest = now
        elif now.time - newest.time >= SHORT_S:
            held, self._held, self._newest = self._held, now, newest._replace(torque=now.torque)
            if held and newest.time - held.time < MEDIUM_S + 2 * SHORT_S:
                self._compare(held, now)

    def _compare(self, before: _Level, after: _Level) -> None:
        step, higher = abs(after.torque - before.torque), max(before, after, key=lambda x: abs(x.torque))
        blur = (
            before.blur + after.blur + (before.formula != after.formula) * _OTHER_LENGTH * abs(higher.torque)
        )
        peak = abs(higher.torque) + step * (self._ramped < before.time)
        worst = self.peak.twist * self.peak.formula
        if step > blur and peak > worst - blur:
            self.seen_at = after.time
        if step > blur and peak > worst:
            self.peak = Twisted(peak / higher.formula, higher.formula)
