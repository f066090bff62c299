"""One tone through time: its frequency, and whether it follows the shaft."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from controller.estimate import Tone
from controller.estimator.history import Window
from controller.estimator.lines import Line
from controller.estimator.sweep import Sweep

# The speed must change by this share before a tone can show whether it follows.
SPEED_CHANGE = 0.02
# At constant speed a tone is presumed an order if it is this close to a whole or half one: a share of
# the order, but never more than the second figure, or every high tone would pass.
ORDER_SHARE, ORDER_LIMIT = 0.004, 0.02
HIGHEST_ORDER = 500
DRIFT_PER_S = 0.1  # the share by which a frequency may change unannounced
STANDSTILL_RAD_S = 0.5


class Strength(NamedTuple):
    """How strong a tone was when last measured."""

    amplitude: float  # in speed, rad/s
    amplitude_error: float
    most_torque: float  # bounds on what a rigid coupling would carry, N·m
    least_torque: float
    mean_acceleration: float  # the least that the mean angle's amplitude times ω² can be


class Track:
    def __init__(self, since: float, declared_orders: Sequence[float]) -> None:
        self._since = since
        self.order: float | None = None
        self._error = 0.0
        self.strength = Strength(0.0, 0.0, 0.0, 0.0, 0.0)
        self.last_seen = -math.inf
        self.seen_over = math.inf  # the length of the window that last saw it, s
        self.missing_since: float | None = None  # while it should be visible, and is not
        self._frequency = self._speed = 0.0  # when last seen
        self._strengths: deque[tuple[float, Strength]] = deque()
        self._sweep = Sweep()
        self._declared = declared_orders
        self._anchor: tuple[float, float, float] | None = None  # speed, frequency and its error
        self._follows: bool | None = None  # None until the speed has changed

    def frequency(self, speed: float) -> float:
        return self._frequency if self.order is None else self._frequency * abs(speed) / self._speed

    def seen(self, now: float) -> bool:
        return now - self.last_seen < self.seen_over + 0.1

    def tone(self, now: float, speed: float) -> Tone:
        """Call it once for each estimate: it also notes the frequency, to see a sweep."""
        frequency = self.frequency(speed)
        return Tone(
            frequency=frequency,
            error=self._error,
            amplitude=self.strength.amplitude,
            amplitude_error=self.strength.amplitude_error,
            torque=self.strength.most_torque,
            order=self.order,
            rate=self._sweep.rate(now, frequency),
            presence="seen" if self.seen(now) else "hidden",
            since=self._since,
        )

    def distance(self, frequency: float, window: Window) -> float:
        """From a line in `window` to where this tone should be."""
        distance = abs(frequency - self.frequency(window.speed))
        if (
            self._follows is None and self._anchor and self._anchor[0] > STANDSTILL_RAD_S
        ):  # it may still turn out either way
            following = self._anchor[1] * window.speed / self._anchor[0]
            return min(distance, abs(frequency - self._frequency), abs(frequency - following))
        return distance

    @property
    def settled(self) -> Strength:
        """As it was a window before its last sighting, which may have held only the tone's end."""
        return self._strengths[0][1]

    def sight(self, line: Line, window: Window, strength: Strength) -> None:
        speed, self.strength = window.speed, strength
        self._strengths.append((window.end, strength))
        while len(self._strengths) > 1 and self._strengths[1][0] <= window.end - window.duration:
            self._strengths.popleft()
        # A blurred sighting moves a well-known frequency only part of the way, as in a Kalman filter.
        drift = DRIFT_PER_S * line.frequency * min(abs(window.end - self.last_seen), 1e6)
        known = self._error**2 + drift**2 + 1e-30
        gain = known / (known + line.error**2)
        self._frequency = line.frequency + (1 - gain) * (self.frequency(speed) - line.frequency)
        self._speed, self._error = speed, line.error * math.sqrt(gain)
        self.last_seen, self.seen_over, self.missing_since = window.end, window.duration, None
        self._judge(speed, line)
        if self._follows is False or speed < max(STANDSTILL_RAD_S, line.frequency / HIGHEST_ORDER):
            self.order = None
            return
        order = line.frequency / speed
        nearest = min((round(2 * order) / 2, *self._declared), key=lambda known: abs(known - order))
        tolerance = min(ORDER_SHARE * order, ORDER_LIMIT) + min(3 * line.error / speed, 2 * ORDER_LIMIT)
        if nearest and abs(order - nearest) < tolerance:
            self.order = nearest
        else:
            self.order = order if self._follows else None

    def _judge(self, speed: float, line: Line) -> None:
        """Compare what the frequency did with what the speed did, once that can tell the two kinds apart."""
        if self._anchor is not None:
            old_speed, old_frequency, old_error = self._anchor
            moved, noise = line.frequency - old_frequency, math.hypot(line.error, old_error)
            expected = old_frequency * (speed - old_speed) / max(old_speed, STANDSTILL_RAD_S)
            if abs(expected) > max(SPEED_CHANGE * old_frequency, 10 * noise):
                self._follows = abs(moved - expected) < abs(expected) / 3
            elif abs(moved - expected) > max(SPEED_CHANGE * old_frequency, 10 * noise):
                self._follows = False
            else:
                return
        self._anchor = speed, line.frequency, line.error
