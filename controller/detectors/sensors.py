"""Samples that cannot be true, and twist that the springs cannot bear."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dasum

from controller.datasheet import DataSheet
from controller.stress import StressMeter
from controller.supervisor import Fault, FaultName
from hal.rig import NO_SAMPLES, Samples, joined
from mechanics.arrays import Floats
from mechanics.drivetrain import Side

FASTEST = 1e5  # rad/s
# The tachometer may differ from both encoders by this share, plus this speed, averaged over this time.
# An analogue one reads the supply's ripple as a few rpm.
TACHOMETER_SHARE, TACHOMETER_SLACK_RAD_S, TACHOMETER_S = 0.1, 1.0, 0.1
COMPARE_S = 0.025  # between the blocks on which they are compared
# A stuck encoder reads as a twist that runs away, so the verdict on a large twist waits this long.
VERDICT_S = 0.025
# No spring survives this many times its permissible twist, or this angle: such a reading is an encoder's.
IMPOSSIBLE_TWISTS, IMPOSSIBLE_RAD = 10.0, 2.0


@dataclass(slots=True)
class _Excess:
    """A twist beyond the permissible, until the verdict."""

    since: float
    twist: float  # the largest
    permissible: float


class SensorDetector:
    def __init__(self, sheet: DataSheet, sample_rate: float, meter: StressMeter) -> None:
        self._sheet, self._rate, self._meter = sheet, sample_rate, meter
        sensors = sheet.sensors
        noise = (math.sqrt(2) * sensors.noise + sensors.count) / sheet.tick
        self._slack = TACHOMETER_SLACK_RAD_S + sensors.tachometer_step + 2 * noise
        self._share = TACHOMETER_SHARE + sensors.tachometer_ripple
        self._speeds = (0.0, 0.0, 0.0)  # smoothed: by the motor's encoder, the machine's, and the tachometer
        self._compared = -math.inf
        self._previous = NO_SAMPLES
        self._setting = (math.nan, math.nan)
        self._permissible = math.inf
        self._excess: _Excess | None = None
        self.twist = 0.0  # the largest in the newest block, signed

    def check(self, samples: Samples, length: float | None, factor: float) -> Fault | None:
        """`length` is None where the stress cannot be known. `factor` is the stiffness over the sheet's."""
        # This runs at every tick, and BLAS's reductions cost a tenth of numpy's on blocks so small.
        motor, machine, count = samples.motor_angle, samples.machine_angle, samples.index.size
        # Every comparison with NaN is false.
        if not (
            dasum(motor) + dasum(machine) < 2.1 * math.tau * count and dasum(samples.speed) < FASTEST * count
        ):
            return Fault(FaultName.NAN, "NaN: a sensor's value is not a number, or is out of all range.")
        self._meter.read(samples, length)
        self.twist = self._meter.twist
        tachometer = self._check_tachometer(samples) if self._sheet.sensors.tachometer else None
        return tachometer or self._check_twist(samples, length, factor)

    def unsettled(self) -> Fault | None:
        """The verdict on a twist that was still waiting for one, when no more samples will come."""
        excess, self._excess = self._excess, None
        return self._verdict(excess, None) if excess else None

    def _check_tachometer(self, samples: Samples) -> Fault | None:
        previous, self._previous = self._previous, samples
        if (now := samples.index.item(-1) / self._rate) - self._compared < COMPARE_S:
            return None
        samples = joined((previous, samples)) if samples.index.size < 2 else samples
        index = samples.index
        span = index.item(-1) - index.item(0)
        pair = 0 if span == len(index) - 1 else int(np.diff(index).argmin())
        if span < 1 or index.item(pair + 1) - index.item(pair) != 1:
            return None  # only neighbouring samples can tell the number of turns
        duration, weight, self._compared = span / self._rate, COMPARE_S / TACHOMETER_S, now
        motor, machine, tachometer = self._speeds
        motor += weight * (_turned(samples.motor_angle, pair, span) / duration - motor)
        machine += weight * (_turned(samples.machine_angle, pair, span) / duration - machine)
        tachometer += weight * (sum(samples.speed.tolist()) / len(index) - tachometer)
        self._speeds = motor, machine, tachometer
        disagreement = min(abs(tachometer - motor), abs(tachometer - machine))
        if disagreement <= self._share * abs(tachometer) + self._slack or self._excess:
            return None
        return Fault(
            FaultName.TACHOMETER,
            "tachometer: it disagrees with both encoders about the speed. Check its wiring and its scale.",
        )

    def _check_twist(self, samples: Samples, length: float | None, factor: float) -> Fault | None:
        if length is None:
            return None
        if (length, factor) != self._setting:
            self._setting = length, factor
            self._permissible = self._sheet.springs(length).permissible_twist(factor)
        now, twist = samples.index.item(-1) / self._rate, abs(self.twist) - self._meter.error
        if self._excess is None:
            if twist > self._permissible:
                self._excess = _Excess(now, twist, self._permissible)
            return None
        excess = self._excess
        excess.twist = max(excess.twist, twist)
        if now - excess.since < VERDICT_S:
            return None
        self._excess = None
        motor, machine = (
            len(angle) > 1 and np.ptp(angle) == 0 for angle in (samples.motor_angle, samples.machine_angle)
        )
        return self._verdict(excess, None if motor == machine else "motor" if motor else "machine")

    def _verdict(self, excess: _Excess, stuck: Side | None) -> Fault:
        if stuck:
            return Fault(
                FaultName.ENCODER,
                f"encoder: the {stuck}'s has stopped while the other moves. It is dead or frozen, or that "
                "side has jammed.",
            )
        if excess.twist > min(IMPOSSIBLE_TWISTS * excess.permissible, IMPOSSIBLE_RAD):
            return Fault(
                FaultName.ENCODER,
                f"encoder: the two differ by {excess.twist:.3g} rad, which no spring survives. One has "
                "slipped, or the coupling has broken.",
            )
        return overtwisted("the twist passed its limit")


def overtwisted(what: str) -> Fault:
    """An offset between the encoders reads exactly as a load does."""
    return Fault(
        FaultName.OVERSTRESS,
        f"overstress: {what}. Take the load off and inspect the springs. If the twist stays without a load, "
        "an encoder has been shifted or its zero has drifted: run `detune calibrate --save`.",
    )


def _turned(angle: Floats, pair: int, span: int) -> float:
    """The angle turned in `span` steps. The one step after `pair` tells how many whole turns that holds."""
    expected = math.remainder(angle.item(pair + 1) - angle.item(pair), math.tau) * span
    return expected + math.remainder(angle.item(-1) - angle.item(0) - expected, math.tau)
