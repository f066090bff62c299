"""The torque through the coupling: its mean, its swing about that, and how fast each is climbing."""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.datasheet import DataSheet
from controller.estimate import Estimate, Stiffness
from controller.estimator.history import TWIST
from controller.estimator.setting import PARTS, Setting
from controller.tuning import HYSTERESIS, LOWEST_RAD_S, SHORT_S
from mechanics.arrays import Floats
from vibration.frame import Frame
from vibration.lines import Analysis
from vibration.sine_fit import axes
from vibration.tuning import FEWEST_CYCLES, SIGNIFICANT

_PART = 2 / (PARTS + 1)  # of the frame
# The swing is taken over this many stretches. A step raises it once, and a growing vibration twice running.
_STRETCHES = 3


class Twist(NamedTuple):
    """What a frame showed, in rad. The controller's belief about k turns it into torque."""

    analysis: Analysis
    mean: float
    noise: float  # the standard error of the mean
    part_means: Floats


def measure_twist(analysis: Analysis, tones: list[float]) -> Twist:
    """Lines are taken out only for one of the `tones`: without its slow lines, a step looks like a ramp."""
    frame, twist = analysis.frame, analysis.frame.channels[TWIST]
    if any(tone * _PART < 2 * PARTS * frame.resolution for tone in tones):
        twist = twist - analysis.fit.predict(TWIST, frame)  # it is too slow for a part to average out
    folded = analysis.folded[1].item(TWIST) / (2 * SIGNIFICANT)  # high orders fold down to zero frequency too
    noise = max(analysis.spectrum.floor(np.zeros(1)).item(TWIST), folded)
    return Twist(analysis, float(twist @ axes(len(frame)).averaging), noise, _parts(len(frame)) @ twist)


def measure_speed(frame: Frame, sheet: DataSheet) -> Estimate:
    """At the frame's end."""
    rate = frame.acceleration(sheet.sensors.angle_error + 3 * sheet.sensors.noise)
    return Estimate(frame.end, speed=frame.velocity + rate * frame.duration / 2, acceleration=rate)


def measure_load(twist: Twist, recent: Frame, setting: Setting, sheet: DataSheet) -> Estimate:
    """With the speed, and by the data sheet's stiffness. `recent` is half as long again as the frame."""
    frame, springs = twist.analysis.frame, sheet.springs(setting.length)
    torque = springs.torque(twist.mean)
    stiffness = springs.stiffness(torque)
    rate = _ramp(twist, setting, stiffness, sheet)
    torque += rate * frame.duration / 2
    offset, hysteresis = stiffness * _leak(frame.turns, sheet), HYSTERESIS * springs.permissible_torque()
    error = math.hypot(stiffness * twist.noise, offset / 2, hysteresis)
    mean = replace(measure_speed(frame, sheet), torque=torque, torque_error=error)
    swing, swing_rate = _swing(twist.analysis, recent, stiffness, setting.moving, sheet)
    return replace(mean, torque_offset=offset, torque_rate=rate, swing=swing, swing_rate=swing_rate)


def believed(load: Estimate, stiffness: Stiffness) -> Estimate:
    """Every torque was worked out from a twist, and so goes with the stiffness and shares its error."""
    scale = stiffness.factor
    return replace(
        load,
        stiffness=stiffness,
        torque=scale * load.torque,
        torque_error=scale * math.hypot(load.torque_error, load.torque * stiffness.uncertainty),
        torque_offset=scale * load.torque_offset,
        swing=scale * load.swing,
        torque_rate=scale * load.torque_rate,
        swing_rate=scale * load.swing_rate,
    )


def _ramp(twist: Twist, setting: Setting, stiffness: float, sheet: DataSheet) -> float:
    """The rate at which the mean torque changes steadily through the frame's parts, N·m/s."""
    frame, variance = twist.analysis.frame, twist.analysis.fit.variance(TWIST)
    if frame.duration * LOWEST_RAD_S < math.tau:  # part of a slow cycle looks like a ramp
        return 0.0
    means = zip(setting.parts, twist.part_means.tolist(), strict=True)
    torques = [sheet.springs(length).torque(mean) for length, mean in means]
    noise = max(SIGNIFICANT * twist.noise / math.sqrt(_PART), math.sqrt(variance) / PARTS)
    offset = _leak(frame.turns * _PART, sheet)
    return _steady_rate(torques, frame.duration * _PART / 2, stiffness * offset, stiffness * noise)


def _swing(
    analysis: Analysis, recent: Frame, stiffness: float, moving: bool, sheet: DataSheet
) -> tuple[float, float]:
    """The torque's amplitude from all causes, less what the encoders can add, and how fast that climbs."""
    twist = recent.channels[TWIST, len(recent) % _STRETCHES :].reshape(_STRETCHES, -1)
    ranges = np.maximum((twist.max(axis=1) - twist.min(axis=1)) / 2 - sheet.twist_allowance, 0.0)
    swings, stretch = (stiffness * ranges).tolist(), recent.duration / _STRETCHES
    lines = sum(abs(p.value) for line in analysis.lines if (p := line.phasors[TWIST]).visible)
    # In less than a cycle, the twist's range is a poor amplitude. Half of one has to do for a resonance so
    # slow that its line is long in coming.
    period = math.tau / sheet.drivetrain.natural_frequency(stiffness)
    comparable = not moving and stretch > (period / 2 if FEWEST_CYCLES * period > SHORT_S / 2 else period)
    return max(stiffness * lines, swings[-1]), _steady_rate(swings, stretch) if comparable else 0.0


def _steady_rate(values: list[float], interval: float, offset: float = 0.0, noise: float = 0.0) -> float:
    """The least rate between neighbours, less their `offset`, if all have one sign and exceed `noise`."""
    steps = [later - earlier for earlier, later in pairwise(values)]
    least = min(steps, key=abs)
    if min(steps) * max(steps) <= 0 or abs(least) <= offset + noise:
        return 0.0
    return math.copysign(abs(least) - offset, least) / interval


def _leak(turns: float, sheet: DataSheet) -> float:
    """The most of the encoders' error that a mean over so many turns keeps, by a Hann taper's side lobes."""
    return 2 * sheet.sensors.angle_error / max(1.0, math.pi * turns * (turns**2 - 1))


@lru_cache(maxsize=12)
def _parts(samples: int) -> Floats:
    offsets = axes(samples).time * (PARTS + 1) - (np.arange(PARTS)[:, None] - (PARTS - 1) / 2)
    tapers = np.cos(np.pi / 2 * offsets.clip(-1, 1)) ** 2
    return np.asarray(tapers / tapers.sum(axis=1, keepdims=True))
