"""A resonance from the response to several inputs, such as orders, whose sizes change slowly.

The whole record is transformed with no window, which would widen a sharp peak. Leakage is then a term with
the system's own poles, and is fitted along with them (Pintelon, Schoukens and Vandersteen, 1997).
"""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from mechanics.arrays import Complexes, Floats
from vibration.modal_fits import fit_root, project, quadratic
from vibration.modal_spectra import MIN_EVIDENCE, SPANS, Peak

_MIN_DRIVE = 0.05  # share of the band's mean input power that must be there on both sides of a root
_LEAKAGE_TERMS = 4


def fit_transfer(
    omega: Floats, y: Complexes, inputs: Complexes, terms: int, frequency: float, damping: float
) -> tuple[Peak, bool]:
    """Fit y = (ΣP·u + Q)/(ω·(1 − r² + 2jζr)), and say whether the lines prove the root.

    Each input's polynomial P, of `terms` terms, absorbs delay and distant modes. Q is the leakage.
    The peak is the first input's.
    """
    centre, weight = frequency, np.ones((len(omega), 1))
    driven = np.hstack([u[:, None] * np.vander(omega / centre - 1, terms) for u in inputs])
    leakage = np.vander(omega / centre - 1, _LEAKAGE_TERMS)

    def shape(w: Floats, frequency: float, damping: float) -> Complexes:
        return np.asarray(1 / (w * quadratic(w / frequency, damping)))

    def basis(forced: Complexes, free: Complexes) -> Complexes:
        return np.asarray(np.hstack([forced[:, None] * driven, free[:, None] * leakage]) * weight, complex)

    for remaining in (2, 1, 0):
        root = fit_root(
            lambda *x: basis(*[shape(omega, *x)] * 2), data := y * weight[:, 0], frequency, damping
        )
        frequency, damping = root.frequency.value, root.damping_ratio.value
        forced = free = shape(omega, frequency, damping)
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
    gain = np.abs(shape(band, frequency, damping) * np.polyval(factors[:terms], band / centre - 1))
    proved = excited and gained > max(MIN_EVIDENCE / max(2 * (len(y) - len(factors) - 1), 1), 0.2)
    return Peak(root.frequency, root.damping_ratio, band, gain), proved
