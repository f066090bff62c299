"""A recording, cut into frames like those that the loop analyses."""

import math
from dataclasses import replace

import numpy as np

from controller import DataSheet, channel_bounds, mixing
from detune.stores.recordings.signals import Signals
from vibration.encoder_error import ErrorBounds
from vibration.frame import Frame
from vibration.lines import Line

# A speed signal's noise is taken for at least the encoders', differentiated at this frequency, rad/s.
SPEED_NOISE_RAD_S = 400.0


class Feed:
    """The channels are the twist and the mean angle, or else the one angle, or else the speed."""

    def __init__(self, signals: Signals, sheet: DataSheet) -> None:
        self._signals, self._sheet = signals, sheet
        self._angles = [angle for angle in (signals.motor_angle, signals.machine_angle) if angle is not None]

    @property
    def mean_speed(self) -> float:
        """rad/s, signed."""
        signals = self._signals
        if signals.speed is not None:
            return float(signals.speed.mean())
        return float(self._angles[-1][-1] - self._angles[-1][0]) * signals.rate / (len(signals) - 1)

    def frame(self, start: int, stop: int) -> Frame:
        signals = self._signals
        if self._angles:
            channels = np.array([angle[start:stop] for angle in self._angles])
            channels -= math.tau * round(channels.item(0) / math.tau)
            channels = mixing(self._sheet.drivetrain) @ channels if len(channels) == 2 else channels
            shaft = channels[-1]
        else:
            assert signals.speed is not None
            channels = signals.speed[None, start:stop]
            shaft = channels[0].cumsum() / signals.rate
        return Frame(channels, shaft, signals.rate, stop / signals.rate)

    def bounds(self, frame: Frame) -> ErrorBounds:
        sensors = self._sheet.sensors
        if self._angles:
            return channel_bounds(self._sheet) if len(self._angles) == 2 else sensors.bounds((1.0,), (1.0,))
        return replace(sensors.bounds((frame.speed,), (SPEED_NOISE_RAD_S,)), count=0.0)

    def amplitude(self, line: Line) -> tuple[float, float]:
        """In speed, of the disc that swings most, and its error, rad/s."""
        values = np.array([phasor.value for phasor in line.phasors])
        if len(values) == 2:
            values = np.linalg.solve(mixing(self._sheet.drivetrain), values)
        to_speed = line.frequency if self._angles else 1.0
        return float(np.abs(values).max()) * to_speed, math.hypot(*(p.error for p in line.phasors)) * to_speed
