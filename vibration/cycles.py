"""Rainflow counting (ASTM E1049-85, 5.4.4) of a signal that arrives in blocks, in bounded memory."""

import numpy as np
import rainflow

from mechanics.arrays import Floats

# Only a vibration that dies away leaves many ranges open. Past this many, the smallest are closed early.
_MOST_OPEN = 200
_WORTH_A_PASS = 16  # cycles, and at least one for so many reversals: the library counts fewer as quickly


class Rainflow:
    """Cycles are rows of range, mean and count, which is 1 or ½."""

    def __init__(self) -> None:
        self._open: list[float] = []  # reversals, each range between them smaller than the last

    def extend(self, values: Floats) -> Floats:
        """The cycles that these values complete."""
        outer, inner = _without_inner_cycles(_reversals(np.concatenate((self._open, values))))
        points = outer.tolist()
        cycles = list(rainflow.extract_cycles(points)) if len(points) > 2 else []
        # The library ends by giving what is still open as half cycles. They are kept for the next block.
        last, larger = [len(points) - 1], 0.0
        while cycles and cycles[-1][2] == 0.5 and cycles[-1][4] == last[-1] and cycles[-1][0] > larger:
            larger, _, _, start, _ = cycles.pop()
            last.append(start)
        self._open = [points[place] for place in reversed(last)] if len(points) > 2 else points
        done = [cycle[:3] for cycle in cycles]
        while len(self._open) > _MOST_OPEN:
            first, second = self._open.pop(-3), self._open.pop(-2)
            done.append((abs(first - second), (first + second) / 2, 1.0))
        return np.vstack((*inner, np.array(done).reshape(-1, 3)))

    def unfinished(self) -> Floats:
        """The half cycles that are left if the signal ends here."""
        points = np.array(self._open)
        ranges = np.abs(np.diff(points))
        return np.column_stack((ranges, (points[1:] + points[:-1]) / 2, np.full(len(ranges), 0.5)))


def _reversals(values: Floats) -> Floats:
    """With both ends. The library would find them too, but one sample at a time."""
    moved: Floats = values[np.diff(values, prepend=np.nan) != 0]
    if len(moved) < 3:
        return moved
    rising = np.diff(moved) > 0
    return np.asarray(moved[np.concatenate(([True], rising[1:] != rising[:-1], [True]))])


def _without_inner_cycles(points: Floats) -> tuple[Floats, list[Floats]]:
    """A range that is smaller than both its neighbours is a whole cycle. Most go here, many at a time."""
    cycles: list[Floats] = []
    while True:
        ranges = np.abs(np.diff(points))
        starts = ((ranges[1:-1] < ranges[:-2]) & (ranges[1:-1] <= ranges[2:])).nonzero()[0] + 1
        if len(starts) < max(_WORTH_A_PASS, len(points) / _WORTH_A_PASS):
            return points, cycles
        means = (points[starts] + points[starts + 1]) / 2
        cycles.append(np.column_stack((ranges[starts], means, np.ones(len(starts)))))
        kept = np.ones(len(points), bool)
        kept[starts] = kept[starts + 1] = False
        points = points[kept]


def least_motion(low: Floats, high: Floats, start: float) -> Floats:
    """The signal that moves only when a bound pushes it. Any other between the bounds has larger cycles.

    Each step clips the last value, and two clips in a row are one clip, so they are combined by doubling.
    """
    low, high, step = low.copy(), high.copy(), 1
    while step < len(low):
        floor, ceiling = low[step:], high[step:]
        low[step:], high[step:] = (np.minimum(np.maximum(x[:-step], floor), ceiling) for x in (low, high))
        step *= 2
    return np.asarray(np.clip(start, low, high))
