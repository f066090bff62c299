"""How tall the orders of the encoders' error stand that fold back below the Nyquist frequency."""

import math
from functools import cache

import numpy as np
from scipy.optimize import brentq

from mechanics.arrays import Floats
from vibration.frame import Frame
from vibration.spectrum import Spectrum
from vibration.tuning import BESIDE_ORDER_BINS, FALSE_FOLD, FITTED_ORDERS, SPARSE_FOLDS

# The folded orders are measured above this share of the sample rate, where real vibration is rare, from the
# peaks of these ranks: the tallest two may be real.
_FOLDED_FROM, _FIRST_RANK, _LAST_RANK = 0.2, 3, 23
# Under a Hann taper, a line midway between two bins reads low by this factor. A fitted one does not.
_SCALLOPING = 3 * math.pi / 8
# The orders on either side of a line that are taken for its siblings, and the lines that share FALSE_FOLD.
_SIBLINGS, _FOLDED_LINES = np.r_[-24:0, 1:25], 1000


def folded_heights(spectrum: Spectrum, frame: Frame) -> tuple[Floats, Floats]:
    """For each channel, how tall a folded order may be: between the whole orders, and on them.

    Error from line to line is spread over hundreds of orders, whose heights have a Rayleigh distribution. So
    the gaps between their ranked squares are exponential (Rényi), whatever their number. The scale is taken
    from the tall ones, and extrapolated to the height that the tallest passes with the chance FALSE_FOLD.
    """
    start = int(_FOLDED_FROM * len(frame))
    rows = spectrum.amplitudes[:, start:]
    inner = rows[:, 1:-1]
    peaks = np.where((inner > rows[:, :-2]) & (inner >= rows[:, 2:]), inner, 0.0)
    orders = np.arange(start + 1, start + 1 + inner.shape[1]) / max(frame.turns, 1e-9)
    between = np.abs(orders - np.rint(orders)) * frame.turns > min(BESIDE_ORDER_BINS, frame.turns / 4)
    if inner.shape[1] < _LAST_RANK:
        return np.full(len(rows), np.inf), np.full(len(rows), np.inf)
    squares = np.sort(np.array((peaks * between, peaks)))[..., : -_LAST_RANK - 1 : -1] ** 2
    gaps = _LAST_RANK - _FIRST_RANK
    total = (squares[..., _FIRST_RANK - 1 : -1] - squares[..., _FIRST_RANK:]) @ np.arange(
        _FIRST_RANK, _LAST_RANK
    )
    rivals = _FIRST_RANK / (1 - 2 * _FOLDED_FROM)  # that are as tall, in the whole spectrum
    tallest = squares[..., _FIRST_RANK - 1] + total * ((rivals / FALSE_FOLD) ** (1 / gaps) - 1)
    off, on = _SCALLOPING * np.sqrt(tallest)
    on = np.maximum(on, off)  # whatever can fall between the orders can fall on one
    # Near a round speed, or one that drifts, few sharp lines fall between the orders, and their ranks say
    # little.
    return np.minimum(on, SPARSE_FOLDS * off), on


def sibling_heights(spectrum: Spectrum, frame: Frame, frequency: float) -> Floats:
    """For each channel, how tall a folded order may be at `frequency`, if the frame is long and steady.

    Neighbouring orders fold alike, so a folded one has siblings a whole order apart, and a tone has none.
    """
    (slowest, fastest), reach = frame.speed_range, _SIBLINGS.item(-1)
    astray = reach * (fastest - slowest) > frame.resolution / 2  # the farthest sibling may miss its bin
    if astray or not len(_SIBLINGS) <= frame.turns <= len(frame) / 2 / reach:
        return np.full(len(spectrum.white), np.inf)
    places = frequency / frame.resolution + _SIBLINGS * frame.turns
    places = np.abs((places + len(frame) / 2) % len(frame) - len(frame) / 2)
    lowest = min(frequency, FITTED_ORDERS * frame.speed) / frame.resolution  # the speed's wander lies below
    places = places[places > lowest]
    bins = np.rint(places).astype(int).clip(max=len(frame) // 2)
    gains = np.sinc(places - bins) / (1 - (places - bins) ** 2)  # of the Hann taper, off a bin's middle
    return np.asarray(_over_tallest(len(bins)) * (spectrum.amplitudes[:, bins] / gains).max(axis=1))


@cache
def _over_tallest(others: int) -> float:
    """The factor by which a folded order outgrows the tallest of so many others, at its share of FALSE_FOLD.

    For Rayleigh heights, the chance of a factor f is the product of k/(k + f²) over k = 1 … others.
    """
    ranks, wanted = np.arange(1, others + 1), math.log(_FOLDED_LINES / FALSE_FOLD)
    return float(brentq(lambda factor: np.log1p(factor**2 / ranks).sum() - wanted, 1.0, 1e4))
