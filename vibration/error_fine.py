"""One encoder's error from line to line: the thousands of orders above those that are fitted one by one.

They fold to every frequency, among the real vibration, but only they keep to the encoder's angle at every
speed. The fit is a Wiener estimate. Each order is shrunk by how little the data say about it, and each
frequency is weighted by how quiet it is, so that tones and random vibration stay out of the map.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from mechanics.arrays import Bools, Complexes, Floats
from vibration.encoder_error import tabulate

HIGHEST_ORDER = 2**14
_POINTS_PER_CYCLE = 8  # of the highest order, in the table that is interpolated
_BANDS = 12  # of orders, evenly spaced in logarithm, each with one expected height
_BAND_SIGMAS = 4.0  # by which the stretches must agree in a band, for it to hold any error
_FEWEST_ANGLES = 100  # that a round speed may visit: orders further apart than that are no fresh evidence
_USUAL, _STANDS_OUT = 0.9, 2.5  # noise passes so many times that quantile with a chance of 6e-7
_BEYOND_LINES = 0.003  # the least power that is first expected of an order, as a share of a low one's
_MOST_STEP = 3.0  # by which a band's expected power changes in one pass
_AGREEMENT = 0.3  # rad, within which such an order must keep its phase at all speeds, to be error
_FLOOR_BINS = 31
_LINE_BINS, _LINE_POWER = 5, 3.0  # noise seldom averages so many times its power over so many bins
_PASSES, _ITERATIONS = 4, 30


class Stretch(NamedTuple):
    """Samples of one encoder."""

    reading: Floats  # rad
    residual: Floats  # what the slow motion and the low orders leave of it, times the taper
    taper: Floats
    usable: Bools  # the bins of its spectrum that no fit has emptied
    group: int  # stretches at one steady speed share a group, since their orders fold alike


class FineError(NamedTuple):
    """Harmonics from order 1 up. Both are empty if the stretches show no such error."""

    harmonics: Complexes
    miss: Complexes  # a random draw of what may be wrong with them


NO_FINE_ERROR = FineError(np.zeros(0, complex), np.zeros(0, complex))


class _Sampled:
    """Takes harmonics to the spectrum that they leave in a stretch, and back."""

    def __init__(self, stretch: Stretch, points: int) -> None:
        place = stretch.reading * (points / math.tau)
        whole = np.floor(place)
        columns = (whole.astype(np.int64)[:, None] + (0, 1)) % points
        shares = np.column_stack((1 - place + whole, place - whole)) * stretch.taper[:, None]
        starts = np.arange(0, shares.size + 1, 2)
        self._matrix = csr_array((shares.ravel(), columns.ravel(), starts), (len(place), points))
        self.stretch, self.measured = stretch, rfft(stretch.residual)

    def spectrum(self, table: Floats) -> Complexes:
        return np.asarray(rfft(self._matrix @ table))

    def gathered(self, spectrum: Complexes) -> Floats:
        samples = len(self.stretch.taper)
        return np.asarray(self._matrix.T @ irfft(spectrum, samples) * samples)

    def first_weights(self) -> Floats:
        """Of its bins, before any error has been taken out."""
        return np.asarray(self.stretch.usable / _floor(np.abs(self.measured) ** 2))

    def roughness(self) -> float:
        """The mean square per sample that the upper half of its spectrum suggests."""
        taper = self.stretch.taper
        return float(np.mean(np.abs(self.measured[len(self.measured) // 2 :]) ** 2) / (taper @ taper))

    def noise(self, power: Floats, random: np.random.Generator) -> Complexes:
        taper = self.stretch.taper
        return np.asarray(rfft(taper * random.standard_normal(len(taper))) * np.sqrt(power / (taper @ taper)))

    def information(self, weights: Floats) -> float:
        """About one harmonic's real or imaginary part, were the angles evenly covered."""
        taper = self.stretch.taper
        return float(weights.mean() * len(taper) * (taper @ taper) / 2)


