"""One least-squares fit of a frame: a cubic trend, the whole shaft orders, and any number of sinusoids.

They are fitted together because an encoder's error can be a thousand times the tone beside it. Each sinusoid
is Re[(a + b·t)·exp(iωt)], with t from the frame's centre. Re(b/a) is its rate of growth, and Im(b/a) corrects
ω, which makes the fit one Gauss–Newton step.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from mechanics.arrays import Complexes, Floats
from vibration.frame import Frame
from vibration.steps import Steps, finish, pieces

TREND_TERMS = 4  # a cubic takes out the shaft's acceleration, and the wind-up as the stiffness changes
# Under a Hann taper w, the variance of a is Σw²/Σw of what the normal equations say, and b's is Σw²t²/Σwt².
_HANN_VARIANCES = np.array([0.75, 0.46])


class Sinusoid(NamedTuple):
    frequency: float  # rad/s, at the frame's mean speed
    order: float = 0.0  # if not zero, its phase follows the shaft's angle when the speed varies
    whole: bool = False  # it is exactly that whole order, and takes the order's place in the fit


class Axes(NamedTuple):
    """What all frames of one length share."""

    time: Floats  # −½ to ½ of the frame
    trend: Floats  # Legendre polynomials, one to a row
    root_taper: Floats  # the square root of a Hann taper
    averaging: Floats  # that taper, scaled to a sum of 1


@lru_cache(maxsize=40)
def axes(samples: int) -> Axes:
    time = (np.arange(samples) - (samples - 1) / 2) / samples
    trend = np.ascontiguousarray(np.polynomial.legendre.legvander(2 * time, TREND_TERMS - 1).T)
    root = np.cos(np.pi * time)
    return Axes(time, trend, root, root**2 / (root @ root))


@dataclass(frozen=True, slots=True)
class Background:
    """The part of the problem that does not depend on the sinusoids. Rows and signal are weighted."""

    frame: Frame
    orders: int
    tapered: bool
    root: Floats  # the square root of each sample's weight
    rows: Floats  # the trend, then the cosine and sine of each order
    signal: Floats
    gram: Floats
    right: Floats


@dataclass(frozen=True, slots=True)
class Fit:
    """Phasors have a row for each channel. That of order n is against exp(i·n·θ), with θ counted forwards."""

    background: Background
    sinusoids: tuple[Sinusoid, ...]
    values: Complexes  # a
    slopes: Complexes  # b, per second
    spreads: Floats  # for each sinusoid, the standard error of each part of a and of b under unit white noise
    orders: Complexes  # from order 1 up
    residual: Floats  # weighted by `background.root`

    def variance(self, channel: int) -> float:
        """Of the residual, per sample."""
        root, residual = self.background.root, self.residual[channel]
        return float(residual @ residual) / float(root @ root)

    def predict(self, channel: int, frame: Frame) -> Floats:
        """The orders and sinusoids, without the trend, over the samples of this or a later frame."""
        return self.predictor(channel)(frame)

    def predictor(self, channel: int) -> Callable[[Frame], Floats]:
        """The same, made ready for many frames."""
        fitted, orders = self.background.frame, _whole_orders(self.background.orders)
        rates, weights = _rates((*orders, *self.sinusoids), fitted), np.zeros((2, len(orders)), complex)
        weights[0] = self.orders[channel]
        weights[0, [round(sinusoid.order) - 1 for sinusoid in self.sinusoids if sinusoid.whole]] = 0
        parts = np.hstack((weights, (self.values[channel], self.slopes[channel]))).conj().view(float)

        def predict(frame: Frame) -> Floats:
            time = axes(len(frame)).time * frame.duration + (frame.centre - fitted.centre)
            steady, slope = parts @ _waves(rates, time, frame.shaft)
            return np.asarray(steady + slope * time)

        return predict


def background(frame: Frame, orders: int, tapered: bool = True) -> Background:
    """With whole orders 1 to `orders`. A taper shields the fit from what it leaves out, at some precision."""
    return finish(background_in_steps(frame, orders, tapered))


def fit_sinusoids(base: Background, sinusoids: Sequence[Sinusoid] = ()) -> Fit:
    return finish(fit_in_steps(base, sinusoids))


def background_in_steps(frame: Frame, orders: int, tapered: bool = True) -> Steps[Background]:
    time, trend, root, _ = axes(len(frame))
    root = root if tapered else np.ones(len(frame))
    root = root if frame.present is None else root * frame.present + 1e-9
    rows, signal = np.empty((TREND_TERMS + 2 * orders, len(frame))), np.empty_like(frame.channels)
    gram, right = np.zeros((len(rows), len(rows))), np.zeros((len(rows), len(signal)))
    # The angle grows by far more than the normal equations can resolve, so a straight line comes off first.
    first, last = frame.channels[:, :1], frame.channels[:, -1:]
    middle, rise, rates = (first + last) / 2, last - first, _rates(_whole_orders(orders), frame)
    for part in pieces(len(frame)):
        piece = rows[:, part]
        np.multiply(trend[:, part], root[part], out=piece[:TREND_TERMS])
        np.multiply(_waves(rates, time[part], frame.shaft[part]), root[part], out=piece[TREND_TERMS:])
        signal[:, part] = (frame.channels[:, part] - (middle + rise * time[part])) * root[part]
        gram += piece @ piece.copy().T
        right += piece @ signal[:, part].T
        yield
    return Background(frame, orders, tapered, root, rows, signal, gram, right)


def fit_in_steps(base: Background, sinusoids: Sequence[Sinusoid] = ()) -> Steps[Fit]:
    frame, known, count = base.frame, len(base.rows), len(sinusoids)
    time, rates = axes(len(frame)).time, _rates(sinusoids, frame)
    rows = np.empty((4 * count, len(frame)))  # a cosine and a sine for each a, and then for each b
    gram, right = np.zeros((known + len(rows),) * 2), np.zeros((known + len(rows), len(base.signal)))
    gram[:known, :known], right[:known] = base.gram, base.right
    for part in pieces(len(frame)) if count else ():
        piece, waves = rows[:, part], _waves(rates, time[part] * frame.duration, frame.shaft[part])
        np.multiply(waves, base.root[part], out=piece[: 2 * count])
        np.multiply(piece[: 2 * count], time[part], out=piece[2 * count :])
        gram[known:, known:] += piece @ piece.copy().T  # BLAS is slow to square so few rows
        gram[known:, :known] += piece @ base.rows[:, part].T
        right[known:] += piece @ base.signal[:, part].T
        yield
    gram[:known, known:] = gram[known:, :known].T
    diagonal = gram.ravel()[:: len(gram) + 1]
    diagonal += 1e-12 * gram.item(0)  # so that it can be solved however the rows overlap
    wholes = [(number, round(s.order) - 1) for number, s in enumerate(sinusoids) if s.whole]
    for _, order in wholes:  # holds the order's own coefficients at zero
        diagonal[TREND_TERMS + 2 * order :][:2] = 1e30
    inverse = dgesv(gram, np.eye(len(gram)))[2]  # numpy's wrapper costs more than the solving
    solution = np.ascontiguousarray((inverse @ right).T)
    yield

    residual = base.signal - solution[:, :known] @ base.rows
    if count:
        residual -= solution[:, known:] @ rows
    phasors = solution[:, TREND_TERMS:].copy().view(complex).conj()
    orders, values, slopes = (
        phasors[:, : base.orders],
        phasors[:, base.orders : base.orders + count],
        phasors[:, base.orders + count :] / frame.duration,
    )
    for number, order in wholes:
        orders[:, order] = values[:, number]
    variances = np.abs(inverse.diagonal()[known:]).reshape(2, count, 2).sum(axis=2).T / 2
    spreads = np.sqrt(variances * _HANN_VARIANCES if base.tapered else variances) / (1, frame.duration)
    return Fit(base, tuple(sinusoids), values, slopes, spreads, orders, residual)


@lru_cache
def _whole_orders(count: int) -> tuple[Sinusoid, ...]:
    return tuple(Sinusoid(0.0, order, whole=True) for order in range(1, count + 1))


def _rates(sinusoids: Sequence[Sinusoid], fitted: Frame) -> Floats:
    """For each sinusoid, its cycles for each second and for each radian of the shaft."""
    forwards = math.copysign(1.0, fitted.velocity)
    rates = [
        (0.0 if s.whole else s.frequency - s.order * fitted.speed, s.order * forwards) for s in sinusoids
    ]
    return np.asarray(np.array(rates).reshape(-1, 2) / math.tau)


def _waves(rates: Floats, time: Floats, shaft: Floats) -> Floats:
    """A row of cosines and one of sines for each sinusoid. `time` is from the fitted frame's centre, s."""
    cycles = rates @ np.array((time, shaft))
    cycles -= np.rint(cycles)
    # Within one cycle, single precision is exact to 1e-7 and many times faster.
    phases = cycles.astype(np.float32)
    phases *= np.float32(math.tau)
    waves = np.empty((len(rates), 2, len(time)))
    waves[:, 0], waves[:, 1] = np.cos(phases), np.sin(phases)
    return waves.reshape(-1, len(time))
