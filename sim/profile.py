"""A quantity that changes with time."""

from collections.abc import Sequence

import numpy as np

from mechanics.arrays import Floats


class Profile:
    """Linear between its (time, value) points, held outside them, and a step where two share a time."""

    def __init__(self, points: float | Sequence[Sequence[float]], scale: float = 1.0) -> None:
        table = np.array([(0.0, points)] if isinstance(points, int | float) else points, dtype=float)
        self._set(table[:, 0], table[:, 1] * scale)

    def go_on(self, time: float, points: Sequence[tuple[float, float]]) -> None:
        """From `time` on it goes through these points, in place of its own."""
        kept, (times, values) = self._times < time, np.array([(time, self.at(time)), *points]).T
        self._set(np.append(self._times[kept], times), np.append(self._values[kept], values))

    def _set(self, times: Floats, values: Floats) -> None:
        self._times, self._values = times, values
        strips = np.diff(self._times) * (self._values[1:] + self._values[:-1]) / 2
        self._areas = np.concatenate(([0.0], np.cumsum(strips)))
        self._areas -= self.integral(np.zeros(1))

    @property
    def peak(self) -> float:
        """The largest magnitude."""
        return float(np.abs(self._values).max())

    @property
    def constant(self) -> float | None:
        """Its value, if it has only one point."""
        return self._values.item(0) if len(self._times) == 1 else None

    @property
    def corners(self) -> Floats:
        """The times of its points."""
        return self._times

    def __call__(self, time: Floats) -> Floats:
        if (constant := self.constant) is not None:
            return np.full_like(time, constant, float)
        return np.interp(time, self._times, self._values)

    def at(self, time: float) -> float:
        return float(np.interp(time, self._times, self._values))

    def integral(self, time: Floats) -> Floats:
        """From zero to each time, exactly."""
        if (constant := self.constant) is not None:
            return time * constant
        last = np.maximum(np.searchsorted(self._times, time, side="right") - 1, 0)
        return self._areas[last] + (time - self._times[last]) * (self._values[last] + self(time)) / 2
