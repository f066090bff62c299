"""Where the screw was during a frame, and what the springs were like there."""

from collections import deque
from typing import NamedTuple

import numpy as np

from controller.datasheet import DataSheet
from controller.estimator.history import TWIST
from vibration.frame import Frame
from vibration.sine_fit import axes

# A frame is divided into this many parts, which overlap by half. A step in the load shows in at most three of
# the four differences between them, and a ramp in all.
PARTS = 5
_WEIGHTS = np.hanning(PARTS + 2)[1:-1] * 2 / (PARTS + 1)


class Setting(NamedTuple):
    length: float  # whose compliance is the frame's tapered mean, m; zero for a fixed coupling
    parts: tuple[float, ...]  # the length at the centre of each part of the frame
    wind_up: float  # the mean twist, rad
    formula: float  # the stiffness there by the data sheet, N·m/rad
    still: bool = True  # the screw did not move at all, up to the frame's end
    ramping: bool = False  # the load was changing, and a machine's tones change with its load

    @property
    def moving(self) -> bool:
        """By enough to change k by 1 % over the whole frame."""
        return max(self.parts) > 1.002 * min(self.parts)


class Trail:
    """The springs' length through the last `span` seconds."""

    def __init__(self, sheet: DataSheet, span: float) -> None:
        self._sheet, self._span = sheet, span
        self._points: deque[tuple[float, float]] = deque()  # times and lengths; at rest, only the two ends

    def add(self, now: float, length: float | None) -> bool:
        """Returns whether the screw has moved."""
        points = self._points
        if length is None:
            points.clear()
            return False
        moved = bool(points) and points[-1][1] != length
        if len(points) > 1 and not moved and points[-2][1] == length:
            points.pop()
        points.append((now, length))
        while len(points) > 1 and points[1][0] < now - self._span:
            points.popleft()
        return moved

    def setting(self, frame: Frame) -> Setting | None:
        """Of a frame that ends now. None while the length is not known."""
        if not self._points:
            return None
        (then, earlier), (_, length) = self._points[max(len(self._points) - 2, 0)], self._points[-1]
        parts = (length,) * PARTS
        moved = earlier != length or (len(self._points) > 2 and then > frame.end - frame.duration)
        if moved:
            centres = frame.end - frame.duration * np.arange(PARTS, 0, -1) / (PARTS + 1)
            lengths = np.interp(centres, *np.array(self._points).T)
            length, parts = float(lengths**3 @ _WEIGHTS) ** (1 / 3), tuple(lengths.tolist())
        wind_up, springs = (
            float(frame.channels[TWIST] @ axes(len(frame)).averaging),
            self._sheet.springs(length),
        )
        return Setting(length, parts, wind_up, springs.stiffness(springs.torque(wind_up)), not moved)
