"""Stepping the screw through its lengths for `detune identify`, under the controller's own supervisor."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from controller import LENGTHS, Controller, DataSheet, Decision, Estimate, Response, State, Tick
from detune.stores.rigfile.table import MM
from detune.work.device.ticker import Halted, Ticker
from hal.rig import Command, Samples
from mechanics.adjustable import AdjustableCoupling
from mechanics.drivetrain import in_band

# Shares of the allowable stress. The model is what is being measured, so the reserve is wider than in
# control.
MOST_STRESS = 0.7
STRONG_VIBRATION = 0.1  # a resonance that swings the stress by more is passed through, not dwelt on
# Until the stiffness has been measured, every step must be safe for all of these factors.
POSSIBLE_FACTORS = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0)
LISTEN_S = 3.0  # before the first move, for the estimator to find the tones and the load
SETTLE_S = 0.2
RETREAT_STRIDE = 15  # of the policy's lengths: few enough to weigh within a tick or two


@dataclass
class Stop:
    """One of the planned lengths."""

    length: float  # m; once visited, what the screw's counter read
    blocks: list[Samples] = field(default_factory=list)
    skipped: str | None = None  # why


class Stepper:
    """Takes the place of the policy: it holds whatever target it is given."""

    def __init__(self, ticker: Ticker, sheet: DataSheet, say: Callable[[str], None]) -> None:
        assert isinstance(sheet.coupling, AdjustableCoupling)
        self._ticker, self._sheet, self._coupling, self._say = ticker, sheet, sheet.coupling, say
        self._grid = np.geomspace(sheet.coupling.min_length, sheet.coupling.max_length, LENGTHS)
        self._controller = Controller(sheet, policy=lambda sheet: self)
        self._target: float | None = None
        self._decided: float | None = None
        self._command = Command()
        self._peak = 0.0  # the largest torque that is certain; by the sheet's stiffness until `_measured`
        self._measured = False
        self._last: Tick | None = None

    def decide(self, estimate: Estimate, length: float) -> Decision:
        self._decided = self._target
        return Decision(self._target or length, State.WATCHING, "identifying")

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

    def forget(self) -> None:
        """Nothing to do: any interruption ends the visit."""

    def _retreat(self) -> None:
        """To the nearest length that is strong enough and outside the band, if this one is not."""
        for length in (self._length, *self._grid[self._grid < self._length][::-RETREAT_STRIDE].tolist()):
            if not (self._overload(length, MOST_STRESS) or self._objection(length, 0.0)):
                self._move(length)
                return
        self._say("No length within reach is sure to be safe. Take the load off, or stop the machine.")

    @property
    def _length(self) -> float:
        return self._ticker.status.length

    def _tick(self) -> tuple[Tick, Samples]:
        reading = self._ticker.exchange(self._command)
        tick = self._last = self._controller.tick(reading)
        self._command = tick.command
        if tick.fault or tick.state in (State.NEEDS_HOMING, State.NEEDS_CALIBRATION):
            self._ticker.rig.write(tick.command)  # so that the device latches it
            raise Halted(f"Stopped, with the motor off: {tick.reason}")
        if tick.length is not None:
            factor = tick.estimate.stiffness.factor if tick.estimate else 1.0
            measured = tick.estimate is not None and tick.estimate.stiffness.error is not None
            if measured and not self._measured:
                self._peak, self._measured = self._peak * factor, True
            twist = max(abs(tick.twist) - self._sheet.twist_allowance, 0.0)
            self._peak = max(self._peak, twist * self._coupling.stiffness(tick.length) * factor)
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
                return objection
            if (
                objection is None
                and target > start
                and (objection := self._overload(target, 1.2 * MOST_STRESS))
            ):
                self._target = start

    def _dwell(self, stop: Stop, duration: float) -> str | None:
        stop.length, end = self._length, self._ticker.clock() + duration
        swing = STRONG_VIBRATION * self._coupling.at(stop.length).permissible_torque()
        while self._ticker.clock() < end:
            tick, samples = self._tick()
            stop.blocks.append(samples)
            if tick.estimate and self._resonates(tick.estimate, stop.length, swing):
                stop.blocks.clear()
                return "a tone resonates strongly there"
            if self._overload(stop.length, 1.2 * MOST_STRESS):
                stop.blocks.clear()
                self._retreat()
                return "the load rose"
        return None

    def _resonates(self, estimate: Estimate, length: float, most_torque: float) -> bool:
        response = Response(self._sheet, estimate, np.array([length]))
        return any(map(in_band, response.ratios.ravel())) and response.dynamic_torque.item() > most_torque

    def _overload(self, length: float, share: float) -> str | None:
        torque = self._peak * (1.0 if self._measured else max(POSSIBLE_FACTORS))
        permissible = self._coupling.at(length).permissible_torque()
        if torque <= share * permissible and torque + 2 * self._sheet.peak_torque <= permissible:
            return None
        unsure = "" if self._measured else ", with the stiffness still unknown,"
        return (
            f"up to {torque + 2 * self._sheet.peak_torque:.3g} N·m{unsure} is too much for the springs there"
        )

    def _objection(self, length: float, vibration: float) -> str | None:
        """To going to `length` and staying there, where a resonance may use this share of the strength."""
        assert self._last is not None
        if (estimate := self._last.estimate) is None:
            raise Halted("No estimate came. `detune doctor` checks the samples.")
        if length > self._length and (overload := self._overload(length, MOST_STRESS)):
            return overload
        here, there = (int(np.abs(self._grid - x).argmin()) for x in (self._length, length))
        known = estimate.stiffness.error is not None
        for factor in (estimate.stiffness.factor,) if known else POSSIBLE_FACTORS:
            scale = factor / estimate.stiffness.factor
            tones = tuple(replace(tone, torque=tone.torque * max(scale, 1.0)) for tone in estimate.tones)
            supposed = replace(estimate, tones=tones, stiffness=replace(estimate.stiffness, factor=factor))
            response = Response(self._sheet, supposed, self._grid)
            passage = response.passage(max(abs(estimate.torque) - estimate.torque_offset, 0.0) * scale, here)
            if passage[there] > max(MOST_STRESS, passage[here]):
                return "crossing a resonance on the way could overstress the springs"
            swing = vibration * self._coupling.at(length).permissible_torque()
            if self._resonates(supposed, length, swing):
                return f"a tone {'would' if known else 'could'} resonate strongly there"
        return None


def plan(shortest: float, longest: float, steps: int) -> list[Stop]:
    """Evenly spaced in logarithm, as the stiffness is."""
    return [Stop(shortest * math.pow(longest / shortest, n / max(steps - 1, 1))) for n in range(steps)]
