"""A resonance from a run-up or a coast-down, in which each order is a swept sine of unknown size.

Reading the peak of an order is not enough: a sweep shifts it, lowers it and widens it. The transforms of the
whole response and of cos(order · angle) are related by the frequency response at any sweep rate.
No window widens the peak: leakage is fitted as a term with the same poles (Pintelon et al., 1997).
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy  # it loads `signal`, which is slow, on first use
from scipy.ndimage import uniform_filter1d

from mechanics.arrays import Complexes, Floats
from vibration.modal_fits import fit_root, project, quadratic
from vibration.modal_spectra import MIN_EVIDENCE, SPANS, Peak, first_confirmed, spectral_lines
from vibration.order_tracking import OrderTrack

_TERMS = 4  # for how an order's torque varies with the speed, and for an encoder's error at that order
_LEAST_PROMINENCE = 1.3  # of an order's peak over the higher of the troughs beside it
_MIN_DRIVE = 0.05  # share of the band's mean input power that must be there on both sides of a root
_GUESSES = 4
_FIRST_DAMPING = 0.03


def fit_sweep(
    signal: Floats, angle: Floats, rate: float, top: float, tracks: Sequence[OrderTrack]
) -> tuple[Peak, OrderTrack] | None:
    """The mode below `top` rad/s that raises the highest peak, and the order that has it."""
    omega, response = spectral_lines(signal, rate, top)
    speed = np.gradient(angle) * rate
    # An order is faded out before it reaches the Nyquist frequency, as an anti-alias filter would.
    fades = ((np.pi * rate - x.order * speed) / (np.pi * rate - top) for x in tracks)
    sweeps = [np.cos(x.order * angle) * fade.clip(0, 1) for x, fade in zip(tracks, fades, strict=True)]
    inputs = np.array([spectral_lines(sweep, rate, top)[1] for sweep in sweeps])
    for _, frequency, number in sorted(_peaks(tracks), reverse=True)[:_GUESSES]:
        crossing = [number] + [
            n
            for n, x in enumerate(tracks)
            if n != number and x.speed.min() / SPANS[0] < frequency / x.order < x.speed.max() * SPANS[0]
        ]

        def fit(band: slice, *guess: float, rows: list[int] = crossing) -> tuple[Peak, bool]:
            return fit_transfer(omega[band], response[band], inputs[rows, band], *guess)

        if peak := first_confirmed(fit, omega, [(frequency, _FIRST_DAMPING)]):
            return peak, tracks[number]
    return None


def _peaks(tracks: Sequence[OrderTrack]) -> list[tuple[float, float, int]]:
    """The height, frequency and track of each order's most prominent peaks."""
    found = []
    for number, track in enumerate(tracks):
        size, speed = np.abs(track.phasor[track.valid]), track.speed[track.valid]
        places, shape = scipy.signal.find_peaks(
            np.log(size + 3 * track.noise + 1e-300), prominence=np.log(_LEAST_PROMINENCE)
        )
        for place in places[np.argsort(-shape["prominences"])[:2]]:
            found.append((float(size[place]), track.order * float(speed[place]), number))
    return found


def fit_transfer(
    omega: Floats, y: Complexes, inputs: Complexes, frequency: float, damping: float
) -> tuple[Peak, bool]:
    """Fit y = (ΣP·u + Q)/(ω·(1 − r² + 2jζr)), and say whether the lines prove the root.

    Each input's polynomial P absorbs delay and distant modes. Q is the leakage.
    The peak is the first input's.
    """
    centre, weight = frequency, np.ones((len(omega), 1))
    driven = np.hstack([u[:, None] * np.vander(omega / centre - 1, _TERMS) for u in inputs])
    leakage = np.vander(omega / centre - 1, _TERMS)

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
    gain = np.abs(shape(band, frequency, damping) * np.polyval(factors[:_TERMS], band / centre - 1))
    proved = excited and gained > max(MIN_EVIDENCE / max(2 * (len(y) - len(factors) - 1), 1), 0.2)
    return Peak(root.frequency, root.damping_ratio, band, gain), proved
