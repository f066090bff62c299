"""A resonance and an antiresonance, from the response to known inputs.

The whole record is transformed with no window, which would widen a sharp peak. Leakage is then a term with
the system's own poles, and is fitted along with them (Pintelon, Schoukens and Vandersteen, 1997).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter1d

from mechanics.arrays import Complexes, Floats
from vibration.modal_fits import Root, fit_root, project, quadratic
from vibration.modal_spectra import (
    MIN_EVIDENCE,
    SPANS,
    Peak,
    candidate_peaks,
    first_confirmed,
    spectral_lines,
    squared_gain,
)

_MIN_DRIVE = 0.05  # share of the band's mean input power that must be there on both sides of a root
_LEAKAGE_TERMS = 4

# From frequencies, ω and ζ: the shape of the forced response, and that of the free one.
Shapes = Callable[[Floats, float, float], tuple[Complexes, Complexes]]


def speed_shapes(omega: Floats, frequency: float, damping: float) -> tuple[Complexes, Complexes]:
    pole = 1 / (omega * quadratic(omega / frequency, damping))
    return pole, pole


def fit_driven(speed: Floats, drive: Floats, rate: float, top: float) -> Peak | None:
    """The resonance in the response to a known input, up to `top` rad/s."""
    (omega, y), (_, u) = spectral_lines(speed, rate, top), spectral_lines(drive, rate, top)
    return first_confirmed(
        lambda band, *guess: fit_transfer(omega[band], y[band], u[None, band], speed_shapes, 3, *guess),
        omega,
        candidate_peaks(lambda width: squared_gain(omega, y, u, width)),
    )


def fit_antiresonance(speed: Floats, drive: Floats, rate: float, pole: Root) -> Peak | None:
    """The zero below `pole` in the motor's response to its own torque."""
    resonance = pole.frequency.value
    (omega, y), (_, u) = (spectral_lines(x, rate, SPANS[0] * resonance) for x in (speed, drive))

    def shapes(w: Floats, frequency: float, damping: float) -> tuple[Complexes, Complexes]:
        free = speed_shapes(w, resonance, pole.damping_ratio.value)[1]
        return free * quadratic(w / frequency, damping), free

    def fit(band: slice, *guess: float) -> tuple[Peak, bool]:
        zero, proved = fit_transfer(omega[band], y[band], u[None, band], shapes, 2, *guess)
        return zero, proved and zero.frequency.value < resonance

    def inverse(width: float) -> tuple[Floats, Floats]:
        centres, gain = squared_gain(omega, y, u, width)
        return centres, 1 / (gain * centres**2)

    # The free motion of the whole shaft leaks into a dip and can fill it, so every band is tried after them.
    dips = [peak for peak in candidate_peaks(inverse) if peak[0] < resonance]
    steps = int(math.log(resonance / omega[0]) / math.log(SPANS[1]))
    bands = [(resonance / SPANS[1] ** (n + 0.5), 0.05) for n in range(steps)]
    return first_confirmed(fit, omega, dips + bands)


def fit_transfer(
    omega: Floats,
    y: Complexes,
    inputs: Complexes,
    shapes: Shapes,
    terms: int,
    frequency: float,
    damping: float,
) -> tuple[Peak, bool]:
    """Fit y = forced·ΣP·u + free·Q, and say whether the lines prove the root. The peak is the first input's.

    Each input's polynomial P, of `terms` terms, absorbs delay and distant modes. Q is the leakage.
    """
    centre, weight = frequency, np.ones((len(omega), 1))
    driven = np.hstack([u[:, None] * np.vander(omega / centre - 1, terms) for u in inputs])
    leakage = np.vander(omega / centre - 1, _LEAKAGE_TERMS)

    def basis(forced: Complexes, free: Complexes) -> Complexes:
        return np.asarray(np.hstack([forced[:, None] * driven, free[:, None] * leakage]) * weight, complex)

    for remaining in (2, 1, 0):
        root = fit_root(lambda *x: basis(*shapes(omega, *x)), data := y * weight[:, 0], frequency, damping)
        frequency, damping = root.frequency.value, root.damping_ratio.value
        forced, free = shapes(omega, frequency, damping)
        factors, error = project(basis(forced, free), data)
        if remaining:  # weigh each line by the noise around it, which an unmeasured torque makes uneven
            noise = uniform_filter1d(np.abs(error / weight[:, 0]) ** 2, max(len(y) // 30, 15), mode="mirror")
            weight = 1 / np.sqrt(np.maximum(noise, 0) + 1e-12 * np.mean(np.abs(y) ** 2))[:, None]
    drive, place = np.abs(inputs[0]) ** 2, np.log(omega / frequency)
    sides = [drive[(side * place > 0) & (side * place < math.log(SPANS[1]) / 2)] for side in (-1, 1)]
    excited = all(len(side) and side.mean() > _MIN_DRIVE * drive.mean() for side in sides)
    # The rival keeps the free term, so a tone or a ring-down that the input did not cause proves nothing.
    rival = project(basis(np.ones_like(forced) / omega, free), data)[1]
    gained = float(np.linalg.norm(rival) / np.linalg.norm(error)) ** 2 - 1
    band = Peak.band_of(omega, root)
    gain = np.abs(shapes(band, frequency, damping)[0] * np.polyval(factors[:terms], band / centre - 1))
    proved = excited and gained > max(MIN_EVIDENCE / max(2 * (len(y) - len(factors) - 1), 1), 0.2)
    return Peak(root.frequency, root.damping_ratio, band, gain), proved
