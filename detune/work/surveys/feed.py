"""A recording, cut into blocks like those that a rig sends."""

import math

import numpy as np

from controller.estimator.history import Source
from detune.stores.recordings.signals import Signals
from hal.rig import Samples


class Feed:
    """Whatever the recording lacks is made from what it has. `source` tells the estimator what to trust."""

    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self._angles = [angle for angle in (signals.motor_angle, signals.machine_angle) if angle is not None]
        self.source = (Source.TACHOMETER, Source.ONE_ENCODER, Source.ENCODERS)[len(self._angles)]
        self._turned = 0.0  # the tachometer's integral so far, within a revolution

    @property
    def mean_speed(self) -> float:
        """rad/s, signed."""
        signals = self._signals
        if signals.speed is not None:
            return float(signals.speed.mean())
        return float(self._angles[-1][-1] - self._angles[-1][0]) * signals.rate / (len(signals) - 1)

    def block(self, start: int, stop: int) -> Samples:
        """Blocks that are to be joined must be asked for in order."""
        signals = self._signals
        if self._angles:
            motor, machine = (angle[start:stop] for angle in (self._angles[0], self._angles[-1]))
            speed = np.diff(motor, prepend=self._angles[0][max(start - 1, 0)]) * signals.rate
            if start == 0 and len(speed) > 1:
                speed[0] = speed[1]
        else:
            assert signals.speed is not None
            speed = signals.speed[start:stop]
            motor = machine = self._turned + speed.cumsum() / signals.rate
            self._turned = motor.item(-1) % math.tau
        return Samples(np.arange(start, start + len(speed)), motor % math.tau, machine % math.tau, speed)
