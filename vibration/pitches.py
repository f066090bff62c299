"""The spacing of a wheel's teeth or a tape's stripes, learnt from the times at which they pass.

Uneven spacing and vibration at a whole order both repeat every turn. They differ in kind: errors of spacing
sit in single pitches and so spread over all orders, while vibration sits in a few low orders.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import median_filter

from mechanics.arrays import Bools, Complexes, Floats, Ints
from vibration.steady_part import steady_part

FEWEST_TURNS = 3
FEWEST_TEETH = 12  # fewer give too few orders to tell a floor by
_FALSE_ALARM = 1e-3  # the chance that some order of a wheel's random spacing passes for vibration
_ODD = 8.0  # times the median departure: a pitch that is odd by itself, such as a tape's joint
_PASSES = 40
_LOWERED = 0.7  # the threshold in each pass: a weak order let in early would bend to fit the odd pitches
_SWEEPS = 1.2  # highest over lowest speed, past which an order may meet a resonance
_STRETCHES = 32  # of a sweep
_CORRECTIONS = 2  # each leaves a share of the error that is about the ripple's share of the speed
_BLOCK, _MARGIN = 1 << 14, 64  # points of one spline, and the edges that it takes beyond them


class Spacing(NamedTuple):
    lengths: Floats  # of each pitch, as a share of an even one
    floor: float  # share of the speed: a whole order under this cannot be told from the spacing

    def places(self, slots: Ints) -> Floats:
        """Where the edges lie, in even pitches from the first."""
        teeth = len(self.lengths)
        return np.asarray(slots // teeth * teeth + np.append(0, np.cumsum(self.lengths))[slots % teeth])


def between_edges(time: Floats, places: Floats, wanted: Floats, derivative: int = 0) -> Floats:
    """The wheel's place, or its speed, at the rising times `wanted`."""
    found = np.empty(len(wanted))
    for offset in range(0, len(wanted), _BLOCK):
        rows = slice(offset, offset + _BLOCK)
        first, last = np.searchsorted(time, wanted[rows][[0, -1]])
        near = slice(max(first - _MARGIN, 0), last + _MARGIN)
        origin, place = time[near][0], places[near][0]
        spline = make_interp_spline(time[near] - origin, places[near] - place, 5)
        found[rows] = spline(wanted[rows] - origin, derivative) + (0 if derivative else place)
    return found


def learn_spacing(time: Floats, slots: Ints, teeth: int) -> Spacing:
    """`slots` numbers the edges at `time` by tooth, counting missing teeth too.

    A swing that is a sine in time is none from tooth to tooth, because it moves the very teeth that sample
    it. The harmonics that this gives are first taken for spacing, and then found in time and given back.
    """
    spacing, kept = _tooth_by_tooth(*_synchronous_average(time, slots, teeth))
    # Where an order was taken for spacing, the harmonic may have been as large as the floor and that spacing.
    floor = spacing.floor * np.where(kept, 1, 2)[: teeth // 4 + 1]
    time = time - time[0]
    for _ in range(_CORRECTIONS):
        excess = _left_in_time(time, spacing.places(slots), teeth, floor)
        spacing = spacing._replace(lengths=spacing.lengths - excess)
    return spacing


def _left_in_time(time: Floats, places: Floats, teeth: int, floor: Floats) -> Floats:
    """For each pitch, the speed's excess at the orders under `floor`, against an angle that has no order."""
    passing = np.interp(np.arange(int(places[-1]) + 1), places, time)
    turn = passing[teeth:] - passing[:-teeth]
    # The mean of the times within one turn is when an evenly turning wheel would be in the middle of it.
    even = passing[:teeth].mean() + np.append(0, np.cumsum(turn)) / teeth
    advance = np.diff(between_edges(time, places, even))
    orders = _orders(advance, 0, len(advance), teeth)
    weak = np.abs(orders) * 2 / teeth <= floor
    weak[0] = False
    if turn.max() > _SWEEPS * turn.min() and len(advance) > _STRETCHES * teeth:
        # A resonance pulls the mean of its order, and would lose that much of its height.
        size = max(len(advance) // teeth // _STRETCHES, 2) * teeth
        starts = range(0, len(advance) - 2 * size + 1, size)
        orders = steady_part(np.array([_orders(advance, start, 2 * size, teeth) for start in starts]))
    half_a_turn = np.exp(-1j * np.pi * np.arange(len(orders)) * (teeth - 1) / teeth)
    return np.fft.irfft(orders * weak * half_a_turn, teeth)


def _orders(values: Floats, start: int, count: int, teeth: int) -> Complexes:
    """The transform of the mean turn, as far as the teeth resolve it. `start` is at a whole turn."""
    weight, place = np.hanning(count + 2)[1:-1], np.arange(count) % teeth
    mean = np.bincount(place, weight * values[start : start + count]) / np.bincount(place, weight)
    return np.fft.rfft(mean)[: teeth // 4 + 1]


def _synchronous_average(time: Floats, slots: Ints, teeth: int) -> tuple[Floats, Bools]:
    """Each pitch's mean duration as a share of an even one, and whether it begins and ends at an edge."""
    every = np.arange(slots[-1] + 1)
    passing = np.interp(every, slots, time - time[0])
    turn = passing[teeth:] - passing[:-teeth]
    pitch = np.arange(len(turn) - 1) + teeth // 2
    share = np.diff(passing)[pitch] * teeth / ((turn[:-1] + turn[1:]) / 2 if teeth % 2 == 0 else turn[:-1])
    weight = np.hanning(len(pitch) + 2)[1:-1]  # so that tones between the orders average out
    seen = np.isin(pitch, slots) & np.isin(pitch + 1, slots)
    total, place = np.bincount(pitch % teeth, weight), pitch % teeth
    return np.bincount(place, weight * share) / total, np.bincount(place, weight * seen) > total / 2


def _stands_out(teeth: int) -> float:
    """Times the median order: 5.1 for 24 teeth and 4.2 for 144, since the median of few orders is unsure.

    The orders' powers are exponential, so one passes T times the median of 2k with (1 + T·ln 2 / k)^-k.
    """
    half = teeth / 4  # of the orders; as many are tested
    return math.sqrt(half / math.log(2) * ((half / _FALSE_ALARM) ** (1 / half) - 1))


def _tooth_by_tooth(average: Floats, measured: Bools) -> tuple[Spacing, Bools]:
    """Each pitch's true length, which is `average` without the orders that stand out; and which those are."""
    count = len(average)
    motion = median_filter(average, 5, mode="wrap")
    for done in range(1, _PASSES + 1):
        departure = np.abs(average - motion)
        odd = ~measured | (departure > _ODD * max(float(np.median(departure)), 1e-3 * float(departure.max())))
        orders = np.fft.rfft(np.where(odd, motion, average))
        least = _stands_out(count) * float(np.median(np.abs(orders[1:])))
        kept = np.abs(orders) > max(least, _LOWERED**done * np.abs(orders[1:]).max())
        kept[count // 4 + 1 :] = False
        motion = np.fft.irfft(orders * kept, count)
    lengths: Floats = average / motion
    return Spacing(lengths / float(lengths.mean()), 2 * least / count), kept
