"""The spacing of a wheel's teeth or a tape's stripes, learnt from the times at which they pass.

Uneven spacing and vibration at a whole order both repeat every turn. They differ in kind: errors of spacing
sit in single pitches and so spread over all orders, while vibration sits in a few low orders.
"""

import numpy as np
from scipy.ndimage import median_filter

from mechanics.arrays import Bools, Floats, Ints

FEWEST_TURNS = 3
FEWEST_TEETH = 12  # fewer give too few orders to tell a floor by
_STANDS_OUT = 3.5  # times the median order: random spacing passes that in one order of 5000
_ODD = 8.0  # times the median departure: a pitch that is odd by itself, such as a tape's joint
_PASSES = 30


def synchronous_average(time: Floats, slots: Ints, teeth: int) -> tuple[Floats, Bools]:
    """The mean duration of each pitch as a share of an even one, and whether it begins and ends at an edge.

    `slots` numbers the edges at `time` by tooth, counting missing teeth too.
    """
    every = np.arange(slots[-1] + 1)
    passing = np.interp(every, slots, time - time[0])
    turn = passing[teeth:] - passing[:-teeth]
    pitch = np.arange(len(turn) - 1) + teeth // 2
    share = np.diff(passing)[pitch] * teeth / ((turn[:-1] + turn[1:]) / 2 if teeth % 2 == 0 else turn[:-1])
    weight = np.hanning(len(pitch) + 2)[1:-1]  # so that tones between the orders average out
    seen = np.isin(pitch, slots) & np.isin(pitch + 1, slots)
    total, place = np.bincount(pitch % teeth, weight), pitch % teeth
    return np.bincount(place, weight * share) / total, np.bincount(place, weight * seen) > total / 2


def spacing(average: Floats, measured: Bools) -> Floats:
    """Each pitch's true length as a share of an even one: `average` without the orders that stand out."""
    count = len(average)
    motion = median_filter(average, 5, mode="wrap")
    for _ in range(_PASSES):
        departure = np.abs(average - motion)
        odd = ~measured | (departure > _ODD * max(float(np.median(departure)), 1e-3 * float(departure.max())))
        orders = np.fft.rfft(np.where(odd, motion, average))
        kept = np.abs(orders) > _STANDS_OUT * np.median(np.abs(orders[1:]))
        kept[count // 4 + 1 :] = False
        motion = np.fft.irfft(orders * kept, count)
    lengths: Floats = average / motion
    return lengths / float(lengths.mean())
