"""Where the screw was during a frame."""

from collections import deque
from typing import NamedTuple

import numpy as np

from controller.estimator.load import PARTS, part_times
from vibration.frame import Frame

_WEIGHTS = np.hanning(PARTS + 2)[1:-1] * 2 / (PARTS + 1)


class Setting(NamedTuple):
    length: float  # whose compliance is the frame's tapered mean, m; zero for a fixed coupling
    parts: tuple[float, ...]  # the length at the centre of each part of the frame

    @property
    def moving(self) -> bool:
        """By enough to change k by 1 % over the whole frame."""
        return max(self.parts) > 1.002 * min(self.parts)


class Trail:
    """The springs' length through the last `span` seconds."""

    def __init__(self, span: float) -> None:
        self._span = span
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
        if earlier == length and (len(self._points) <= 2 or then <= frame.end - frame.duration):
            return Setting(length, (length,) * PARTS)
        times, lengths = zip(*self._points, strict=True)
        parts = np.interp(part_times(frame), times, lengths)
        return Setting(float(parts**3 @ _WEIGHTS) ** (1 / 3), tuple(parts.tolist()))