def fit_fine(stretches: Sequence[Stretch], lowest: int, lines: int | None) -> FineError:
    """The orders from `lowest` up. Twice the `lines` holds all but 2 % of an error that is linear between."""
    highest = min(2 * lines + 1, HIGHEST_ORDER) if lines else HIGHEST_ORDER
    broad, tall = _screened(stretches, lowest, highest) if highest > lowest + _BANDS else (0, np.zeros(0))
    count = max(highest if lines and broad else min(2 * broad, highest), len(np.trim_zeros(tall, "b")))
    if not count:
        return NO_FINE_ERROR
    points = next_fast_len(_POINTS_PER_CYCLE * count, real=True)
    sampled = [_Sampled(stretch, points) for stretch in stretches]
    measured, tall = [one.measured for one in sampled], tall[:count]
    variance = _first_variance(sampled, lowest, count, lines) if broad else np.zeros(count)

    harmonics, random = np.zeros(count, complex), np.random.default_rng(0)
    if tall.any():  # they come first and alone, since until they are in the table they would pass for tones
        weights = [one.first_weights() for one in sampled]
        harmonics = _solve(sampled, measured, weights, tall, points, harmonics)
    for _ in range(_PASSES):
        spread, table = np.sqrt(np.maximum(variance, tall**2)), _table(harmonics, points)
        powers = _noise_powers(sampled, table)
        weights = [one.stretch.usable / power for one, power in zip(sampled, powers, strict=True)]
        harmonics = _solve(sampled, measured, weights, spread, points, harmonics)
        # The same fit, of an error and of noise like these, shows how much it finds and how far it misses.
        drawn = spread * random.standard_normal(2 * count).view(complex)
        table = _table(drawn, points)
        spectra = [
            one.spectrum(table) + one.noise(power, random) for one, power in zip(sampled, powers, strict=True)
        ]
        found = _solve(sampled, spectra, weights, spread, points, 0 * drawn)
        for band in _bands(lowest, count) if broad else ():
            real, expected = (np.abs(x[band] * (tall[band] == 0)) for x in (harmonics, found))
            step = (real @ real) / (expected @ expected + 1e-60)
            variance[band] *= np.clip(step, 1 / _MOST_STEP, _MOST_STEP)
    return FineError(harmonics, drawn - found)


def _first_variance(sampled: Sequence[_Sampled], lowest: int, count: int, lines: int | None) -> Floats:
    """By order: the stretches' roughness, shared out as an error that is linear between lines would be."""
    orders = np.arange(1, count + 1)
    shape = (np.sinc(orders / lines) ** 4 + _BEYOND_LINES if lines else np.ones(count)) * (orders >= lowest)
    return np.asarray(shape * (float(np.median([one.roughness() for one in sampled])) / shape.sum()))


def _bands(lowest: int, highest: int) -> list[slice]:
    edges = np.unique(np.geomspace(lowest - 1, highest, _BANDS + 1).round().astype(int))
    return [slice(start, stop) for start, stop in pairwise(edges.tolist())]


def _table(harmonics: Complexes, points: int) -> Floats:
    return tabulate(harmonics * _sharpening(len(harmonics), points), points)


def _harmonics(table: Floats, count: int) -> Complexes:
    """The transpose of `_table`."""
    return np.asarray(rfft(table)[1 : count + 1] * _sharpening(count, len(table)))


def _sharpening(count: int, points: int) -> Floats:
    """Makes up for linear interpolation's loss at the high orders."""
    return 1 + (np.arange(1, count + 1) * (math.pi / points)) ** 2 / 3


def _floor(power: Floats) -> Floats:
    local = median_filter(power, _FLOOR_BINS, mode="mirror") / 1.5  # so few bins often read half too high
    return np.asarray(np.maximum(local, np.median(power)) / math.log(2) + 1e-30)


def _noise_powers(sampled: Sequence[_Sampled], table: Floats) -> list[Floats]:
    """Of what a table leaves. A line counts as noise of its own height, which takes its weight away.

    The table can follow the noise of a short stretch, so none counts as quieter than the longest.
    """
    left = [np.abs(one.measured - one.spectrum(table)) ** 2 for one in sampled]
    longest = max(map(len, left))
    white = min(float(np.median(power)) for power in left if 2 * len(power) > longest) / math.log(2) / longest
    return [
        np.maximum(
            np.maximum(_floor(power), white * len(power)), uniform_filter1d(power, _LINE_BINS) / _LINE_POWER
        )
        for power in left
    ]


