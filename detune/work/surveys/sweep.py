"""A recording as order tracking sees it: a vibration, and the shaft's slow motion under it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from detune.stores.recordings.signals import Signals
from mechanics.arrays import Floats
from vibration.order_tracking import OrderTrack, track_orders
from vibration.shaft_motion import ShaftMotion, angle_of, shaft_motion

TOP = 0.45  # share of the sample rate above which anti-alias filters shape the spectrum
VARYING = 1.05  # highest over lowest speed, past which the speed is not steady
_FEWEST_TURNS = 3
_CLEAR = 1.5  # times the cutoff of the slow motion, above which vibration is whole to 8 %


@dataclass(frozen=True)
class Sweep:
    vibration: Floats  # the signal without its slow part
    angle: Floats  # travelled, rad
    speed: Floats  # rad/s, never negative
    tracks: list[OrderTrack]  # the strongest first
    orders: Floats  # the part of the vibration that they make up


def top_of(signals: Signals) -> float:
    """The highest frequency to trust, rad/s."""
    return min(math.tau * TOP * signals.rate, signals.bandwidth or math.inf)


def motion_of(signals: Signals) -> ShaftMotion | None:
    """None where the recording has neither an angle nor a speed."""
    for angle in (signals.motor_angle, signals.machine_angle):
        if angle is not None:
            return shaft_motion(angle, signals.rate)
    return (
        None if signals.speed is None else shaft_motion(angle_of(signals.speed, signals.rate), signals.rate)
    )


def speed_range(motion: ShaftMotion) -> tuple[float, float]:
    """The lowest and the highest speed, rad/s, signed."""
    speeds = motion.speed(motion.angle.x)
    return float(speeds.min()), float(speeds.max())


def varies(motion: ShaftMotion) -> bool:
    """Whether the shaft turns, one way for the most part, at a speed that is not steady."""
    speeds, time = np.abs(motion.speed(motion.angle.x)), motion.angle.x
    turned = abs(float(motion.angle(time[-1]) - motion.angle(time[0])))
    low, high = np.percentile(speeds, [1, 99])
    return bool(turned > _FEWEST_TURNS * math.tau and high > VARYING * low)


def without_slow_part(signal: Floats, time: Floats, rate: float, motion: ShaftMotion) -> Floats:
    slow = shaft_motion(angle_of(signal, rate), rate, motion.cutoff).speed(time)
    return np.subtract(signal, slow, out=slow)  # in place, as a long recording's arrays are large


def sweeps_of(
    signals: Iterable[Floats], count: int, rate: float, top: float, motion: ShaftMotion
) -> Iterator[Sweep]:
    """Of signals that were sampled together, `count` samples each."""
    time = np.arange(count) / rate
    speed = np.abs(motion.speed(time))
    angle = angle_of(speed, rate)
    for signal in signals:
        vibration = without_slow_part(signal, time, rate, motion)
        tracks, rest = track_orders(vibration, angle, speed, rate, (_CLEAR * motion.cutoff, top))
        yield Sweep(vibration, angle, speed, tracks, np.subtract(vibration, rest, out=rest))
