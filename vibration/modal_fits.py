"""Fitting a pole or a zero, s² + 2ζωs + ω²: the step that every modal fit shares, and a free ring-down."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from mechanics.arrays import Complexes, Floats

Values = Floats | Complexes
_LEAST_PEAK = 6.8  # of a ring-down's spectrum over its median: eight standard deviations of the noise


@dataclass(frozen=True)
class Measured:
    value: float
    uncertainty: float  # one standard deviation


@dataclass(frozen=True)
class Root:
    frequency: Measured  # undamped, rad/s
    damping_ratio: Measured


def quadratic(ratio: Floats, damping: float) -> Complexes:
    """1 − r² + 2jζr, the denominator of a mode's response at r = ω/ω0."""
    return 1 - ratio**2 + 2j * damping * ratio


def root_of(frequency: float, damping: float, slopes: Floats, residual: Floats) -> Root:
    """With White's (1980) standard errors, which hold for uneven noise. `slopes` begin with log ω, log ζ."""
    norms = np.maximum(np.linalg.norm(slopes, axis=0), 1e-30)
    influence = np.linalg.pinv(slopes / norms, rcond=1e-8)[:2] / norms[:2, None]
    first, second = np.linalg.norm(influence * residual, axis=1).tolist()
    return Root(Measured(frequency, frequency * first), Measured(damping, damping * second))


def project(basis: Values, data: Values) -> tuple[Complexes, Complexes]:
    """The columns' factors by linear least squares, and the residual."""
    norms = np.maximum(np.linalg.norm(basis, axis=0), 1e-300)
    factors = np.linalg.lstsq(basis / norms, data)[0] / norms
    return factors, data - basis @ factors


def fit_root(basis: Callable[[float, float], Values], data: Values, frequency: float, damping: float) -> Root:
    """The ω and ζ, near the given ones, for which the columns of `basis(ω, ζ)` explain most of `data`.

    This is variable projection (Golub and Pereyra, 1973): only those two are searched for.
    """
    data = data / np.linalg.norm(data)

    def residual(p: Floats) -> Floats:
        return project(basis(frequency * math.exp(p[0]), math.exp(p[1])), data)[1].view(np.float64)

    best = least_squares(residual, [0, math.log(damping)], bounds=([-1, -12], [1, -0.1]), max_nfev=40)
    return root_of(frequency * math.exp(best.x[0]), math.exp(best.x[1]), best.jac, best.fun)


def fit_ring_down(signal: Floats, time: Floats, others: Floats) -> tuple[Root, float, float] | None:
    """A damped sine, the rms that it leaves, and the rms that there was. None unless something decays.

    `time` is in s from the first sample, and may have gaps. The columns of `others` are fitted too.
    """
    others = np.linalg.qr(others)[0]
    signal = signal - others @ (others.T @ signal)
    step, duration = float(np.diff(time).min()), float(time[-1])
    size = 4 * round(duration / step)
    spectrum = np.abs(np.fft.rfft(np.bincount(np.rint(time / step).astype(int), signal), size))[1:]
    if not spectrum.max() > _LEAST_PEAK * np.median(spectrum):
        return None

    def basis(frequency: float, damping: float) -> Floats:
        wave = np.exp(frequency * complex(-damping, math.sqrt(1 - damping**2)) * time)
        columns = np.column_stack((wave.real, wave.imag))
        return np.asarray(columns - others @ (others.T @ columns))

    peak = math.tau * (int(spectrum.argmax()) + 1) / (size * step)
    root = fit_root(basis, signal, peak, min(1 / (peak * duration), 0.3))
    frequency, damping = root.frequency.value, root.damping_ratio
    if not 3 * damping.uncertainty < damping.value < 0.45 or damping.value * frequency * duration < 1e-3:
        return None  # a steady tone, or no oscillation at all
    return root, float(np.std(project(basis(frequency, damping.value), signal)[1])), float(np.std(signal))
