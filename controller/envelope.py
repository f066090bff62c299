"""The envelope stands between any target and the servo, whoever chose it.

Its invariant: the screw sets off only for a length that it can reach and stay at within RESERVE of the
permissible stress and twist, for all but RISK of the posterior's samples. A sample that is over that already
must only not get worse, and a SMALL_STEP may add a LITTLE_MORE to any. The screw goes on, or stays, only
while that holds within KEPT_RESERVE. Otherwise it goes where the expected excess is least. Apart from any
model, vibration that was not foreseen turns the screw back, and bars the lengths beyond.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from controller.datasheet import DataSheet
from controller.decision import Decision, State
from controller.estimate import Estimate
from controller.forecast import Forecast, highest_on_the_way, quantile
from controller.load import NO_STEP, LoadSteps, Twisted
from controller.servo import RESTART_TOLERANCES
from controller.stress import StressMeter
from controller.tuning import (
    BACK_OFF,
    KEPT_LEAD_S,
    KEPT_MARGIN,
    KEPT_RESERVE,
    KEPT_RISK,
    LEAD_S,
    LENGTHS,
    LITTLE_MORE,
    PLAUSIBLE,
    RESERVE,
    RISK,
    SAME_SPEED,
    SMALL_STEP,
    SURPRISE,
    WANDER,
)
from mechanics.adjustable import AdjustableCoupling
from mechanics.arrays import Bools, Floats

_NEAR = np.array([-0.016, -0.008, -0.004, 0.004, 0.008, 0.016])  # shares of the length, for steps on a peak
_SAME = 1e-9  # m
_SWING_S = 0.3  # over which the twist's range is taken: a cycle of the slowest tone


class Outlook:
    """The lengths that the envelope allows now, and the forecast by which it does."""

    def __init__(
        self,
        sheet: DataSheet,
        estimate: Estimate,
        length: float,
        target: float | None = None,
        step: Twisted = NO_STEP,
        span: tuple[float, float] = (0.0, math.inf),
        anchor: float = math.inf,
    ) -> None:
        """`target` is that of a move which is under way, and no length outside `span` is allowed.

        Small steps are open around `anchor`.
        """
        coupling = sheet.coupling
        assert isinstance(coupling, AdjustableCoupling)
        self.estimate, self.length, self.target, self._span = estimate, length, target, span
        grid = np.append(
            np.geomspace(coupling.min_length, coupling.max_length, LENGTHS), length * (1 + _NEAR)
        )
        aims = (
            sheet.drivetrain.resonant_stiffness(max(t.frequency, 1)) / sheet.ratio**2 for t in estimate.tones
        )
        grid = np.append(
            grid, [coupling.length(k * (1 - 2 * WANDER) / estimate.stiffness.factor) for k in aims]
        )
        self._least_move = (RESTART_TOLERANCES + 1) * sheet.screw.tolerance
        apart = np.abs(grid - length) > self._least_move
        grid = grid[apart & (grid >= coupling.min_length) & (grid <= coupling.max_length)]
        self.lengths = np.unique(np.append(grid, (length, target or length)))
        self.here, self.kept = self.place(length), self.place(target or length)
        self.near = np.abs(self.lengths / anchor - 1) <= SMALL_STEP
        self.forecast = Forecast(sheet, estimate, self.lengths, self.here, step)

    def place(self, length: float, beyond: bool = False) -> int:
        """The nearest of the lengths. With `beyond`, the riskier of the two that `length` lies between."""
        distances = np.abs(self.lengths - length)
        return int(max(distances.argsort()[:2], key=self.risks.item) if beyond else distances.argmin())

    def is_here(self, length: float) -> bool:
        """Whether the screw rests as near to it as it can be placed."""
        return self.target is None and abs(length - self.length) <= self._least_move

    def nearest_allowed(self, length: float) -> int:
        return int(np.where(self.allowed, np.abs(self.lengths - length), np.inf).argmin())

    def admits(self, length: float) -> bool:
        """A length between two that have been forecast needs both."""
        if (length == self.lengths[self.kept] or self.is_here(length)) and self.may_go_on:
            return True
        below = np.searchsorted(self.lengths, length + _SAME, "right") - 1
        above = np.searchsorted(self.lengths, length - _SAME)
        return bool(below >= 0 and above < len(self.lengths) and self.allowed[below] and self.allowed[above])

    @cached_property
    def staying(self) -> Floats:
        return self.forecast.staying(LEAD_S)

    @cached_property
    def risks(self) -> Floats:
        """For each length, the share of the samples for which going there is unsafe."""
        return np.asarray(
            (self.over(self.forecast.passing, RESERVE) | self.over(self.staying, RESERVE)).mean(axis=0)
        )

    def over(self, peaks: Floats, limit: float) -> Bools:
        """A sample that is over the limit already counts only where it would get worse."""
        now = peaks[:, self.here, None] * np.where(self.near, LITTLE_MORE, 1).astype(peaks.dtype)
        return np.asarray(peaks > np.maximum(now, limit))

    @cached_property
    def may_go_on(self) -> bool:
        """To the target in force, or staying if there is none. A merely possible tone forces no move."""
        forecast, kept = self.forecast, self.kept
        peaks = forecast.staying(KEPT_LEAD_S, possible=False)[:, kept]
        if self.target is None:
            return bool(_is_bearable(peaks, KEPT_RESERVE))
        way, now = forecast.passing[:, kept], forecast.passing[:, self.here]
        worse = (np.maximum(peaks, way) > np.maximum(LITTLE_MORE * now, KEPT_RESERVE)).mean()
        return bool(worse <= KEPT_RISK and quantile(peaks, 0.5) <= RESERVE)

    @cached_property
    def allowed(self) -> Bools:
        free = (self.lengths >= self._span[0]) & (self.lengths <= self._span[1])
        free[self.here] = True
        allowed = free & (self.risks <= RISK) & _is_bearable(self.staying, RESERVE)
        allowed[self.kept] = self.may_go_on
        if allowed.any():
            return np.asarray(allowed)
        # Nothing is safe. A gamble must be clearly better than what is in force.
        way, there = (np.maximum(x - KEPT_RESERVE, 0) for x in (self.forecast.passing, self.staying))
        # An overstress that lasts breaks the springs, and a brief one may only bend them.
        danger = ((way + there > 0) + 2 * (there > 0) + np.log1p(np.maximum(way, there))).mean(axis=0)
        danger[self.kept] *= 0.7
        allowed = free & (danger <= np.min(danger, where=free, initial=np.inf) + RISK / 2)
        allowed[self.here] |= not allowed.any()  # a forecast that is not a number moves nothing
        return np.asarray(allowed)


class Decider(Protocol):
    def decide(self, outlook: Outlook) -> Decision: ...


class _Move(NamedTuple):
    start: float  # m
    target: float
    lengths: Floats
    limits: Floats  # the utilisation by vibration, at each of those, that is a surprise
    stiffer: float  # the believed factor on the stiffness


class Envelope:
    def __init__(self, sheet: DataSheet, steps: LoadSteps) -> None:
        self._sheet, self._steps = sheet, steps
        self._target: float | None = None
        self._anchor: float | None = None  # where the first of the latest small steps began
        self._move: _Move | None = None  # that is being watched
        self._retreat: Decision | None = None
        self._swings: deque[tuple[float, float]] = deque(maxlen=math.ceil(_SWING_S / sheet.tick))
        self._span = 0.0, math.inf  # of the lengths that no surprise has barred
        self._barred_at = Estimate(0.0)  # the last one before that surprise

    def outlook(self, estimate: Estimate, length: float, resting: bool) -> Outlook:
        self._steps.note(estimate, length)
        then = self._barred_at
        same_speed = math.isclose(estimate.speed, then.speed, rel_tol=SAME_SPEED, abs_tol=1)
        if not same_speed or len(estimate.tones) > len(then.tones):
            self._span = 0.0, math.inf
        rise = (abs(estimate.torque) - abs(then.torque)) / self._sheet.springs(length).permissible_torque()
        if self._span[0] and rise > SURPRISE**2:  # it was a step in the load, which needs shorter springs
            self._span, self._retreat = (0.0, self._span[1]), None
        if self._span == (0.0, math.inf):
            self._barred_at = estimate
        if resting:
            self._move = self._retreat = None
            self._swings.clear()
        return self.preview(estimate, length, resting)

    def preview(self, estimate: Estimate, length: float, resting: bool) -> Outlook:
        """It changes nothing, so `estimate` may be a supposed one."""
        target = None if resting else self._target
        return Outlook(
            self._sheet, estimate, length, target, self._steps.peak, self._span, self._anchor or length
        )

    def admit(self, wanted: Decision, outlook: Outlook, explain: Callable[[Outlook, int], str]) -> Decision:
        """`wanted`, or else the allowed length that is nearest to it, with what `explain` says bars it."""
        if self._retreat:
            return self._retreat
        target = wanted.target if math.isfinite(wanted.target) else outlook.length
        place, decision = outlook.place(target), wanted
        if not outlook.admits(wanted.target):
            place = outlook.nearest_allowed(target)
            reason = (
                f"held back from {wanted.target * 1e3:.1f} mm: "
                f"{explain(outlook, outlook.place(target, True))}"
            )
            decision = Decision(outlook.lengths.item(place), outlook.forecast.state(place), reason)
        if place != outlook.here:
            self._expect(outlook, decision.target)
            self._anchor = (self._anchor or outlook.length) if outlook.near[place] else None
        elif (
            self._target
            and abs(self._target - outlook.length) < RESTART_TOLERANCES * self._sheet.screw.tolerance
        ):
            decision = replace(decision, target=self._target)  # the one that it has reached
        self._target = decision.target
        return decision

    def watch(self, meter: StressMeter, length: float) -> Decision | None:
        """In each tick of a move. It believes only the twist, less all that the encoders can add."""
        if (move := self._move) is None:
            return None
        scale = 1 / self._sheet.springs(length).permissible_twist(move.stiffer)
        self._swings.append(((meter.top - meter.error) * scale, (meter.bottom + meter.error) * scale))
        swing = (max(x for x, _ in self._swings) - min(x for _, x in self._swings)) / 2
        if swing <= np.interp(length, move.lengths, move.limits):
            return None
        if move.target > move.start:
            self._target = max(length * (1 - BACK_OFF), move.start)
            self._span = (self._span[0], length * (1 - BACK_OFF / 2))
        else:
            self._target = min(length * (1 + BACK_OFF), move.start)
            self._span = (length * (1 + BACK_OFF / 2), self._span[1])
        reason = f"backing off: vibration that was not foreseen is growing at {length * 1e3:.1f} mm"
        self._move, self._retreat = None, Decision(self._target, State.IN_BAND, reason)
        return self._retreat

    def forget(self) -> None:
        """Control was interrupted: no target from before may be resumed."""
        self._target = self._move = self._retreat = None

    def _expect(self, outlook: Outlook, target: float) -> None:
        forecast, here, last = outlook.forecast, outlook.here, self._move
        foreseen, spare = quantile(forecast.crossings[0], 1 - PLAUSIBLE), 1 - quantile(forecast.passing, 0.5)
        # What has been passed goes on ringing.
        limits = highest_on_the_way(foreseen, here) + SURPRISE * np.maximum(spare, SURPRISE)
        start = outlook.length
        if last and (last.target > last.start) == (target > start):
            start = last.start
            limits = np.maximum(limits, np.interp(outlook.length, last.lengths, last.limits))
        self._move = _Move(start, target, outlook.lengths, limits, outlook.estimate.stiffness.factor)


def _is_bearable(peaks: Floats, limit: float) -> Bools:
    """For the bulk of the samples."""
    ranked = np.sort(np.ascontiguousarray(peaks.T))
    return np.asarray(
        np.minimum(ranked[..., int((1 - RISK) * len(peaks))], KEPT_MARGIN * ranked[..., len(peaks) // 2])
        <= limit
    )
