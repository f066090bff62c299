"""A resonance from a run-up or a coast-down, in which each order is a swept sine of unknown size.

Reading the peak of an order is not enough: a sweep shifts it, lowers it and widens it. The transforms of the
whole response and of cos(order · angle) are related by the frequency response at any sweep rate.
"""

from collections.abc import Sequence

import numpy as np
import scipy  # it loads `signal`, which is slow, on first use

from mechanics.arrays import Floats
from vibration.modal_response import fit_transfer
from vibration.modal_spectra import SPANS, Peak, first_confirmed, spectral_lines
from vibration.order_tracking import OrderTrack

_TERMS = 4  # for how an order's torque varies with the speed, and for an encoder's error at that order
_LEAST_PROMINENCE = 1.3  # of an order's peak over the higher of the troughs beside it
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
            return fit_transfer(omega[band], response[band], inputs[rows, band], _TERMS, *guess)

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
