"""Rainflow counting (ASTM E1049-85, 5.4.4) of a signal that arrives in blocks, in bounded memory.

The `rainflow` package cannot carry open ranges from one block to the next. The tests compare with it.
"""

import numpy as np

from mechanics.arrays import Floats

# Only a vibration that dies away leaves many ranges open. Past this many, the smallest are closed early.
_MOST_OPEN = 200
_WORTH_A_PASS = 16  # cycles, and at least one for so many reversals: the stack counts fewer as quickly


class Rainflow:
    """Cycles are rows of range, mean and count, which is 1 or ½."""

    def __init__(self) -> None:
        self._open: list[float] = []  # reversals, each range between them smaller than the last

    def extend(self, values: Floats) -> Floats:
        """The cycles that these values complete."""
        outer, inner = _without_inner_cycles(_reversals(np.concatenate((self._open, values))))
        stack: list[float] = []
        ends: list[float] = []  # of each whole cycle in turn
        start = 0  # the reversals before this one have left the stack as half cycles
        for point in outer.tolist():
            while len(stack) - start > 1 and abs(point - stack[-1]) >= abs(stack[-1] - stack[-2]):
                if len(stack) - start == 2:
                    start += 1
                else:
                    ends += stack.pop(), stack.pop()
            stack.append(point)
        while len(stack) - start > _MOST_OPEN:
            ends += stack.pop(-3), stack.pop(-2)
        self._open, whole = stack[start:], np.array(ends)
        return np.vstack((*inner, _cycles(whole[::2], whole[1::2], 1.0), _halves(stack[: start + 1])))

    def unfinished(self) -> Floats:
        """The half cycles that are left if the signal ends here."""
        return _halves(self._open)


def _cycles(first: Floats, second: Floats, count: float) -> Floats:
    return np.array((np.abs(second - first), (first + second) / 2, np.full(len(first), count))).T


def _halves(reversals: list[float]) -> Floats:
    points = np.array(reversals)
    return _cycles(points[:-1], points[1:], 0.5)


def _reversals(values: Floats) -> Floats:
    """With both ends."""
    differs = values[1:] != values[:-1]
    moved: Floats = values if differs.all() else values[np.append(True, differs)]
    if len(moved) < 3:
        return moved
    rising = moved[1:] > moved[:-1]
    return np.asarray(moved.compress(np.concatenate(([True], rising[1:] != rising[:-1], [True]))))


def _without_inner_cycles(points: Floats) -> tuple[Floats, list[Floats]]:
    """A range that is smaller than both its neighbours is a whole cycle. Most go here, many at a time."""
    cycles: list[Floats] = []
    while True:
        ranges = np.abs(np.diff(points))
        starts = ((ranges[1:-1] < ranges[:-2]) & (ranges[1:-1] <= ranges[2:])).nonzero()[0] + 1
        if len(starts) < max(_WORTH_A_PASS, len(points) / _WORTH_A_PASS):
            return points, cycles
        cycles.append(_cycles(points[starts], points[starts + 1], 1.0))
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