def _screened(stretches: Sequence[Stretch], lowest: int, highest: int) -> tuple[int, Floats]:
    """What the groups' averages against the angle have in common.

    That is the order up to which there is broad error, or zero, and a height for each order that stands out.
    """
    points, groups = _POINTS_PER_CYCLE * HIGHEST_ORDER, sorted({stretch.group for stretch in stretches})
    tables, information = np.zeros((len(groups), points)), np.zeros((len(groups), 1))
    for stretch in stretches:
        one, row = _Sampled(stretch, points), groups.index(stretch.group)
        weights = one.first_weights()
        tables[row] += one.gathered(one.measured * weights)
        information[row] += one.information(weights)
    averages = np.array([_harmonics(table, highest) for table in tables]) / information
    heights = np.abs(averages) + 1e-30

    broad = 0
    for own in _bands(lowest, highest):
        band = slice(max(min(own.start, own.stop - _FEWEST_ANGLES), lowest - 1), own.stop)
        # An upper quantile, since at a round speed most orders may fold into the bins that were emptied.
        usual = np.quantile(heights[:, band], _USUAL, axis=1, keepdims=True)
        scaled = averages[:, band] * np.minimum(2 * usual / heights[:, band], 1.0) / usual**2
        products = np.abs(scaled.sum(axis=0)) ** 2 - (np.abs(scaled) ** 2).sum(axis=0)
        if products.mean() > _BAND_SIGMAS * products.std() / math.sqrt(min(len(products), _FEWEST_ANGLES)):
            broad = band.stop

    # An interpolator's error, or a disc's, may lie in a few tall orders. Their own skirts have raised the
    # floor, and so cut their heights here, but not their phases.
    mean, usual = averages.mean(axis=0), np.quantile(heights[:, lowest - 1 :], _USUAL, axis=1, keepdims=True)
    tall = (heights > _STANDS_OUT * usual) & (np.abs(np.angle(averages * mean.conj())) < _AGREEMENT)
    # An order under the Nyquist frequency may be real vibration, unless it keeps its height as well.
    real = max(int(math.pi * len(s.reading) / abs(s.reading[-1] - s.reading[0])) for s in stretches)
    tall[:, :real] &= np.abs(averages - mean)[:, :real] < _AGREEMENT / 3 * np.abs(mean[:real])
    tall[:, : lowest - 1] = False
    return broad, 2 * heights.max(axis=0) * tall.all(axis=0)


def _solve(
    sampled: Sequence[_Sampled],
    spectra: Sequence[Complexes],
    weights: Sequence[Floats],
    spread: Floats,
    points: int,
    start: Complexes,
) -> Complexes:
    """The normal equations by conjugate gradients, in unknowns that are scaled to give a unit diagonal."""
    information = sum(one.information(w) for one, w in zip(sampled, weights, strict=True))
    shrink = 1 / (1 + information * spread**2)
    scale = spread * np.sqrt(shrink)

    def back(found: Sequence[Complexes]) -> Complexes:
        tables = [one.gathered(x * w) for one, x, w in zip(sampled, found, weights, strict=True)]
        return scale * _harmonics(np.sum(tables, axis=0), len(spread))

    def normal(values: Floats) -> Floats:
        unknowns = values.view(complex)
        table = _table(scale * unknowns, points)
        return np.asarray(back([one.spectrum(table) for one in sampled]) + shrink * unknowns).view(float)

    operator = LinearOperator((2 * len(spread),) * 2, normal, dtype=float)
    first = (start / np.where(scale > 0, scale, 1.0)).view(float)
    # Within a tenth of a standard error, on average.
    tolerance = 0.1 * math.sqrt(2 * np.count_nonzero(spread))
    right = back(spectra).view(float)
    solution, _ = cg(operator, right, first, rtol=0.0, atol=tolerance, maxiter=_ITERATIONS)
    return np.asarray(scale * solution.view(complex))
