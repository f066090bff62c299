"""Stepping the screw through its lengths for `detune identify`, under the controller's own supervisor."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from controller import LENGTHS, Controller, DataSheet, Decision, Outlook, State, Tick
from detune.stores.rigfile.table import MM
from detune.work.device.ticker import Halted, Ticker
from hal.rig import Command, Samples
from mechanics.adjustable import AdjustableCoupling

# Shares of the allowable stress. The model is what is being measured, so the reserve is wider than in
# control.
MOST_STRESS = 0.7
STRONG_VIBRATION = 0.1  # a resonance that swings the stress by more is passed through, not dwelt on
CLAMPED = 4.0  # until the stiffness has been measured, every step must be safe for this factor
DOUBTED = 0.95  # the quantile of the controller's forecast by which a length is judged
AMPLIFIED = 2.0  # the dynamic torque over a rigid coupling's, at the lower edge of the band
SAME_COST = 0.05  # in the logarithm of the dynamic torque
LISTEN_S = 3.0  # before the first move, for the estimator to find the tones and the load
SETTLE_S = 0.2
RETREAT_STRIDE = 6  # of the planner's lengths: few enough to weigh within a tick or two


@dataclass
class Stop:
    """One of the planned lengths."""

    length: float  # m; once visited, what the screw's counter read
    blocks: list[Samples] = field(default_factory=list)
    skipped: str | None = None  # why


class Stepper:
    """Takes the place of the planner: it holds whatever target it is given."""

    def __init__(self, ticker: Ticker, sheet: DataSheet, say: Callable[[str], None]) -> None:
        assert isinstance(sheet.coupling, AdjustableCoupling)
        self._ticker, self._sheet, self._coupling, self._say = ticker, sheet, sheet.coupling, say
        self._grid = np.geomspace(sheet.coupling.min_length, sheet.coupling.max_length, LENGTHS)
        self._controller = Controller(sheet, policy=lambda: self)
        self._target: float | None = None
        self._decided: float | None = None
        self._command = Command()
        self._peak = 0.0  # the largest torque that is certain, by the sheet's stiffness
        self._outlook: Outlook | None = None

    def decide(self, outlook: Outlook) -> Decision:
        self._decided, self._outlook = self._target, outlook
        return Decision(self._target or outlook.length, State.WATCHING, "identifying")

    def visit(self, stops: list[Stop], dwell: float, progress: Callable[[str], None]) -> None:
        """Fills `stops` in, and goes back to where it began if that is safe."""
        self._wait(LISTEN_S)
        start = self._length
        for stop in stops:
            stop.skipped = (
                self._objection(stop.length, STRONG_VIBRATION)
                or self._move(stop.length)
                or self._dwell(stop, dwell)
            )
            progress(
                f"{stop.length / MM:6.1f} mm: {'skipped, as ' + stop.skipped if stop.skipped else 'recorded'}"
            )
        if objection := self._objection(start, STRONG_VIBRATION) or self._move(start):
            self._retreat()
            self._say(f"The screw ends at {self._length / MM:.1f} mm, not where it began: {objection}.")

    def _retreat(self) -> None:
        """To the nearest length that is strong enough and outside the band, if this one is not."""
        while self._tick()[0].state is State.RETUNING:  # the envelope may be saving the springs already
            pass
        for length in (self._length, *self._grid[self._grid < self._length][::-RETREAT_STRIDE].tolist()):
            if not (self._overload(length, MOST_STRESS) or self._objection(length, 0.0)):
                self._move(length)
                return
        outlook = self._seen  # the controller's own reserve is narrower, and may still leave a way out
        costs = np.where(outlook.allowed, outlook.forecast.cost, np.inf)[: outlook.here + 1]
        self._move(outlook.lengths.item(np.flatnonzero(costs <= costs.min() + SAME_COST)[-1]))
        if not (self._overload(self._length, 1.0) or self._resonates(self._length, 0.0)):
            return
        self._say("No length within reach is sure to be safe. Take the load off, or stop the machine.")

    @property
    def _length(self) -> float:
        return self._ticker.status.length

    def _tick(self) -> tuple[Tick, Samples]:
        reading = self._ticker.exchange(self._command)
        tick = self._controller.tick(reading)
        self._command = tick.command
        if tick.fault or tick.state in (State.NEEDS_HOMING, State.NEEDS_CALIBRATION):
            self._ticker.rig.write(tick.command)  # so that the device latches it
            raise Halted(f"Stopped, with the motor off: {tick.reason}")
        if tick.target and self._target and self._decided == self._target:  # the envelope has the last word
            self._decided = self._target = min(self._target, tick.target)
        if tick.length is not None:
            twist = max(abs(tick.twist) - self._sheet.twist_allowance, 0.0)
            self._peak = max(self._peak, twist * self._coupling.stiffness(tick.length))
        if tick.estimate:  # the encoders' error can hide a steady load from every single sample
            self._peak = max(self._peak, abs(tick.estimate.certain_torque) / tick.estimate.stiffness.factor)
        return tick, reading.samples

    def _wait(self, duration: float) -> None:
        end = self._ticker.clock() + duration
        while self._ticker.clock() < end:
            self._tick()

    def _move(self, target: float) -> str | None:
        """Turns back, and says why, if what it sees on the way makes the target unsafe."""
        start, self._target, objection = self._length, target, None
        while True:
            tick, _ = self._tick()
            if self._decided == self._target and tick.state is not State.RETUNING:
                self._wait(SETTLE_S)
                short = abs(self._length - target) > 4 * self._sheet.screw.tolerance
                self._target = self._length if short else self._target
                return objection or ("the way there is not sure to be safe" if short else None)
            if (
                objection is None
                and target > start
                and (objection := self._overload(target, 1.2 * MOST_STRESS))
            ):
                self._target = start

    def _dwell(self, stop: Stop, duration: float) -> str | None:
        stop.length, end = self._length, self._ticker.clock() + duration
        while self._ticker.clock() < end:
            _, samples = self._tick()
            stop.blocks.append(samples)
            if self._resonates(stop.length, STRONG_VIBRATION):
                stop.blocks.clear()
                return "a tone resonates strongly there"
            if self._overload(stop.length, 1.2 * MOST_STRESS):
                stop.blocks.clear()
                self._retreat()
                return "the load rose"
        return None

    @property
    def _seen(self) -> Outlook:
        if self._outlook is None:
            raise Halted("No estimate came. `detune doctor` checks the samples.")
        return self._outlook

    def _resonates(self, length: float, share: float) -> bool:
        """Whether a tone lies in the band there, and could use more than this share of the strength."""
        forecast, place = self._seen.forecast, self._seen.place(length)
        strong = np.quantile(forecast.shaking[:, place], DOUBTED) > share
        amplified = np.quantile(forecast.costs[:, place], DOUBTED) > math.log(AMPLIFIED)
        return bool(strong and (amplified or forecast.state(place) is State.IN_BAND))

    def _overload(self, length: float, share: float) -> str | None:
        stiffness = self._seen.estimate.stiffness
        # Springs that read as soft may have only wrong inertias beside them, and the twist limit stays.
        factor = max(stiffness.factor, 1.0) if stiffness.error else max(stiffness.plausible[1], CLAMPED)
        springs, torque = self._coupling.at(length), self._peak * factor
        permissible = springs.torque(springs.permissible_twist())
        if torque <= share * permissible and torque + 2 * self._sheet.peak_torque <= permissible:
            return None
        unsure = "" if stiffness.error else ", with the stiffness still unknown,"
        return (
            f"up to {torque + 2 * self._sheet.peak_torque:.3g} N·m{unsure} is too much for the springs there"
        )

    def _objection(self, length: float, vibration: float) -> str | None:
        """To going to `length` and staying there, where a resonance may use this share of the strength."""
        if length > self._length and (overload := self._overload(length, MOST_STRESS)):
            return overload
        outlook = self._seen
        here, there = np.quantile(
            outlook.forecast.passing[:, [outlook.here, outlook.place(length)]], DOUBTED, 0
        )
        if there > max(MOST_STRESS, here):
            return "crossing a resonance on the way could overstress the springs"
        if self._resonates(length, vibration):
            return (
                f"a tone {'would' if outlook.estimate.stiffness.error else 'could'} resonate strongly there"
            )
        return None


def plan(shortest: float, longest: float, steps: int) -> list[Stop]:
    """Evenly spaced in logarithm, as the stiffness is."""
    return [Stop(shortest * math.pow(longest / shortest, n / max(steps - 1, 1))) for n in range(steps)]
