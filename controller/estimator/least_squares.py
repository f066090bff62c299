"""One least-squares fit of all of a window's peaks, with the trend and the encoders' error.

Each peak is Re[(a + b·t)·exp(iωt)]. Im(b/a) corrects ω, which makes the fit a Gauss–Newton step, and
Re(b/a) is its rate of growth.
"""

import math
from collections.abc import Generator, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from controller.estimator.history import Window
from controller.estimator.spectrum import PIECE, Peak, Spectrum, frame, solve
from mechanics.arrays import Floats

# Within this many bins of order 1, a line cannot be told from the encoders' error.
ORDER_ONE_BINS = 0.5
_FINE = np.arange(64)


class Fit(NamedTuple):
    basis: list[Floats]  # in pieces. Four rows for each peak, then the nuisance
    coefficients: Floats  # one column for each channel
    variances: Floats  # the diagonal of the inverse of the normal equations

    def model(self) -> Floats:
        return np.hstack([self.coefficients.T @ piece for piece in self.basis])

    def envelope(self, number: int, channel: int) -> tuple[complex, complex]:
        """a, and b per window."""
        cos, sin, cos_slope, sin_slope = self.coefficients[4 * number : 4 * number + 4, channel].tolist()
        return complex(cos, -sin) or 1e-30, complex(cos_slope, -sin_slope)

    def spread(self, number: int) -> tuple[float, float]:
        """Standard deviations of a and of b per window, for unit noise."""
        cos, sin, cos_slope, sin_slope = self.variances[4 * number : 4 * number + 4].tolist()
        return math.sqrt(abs(cos + sin) / 2), math.sqrt(abs(cos_slope + sin_slope) / 2)

    def step(self, number: int, channel: int) -> float:
        """To the peak's true frequency, in bins."""
        value, slope = self.envelope(number, channel)
        return (slope / value).imag / math.tau


def at_order_one(window: Window, peak: Peak) -> bool:
    return abs(peak.position - window.speed / window.resolution) < ORDER_ONE_BINS


def fit_peaks(spectrum: Spectrum, peaks: list[Peak]) -> Generator[None, None, Fit]:
    return _fit(_basis(spectrum, peaks), spectrum.signal, spectrum.weights)


def refit(fit: Fit, signal: Floats, weights: Floats | None) -> Generator[None, None, Fit]:
    return _fit(fit.basis, signal, weights)


def _basis(spectrum: Spectrum, peaks: list[Peak]) -> Iterator[Floats]:
    times, rows = frame(len(spectrum.weights)).time, 4 * len(peaks)
    masked = any(at_order_one(spectrum.window, peak) for peak in peaks)
    nuisance = spectrum.nuisance[:-2] if masked else spectrum.nuisance
    # exp(iωt) as the product of a coarse and a fine table costs a tenth of the exponentials.
    turns = np.array([1j * math.tau * peak.position for peak in peaks])[:, None, None]
    fine = np.exp(turns * (_FINE / len(times)))
    for start in range(0, len(times), PIECE):
        time = times[start : start + PIECE]
        carriers = (np.exp(turns * time[:: len(_FINE), None]) * fine).reshape(len(peaks), -1)[:, : len(time)]
        piece = np.empty((rows + len(nuisance), len(time)))
        piece[0:rows:4], piece[1:rows:4] = carriers.real, carriers.imag
        np.multiply(piece[0:rows:4], time, out=piece[2:rows:4])
        np.multiply(piece[1:rows:4], time, out=piece[3:rows:4])
        piece[rows:] = nuisance[:, start : start + PIECE]
        yield piece


def _fit(basis: Iterable[Floats], signal: Floats, weights: Floats | None) -> Generator[None, None, Fit]:
    pieces, grams, rights = list[Floats](), [], []
    for number, piece in enumerate(basis):
        if number:
            yield
        columns = slice(number * PIECE, (number + 1) * PIECE)
        weighted = piece if weights is None else piece * weights[columns]
        pieces.append(piece)
        grams.append(weighted @ piece.T)
        rights.append(weighted @ signal[:, columns].T)
    inverse = solve(sum(grams[1:], grams[0]), np.eye(len(grams[0])))
    return Fit(pieces, inverse @ sum(rights[1:], rights[0]), inverse.diagonal())
