"""The springs' stress by the measured twist: in each tick, and the worst of a whole run."""

import math
from typing import NamedTuple

import numpy as np

from controller.datasheet import DataSheet
from controller.estimate import Estimate
from hal.rig import Protection, Samples
from vibration.encoder_error import whole_count

_WINDOW_S = 0.3  # a cycle of the slowest tone
_LOPSIDED = 1.3  # the encoders' error peaks at up to this many times half of its range
_TIMED = 1000.0  # counts a second, under which an incremental encoder's edges may not be timed
_CELL = 0.02  # the share of the length within which only the largest twist is kept
_TAIL = 0.01  # of the stiffness' posterior, beyond which a stress does not count as possible


class Worst(NamedTuple):
    likely: float  # Pa, by the believed stiffness
    possible: float  # by the stiffest that is plausible, and never less than by the formula
    length: float  # m, at which the first was; zero for a fixed coupling


class StressMeter:
    """The encoders' error repeats in every turn, so it is no larger than the calmest turn's twist.

    That is far less than its stated bound as a rule, and the bound alone would blind short springs.
    """

    def __init__(self, sheet: DataSheet) -> None:
        self.sheet, sensors = sheet, sheet.sensors
        self._zero = sheet.calibration.twist_zero if sheet.calibration else 0.0
        self._rough = sensors.count + 3 * sensors.noise  # what one turn need not show
        self._calmest = math.inf  # half the twist's range in one turn
        self._count = whole_count(sensors.lines) if sensors.lines else 0.0
        self._window = _Window()
        self._last: tuple[int, float] | None = None  # sample, and the motor's angle there
        self._peaks: dict[int, tuple[float, float]] = {}  # a raw twist and its length, by cell
        self._estimate = Estimate(0.0)
        self._worst: tuple[object, Worst | None] = None, None  # with what it was worked out from
        self.top = self.bottom = 0.0  # of the newest block's raw twist, rad
        self.error = sheet.twist_allowance  # the most that the encoders add to one sample, rad

    @property
    def twist(self) -> float:
        """The largest in the newest block, signed."""
        return self.top if self.top > -self.bottom else self.bottom

    def read(self, samples: Samples, length: float | None) -> None:
        """Finite samples. `length` is None where the stress cannot be known."""
        twists = (samples.motor_angle - samples.machine_angle).tolist()
        top, bottom = max(twists) - self._zero, min(twists) - self._zero
        if top > math.pi or bottom < -math.pi:
            twists = [math.remainder(twist - self._zero, math.tau) for twist in twists]
            top, bottom = max(twists), min(twists)
        self.top, self.bottom = top, bottom
        count = self._count * self._is_creeping(samples)
        self._learn(samples)
        self.error = min(self.sheet.twist_allowance, _LOPSIDED * self._calmest + 2 * self._rough + count)
        if length is not None:
            self._keep(max(top, -bottom) - count, length)

    def recall(self, seen: Protection) -> None:
        """What a device saw, which includes the time without a host."""
        if seen.peak_twist:
            self._keep(seen.peak_twist, seen.peak_length)

    def believe(self, estimate: Estimate | None) -> None:
        self._estimate = estimate or self._estimate

    def worst(self) -> Worst | None:
        """By all that is now known of the stiffness. None if the stress was never known."""
        estimate, peaks = self._estimate, list(self._peaks.values())
        known = peaks, self._calmest, estimate.belief.plants if estimate.belief else estimate.stiffness
        if known != self._worst[0]:
            self._worst = known, self._worst_of(peaks, estimate)
        return self._worst[1]

    def _worst_of(self, peaks: list[tuple[float, float]], estimate: Estimate) -> Worst | None:
        sheet, found = self.sheet, []
        error = min(sheet.twist_allowance, self._calmest + self._rough)
        for raw, length in peaks:
            springs, twist = sheet.springs(length), max(raw - error, 0.0)
            likely = estimate.stiffness.factor
            stiffest = likely * (1 + 2 * (estimate.stiffness.error or 0.0))
            if estimate.belief:
                plants, formula = estimate.belief.plants, springs.stiffness()
                factors = np.sort(plants.stiffness(formula)) / formula
                likely, stiffest = (factors.item(int(x * len(factors))) for x in (0.5, 1 - _TAIL))
            stiffest = max(
                stiffest, springs.twist(springs.permissible_torque()) / springs.permissible_twist()
            )
            torque = springs.torque(twist)
            found.append(Worst(springs.stress(torque * likely), springs.stress(torque * stiffest), length))
        return max(found)._replace(possible=max(each.possible for each in found)) if found else None

    def words(self) -> str:
        """The worst so far, in a sentence. Empty if there is none."""
        if not (worst := self.worst()):
            return ""
        allowable = self.sheet.coupling.allowable_stress
        where = f" at {worst.length * 1e3:.1f} mm" * bool(worst.length)
        more = f", and may be {worst.possible / 1e6:.0f}" * (worst.likely < allowable < worst.possible)
        return (
            f"The worst stress so far reads as {worst.likely / 1e6:.0f} MPa{where}{more}, "
            f"against an allowable {allowable / 1e6:.0f}."
        )

    def _keep(self, twist: float, length: float) -> None:
        cell = round(math.log(length) / _CELL) if length else 0
        if (twist, length) > self._peaks.get(cell, (-1.0, 0.0)):
            self._peaks[cell] = twist, length

    def _is_creeping(self, samples: Samples) -> bool:
        """The encoders then give whole counts, which no turn at speed has shown."""
        angle = samples.motor_angle
        last = self._last[1] if self._last else angle.item(0)
        reach = (_TIMED * self.sheet.tick + 1) * self._count
        return all(abs(math.remainder(angle.item(n) - last, math.tau)) < reach for n in (0, -1))

    def _learn(self, samples: Samples) -> None:
        index, angle, window = samples.index, samples.motor_angle, self._window
        last, self._last = self._last, (index.item(-1), angle.item(-1))
        # Until its index pulses have passed, a device may hold the twist at a stand-in value.
        if last is None or index.item(0) <= last[0] or (self.top == self.bottom and len(index) > 1):
            self._window = _Window()
            return
        step = math.remainder(angle.item(0) - last[1], math.tau) / (index.item(0) - last[0])
        window.turned += step * len(index)
        window.time += self.sheet.tick
        window.top, window.bottom = max(window.top, self.top), min(window.bottom, self.bottom)
        if window.time >= _WINDOW_S and abs(window.turned) > 1.1 * math.tau:
            self._calmest = min(self._calmest, (window.top - window.bottom) / 2)
            self._window = _Window()


class _Window:
    time = turned = 0.0
    top, bottom = -math.inf, math.inf
