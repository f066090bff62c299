"""The spacing of a wheel's teeth or a tape's stripes, learnt from the times at which they pass.

Uneven spacing and vibration at a whole order both repeat every turn. They differ in kind: errors of spacing
sit in single pitches and so spread over all orders, while vibration sits in a few low orders.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import median_filter

from mechanics.arrays import Bools, Floats, Ints

FEWEST_TURNS = 3
FEWEST_TEETH = 12  # fewer give too few orders to tell a floor by
_FALSE_ALARM = 1e-3  # the chance that some order of a wheel's random spacing passes for vibration
_ODD = 8.0  # times the median departure: a pitch that is odd by itself, such as a tape's joint
_PASSES = 40
_LOWERED = 0.7  # the threshold in each pass: a weak order let in early would bend to fit the odd pitches
_BLOCK, _MARGIN = 1 << 14, 64  # points of one spline, and the edges that it takes beyond them


class Spacing(NamedTuple):
    lengths: Floats  # of each pitch, as a share of an even one
    floor: float  # share of the speed: a whole order under this cannot be told from the spacing

    def places(self, slots: Ints) -> Floats:
        """Where the edges lie, in even pitches from the first."""
        teeth = len(self.lengths)
        return np.asarray(slots // teeth * teeth + np.append(0, np.cumsum(self.lengths))[slots % teeth])


def speed_at(time: Floats, places: Floats, wanted: Floats) -> Floats:
    """The wheel's speed at the rising times `wanted`."""
    found = np.empty(len(wanted))
    for offset in range(0, len(wanted), _BLOCK):
        rows = slice(offset, offset + _BLOCK)
        first, last = np.searchsorted(time, wanted[rows][[0, -1]])
        near = slice(max(first - _MARGIN, 0), last + _MARGIN)
        origin, place = time[near][0], places[near][0]
        spline = make_interp_spline(time[near] - origin, places[near] - place, 5)
        found[rows] = spline(wanted[rows] - origin, 1)
    return found


def learn_spacing(time: Floats, slots: Ints, teeth: int) -> Spacing:
    """`slots` numbers the edges at `time` by tooth, counting missing teeth too."""
    return _tooth_by_tooth(*_synchronous_average(time, slots, teeth))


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


def _tooth_by_tooth(average: Floats, measured: Bools) -> Spacing:
    """Each pitch's true length, which is `average` without the orders that stand out."""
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
    return Spacing(lengths / float(lengths.mean()), 2 * least / count)
