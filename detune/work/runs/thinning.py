"""Keeping a plot's worth of a signal of any length, with its peaks."""

import numpy as np

from mechanics.arrays import Floats

BUCKETS = 4000  # each keeps its lowest and its highest point
_MOST_HELD = 100_000  # points, before they are thinned again


class Envelope:
    def __init__(self) -> None:
        self._blocks: list[tuple[Floats, Floats]] = []
        self._singles: list[tuple[float, float]] = []
        self._held = 0

    def extend(self, time: Floats, value: Floats) -> None:
        """Time must not fall. Points that are not finite are left out."""
        finite = np.isfinite(value)
        self._blocks.append((time[finite], value[finite]))
        self._held += len(time)
        if self._held > _MOST_HELD:
            self._thin()

    def add(self, time: float, value: float | None) -> None:
        if value is not None:
            self._singles.append((time, value))
        if len(self._singles) >= BUCKETS:
            self._gather()

    def points(self) -> tuple[Floats, Floats]:
        self._gather()
        self._thin()
        return self._blocks[0]

    def _gather(self) -> None:
        singles, self._singles = np.array(self._singles).reshape(-1, 2), []
        self.extend(singles[:, 0], singles[:, 1])

    def _thin(self) -> None:
        time, value = (np.concatenate(column) for column in zip(*self._blocks, strict=True))
        if len(time) > 2 * BUCKETS + 2:
            starts = np.unique(time.searchsorted(np.linspace(time[0], time[-1], BUCKETS, endpoint=False)))
            sizes = np.diff(starts, append=len(time))
            kept = [np.array([0, len(time) - 1])]
            for extreme in (np.minimum, np.maximum):
                places = np.flatnonzero(value == np.repeat(extreme.reduceat(value, starts), sizes))
                kept.append(places[places.searchsorted(starts)])
            rows = np.unique(np.concatenate(kept))
            time, value = time[rows], value[rows]
        self._blocks, self._held = [(time, value)], len(time)


class Scatter:
    """Several values at each time. When it is full it drops every other time, and takes half as many."""

    def __init__(self) -> None:
        self._kept: list[tuple[float, list[float]]] = []
        self._stride, self._offered = 1, 0

    def add(self, time: float, values: list[float]) -> None:
        if self._offered % self._stride == 0:
            self._kept.append((time, values))
        self._offered += 1
        if len(self._kept) > BUCKETS // 2:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def points(self) -> tuple[Floats, Floats]:
        pairs = np.array([(time, value) for time, values in self._kept for value in values]).reshape(-1, 2)
        return pairs[:, 0], pairs[:, 1]
