"""Synchronous averaging: the mean of a signal over the shaft's cycles, which keeps the whole and half orders.

An engine's orders differ from one cycle to the next. Each is therefore tested against its own scatter among
the cycles, and not against the spectrum beside it, which that scatter raises.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates

from mechanics.arrays import Complexes, Floats
from vibration.steady_part import steady_part

_CYCLE = 2 * math.tau  # of a four-stroke engine
_FEWEST_CYCLES, _MOST_CYCLES, _MOST_SAMPLES = 4, 400, 1 << 20
_HIGHEST_ORDER = 12
_MARGIN = 32  # samples, over which a spline forgets its ends
_OVERLAP = 4 / 3  # Hann windows that overlap by half are correlated by a sixth
_OUTLIER = 3.5  # times the median cycle's distance from the average: it holds a burst of something else
_ALIKE = 0.6  # outliers whose mean is this share of their size are the order itself, at another level


class Average(NamedTuple):
    """The signal holds Re(phasor · exp(j · order · angle))."""

    order: float
    phasor: complex
    error: float  # of its amplitude


def synchronous_orders(signal: Floats, angle: Floats, false_alarm: float) -> list[Average]:
    """Those that act throughout.

    `signal` has no slow part, `angle` never falls, and `false_alarm` is for each order.
    """
    cycles = int((angle[-1] - angle[0]) / _CYCLE) - 1  # each is seen through a Hann window of two
    size = len(signal) // max(cycles + 1, 1) + 1
    if (count := min(cycles, _MOST_CYCLES, _MOST_SAMPLES // size)) < _FEWEST_CYCLES:
        return []
    first = angle[0] + _CYCLE * np.linspace(0, cycles - 1, count).round()
    rows = np.interp(first[:, None] + _CYCLE * np.arange(2 * size) / size, angle, np.arange(len(angle)))
    near = ((max(int(x[0]) - _MARGIN, 0), int(x[-1]) + _MARGIN, x) for x in rows)
    windows = [map_coordinates(signal[a:b], [x - a], order=5, mode="mirror") for a, b, x in near]
    lines = np.fft.rfft(np.array(windows) * np.hanning(2 * size + 1)[:-1])[:, ::2] * 2 / size
    halves = range(1, min(2 * _HIGHEST_ORDER, int(0.4 * size)) + 1)
    ranked = sorted(((*_averaged(lines[:, half]), half / 2) for half in halves), key=lambda each: each[0])
    # Where several orders are there, one more is the likelier (Benjamini and Hochberg, 1995).
    passed = max((n for n, (chance, *_) in enumerate(ranked, 1) if chance < n * false_alarm), default=0)
    return [
        Average(order, mean * np.exp(-1j * order * angle[0]), error)
        for _, error, mean, order in ranked[:passed]
    ]


def _averaged(phasors: Complexes) -> tuple[float, float, complex]:
    """The chance that scatter alone gives such a mean, by Fisher's F test; its error; and the mean."""
    offsets = phasors - steady_part(phasors)
    usual = np.abs(offsets) <= _OUTLIER * np.median(np.abs(offsets)) + 1e-3 * np.median(np.abs(phasors))
    mean, odd, count = complex(phasors[usual].mean()), offsets[~usual], int(usual.sum())
    variance = _OVERLAP * float(np.var(phasors[usual], ddof=1)) / count + 1e-300
    changes = len(odd) > len(phasors) / 20 + 1 and abs(odd.mean()) > max(
        _ALIKE * np.abs(odd).mean(), abs(mean) / 5
    )
    chance = 1.0 if changes else (1 + abs(mean) ** 2 / variance / (count - 1)) ** (1 - count)
    return chance, math.sqrt(variance / 2), mean
