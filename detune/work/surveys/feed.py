"""A recording as the channels that are searched for tones, and what its sensors can fake in them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy  # it loads `signal`, which is slow, on first use

from controller import SensorSheet
from detune.stores.recordings.signals import Signals
from detune.work.surveys.sweep import motion_of
from mechanics.arrays import Floats
from vibration.encoder_error import ErrorBounds
from vibration.frame import Frame
from vibration.lines import Line
from vibration.shaft_motion import ShaftMotion
from vibration.tuning import ERROR_MARGIN

_FASTEST_RATE = 25_000.0  # Hz: a faster recording is thinned, which still leaves 5 kHz to search
_FILTER_REACH = 10  # thinned samples at each end that the filter spoils
_NOISELESS = 1e-6  # of a signal's range: less noise than this is not believed, since fits are no more exact
_COARSE = 0.5  # a speed's step over its rms change from row to row, above which noise does not dither it


@dataclass(frozen=True)
class Feed:
    """The torque if there is one; or else the angles, and their difference too; or else the speed."""

    series: tuple[Floats, ...]
    kind: str  # "angle", "speed" or "torque"
    motion: ShaftMotion | None  # orders are locked to this, which has no vibration to modulate them
    rate: float  # Hz
    sensors: SensorSheet
    gains: tuple[float, ...]  # of one encoder's error, in each series

    def __len__(self) -> int:
        return len(self.series[0])

    @property
    def bare_count(self) -> float:
        """The angles' step, rad, if there is too little noise to dither it; or else 0."""
        coarse = self.kind == "angle" and self.sensors.noise < self.sensors.count / 3
        return self.sensors.count if coarse else 0.0

    def frame(self, start: int, stop: int) -> Frame:
        rows = [x[start:stop] - x[start] for x in self.series]
        rows += [rows[0] - rows[1]] if len(rows) == 2 else []
        shaft = (
            np.zeros(stop - start)
            if self.motion is None
            else self.motion.angle(np.arange(start, stop) / self.rate)
        )
        return Frame(np.array(rows), shaft - math.tau * (shaft[0] // math.tau), self.rate, stop / self.rate)

    def bounds(self, frame: Frame) -> ErrorBounds:
        if self.kind == "angle":
            twist = len(self.gains) == 2
            noises = (*self.gains, *[math.hypot(*self.gains)] * twist)
            return self.sensors.bounds((*self.gains, *[sum(self.gains)] * twist), noises)
        least = (_NOISELESS * float(np.ptp(frame.channels)) + 1e-12,)
        # A speed is mostly an encoder's too, and then holds its eccentricity.
        share = frame.speed if self.kind == "speed" else 0.0
        return ErrorBounds((1.0,), least, (self.sensors.eccentricity * share,) if share else ())

    def amplitude(self, line: Line) -> tuple[float, float]:
        """And its error: in torque, or in the speed of the disc that swings most."""
        discs = line.phasors[: len(self.series)]
        best = max([p for p in discs if p.visible] or line.phasors[-1:], key=lambda p: abs(p.value))
        scale = line.frequency if self.kind == "angle" else 1.0
        return abs(best.value) * scale, best.error * scale

    def seen(self, order: float, frequency: Floats, error_gain: float) -> tuple[Floats, Floats]:
        """The gain of `rates_of_change` at that order, and the amplitude that the sensors can fake there."""
        error = self.sensors.eccentricity if order == 1 else self.sensors.error
        whole = self.kind != "torque" and order == round(order)
        # A difference of samples understates a high frequency.
        gain = np.sinc(frequency / (math.tau * self.rate) * (self.kind == "angle"))
        return gain, ERROR_MARGIN * error_gain * error * whole * frequency

    def rates_of_change(self) -> Iterator[Floats]:
        """Each series as a speed or a torque. A speed from an angle is half a sample late."""
        for series in self.series:
            if self.kind != "angle":
                yield series
                continue
            speed = np.empty(len(series))
            np.subtract(series[1:], series[:-1], out=speed[1:])
            speed[0] = speed[1]
            yield np.multiply(speed, self.rate, out=speed)

    def without(self, waves: Sequence[Floats]) -> "Feed":
        """`waves` are in the units of `rates_of_change`. Their memory is reused."""
        for series, wave in zip(self.series, waves, strict=True):
            if self.kind == "angle":
                np.divide(np.cumsum(wave, out=wave), self.rate, out=wave)
            np.subtract(series, wave, out=wave)
        return replace(self, series=tuple(waves))


def thinned(signals: Signals) -> Signals:
    factor = min(math.ceil(signals.rate / _FASTEST_RATE), len(signals) // (20 * _FILTER_REACH))
    if factor < 2:
        return signals
    inner = slice(_FILTER_REACH, -_FILTER_REACH)
    arrays = {role: scipy.signal.resample_poly(x, 1, factor)[inner] for role, x in signals.arrays.items()}
    rate = signals.rate / factor
    return replace(signals.with_arrays(arrays), rate=rate, start=signals.start + _FILTER_REACH / rate)


def feed_of(signals: Signals, sensors: SensorSheet) -> Feed:
    """`sensors` are the rig's. A recording that shows coarser counts is believed instead."""
    geared = ((signals.motor_angle, 1.0), (signals.machine_angle, signals.gear_ratio))
    angles, gains = (
        tuple(x for x, _ in geared if x is not None),
        tuple(g for x, g in geared if x is not None),
    )
    motion = motion_of(signals)
    if signals.torque is not None:
        return Feed((signals.torque,), "torque", motion, signals.rate, sensors, (1.0,))
    step = signals.angle_step
    if not angles:
        assert signals.speed is not None
        if signals.speed_step <= _COARSE * np.std(np.diff(signals.speed[: 1 << 17])):
            return Feed((signals.speed,), "speed", motion, signals.rate, sensors, (1.0,))
        # A speed in coarse steps is a difference of counts, and summing gives the counts back.
        angles, gains, step = (
            (np.cumsum(signals.speed) / signals.rate,),
            (1.0,),
            signals.speed_step / signals.rate,
        )
    if step > 1.5 * sensors.count:
        sensors = replace(sensors, count=step, noise=min(sensors.noise, step / 10))
    return Feed(angles, "angle", motion, signals.rate, sensors, gains)
