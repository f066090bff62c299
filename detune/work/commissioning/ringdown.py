"""The free ring-downs in a dwell, each fitted as a damped sine."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from controller.estimator.history import RESPONSE, Window
from controller.estimator.spectrum import MEDIAN_PER_SIGMA
from mechanics.arrays import Floats
from vibration.modal_fits import Measured

SHORTEST_PIECE_S, PIECE_CYCLES = 0.4, 3.0
OVERLAP = 2  # pieces over each moment; one of them is likely to begin soon after a blow
LEAST_SIGMAS = 8.0  # of the ringing over the noise, in a piece's spectrum
# A piece with a blow in it leaves more than the noise and this share of the ringing.
MOST_MISFIT = 0.02


class RingDown(NamedTuple):
    frequency: Measured  # undamped, rad/s
    decay: Measured  # 1/s


def ring_downs(window: Window, tones: Sequence[float], slowest: float, noise: float) -> Iterator[RingDown]:
    """`tones` are frequencies to leave out, and `slowest` the lowest natural one to expect, in rad/s.

    `noise` is the twist's, rms per sample.
    """
    size = round(max(SHORTEST_PIECE_S, PIECE_CYCLES * math.tau / slowest) * window.rate)
    time = np.arange(size) / window.rate
    steady = [np.ones(size), time, *(wave(tone * time) for tone in tones for wave in (np.cos, np.sin))]
    for start in range(0, len(window.shaft) - size + 1, size // OVERLAP):
        rows = slice(start, start + size)
        present = np.ones(size) if window.present is None else window.present[rows]
        turning = window.speed * size / window.rate > math.pi
        errors = [wave(window.shaft[rows]) for wave in (np.cos, np.sin)] if turning else []
        others = np.linalg.qr((np.array(steady + errors) * present).T)[0]
        if found := _fit(window.channels[RESPONSE, rows] * present, time, present, others, noise):
            yield found


def _fit(twist: Floats, time: Floats, present: Floats, others: Floats, noise: float) -> RingDown | None:
    """`others` is an orthonormal basis of all that is not ringing."""
    twist = twist - others @ (others.T @ twist)
    spectrum = np.abs(np.fft.rfft(twist, 4 * len(time)))
    if spectrum.max() < LEAST_SIGMAS * np.median(spectrum) / MEDIAN_PER_SIGMA:
        return None
    scale = float(twist.std())

    def misfit(guess: Floats) -> Floats:
        wave = np.exp(complex(-guess[1], guess[0]) * time) * present
        basis = np.column_stack((wave.real, wave.imag))
        basis -= others @ (others.T @ basis)
        return np.asarray((twist - basis @ np.linalg.lstsq(basis, twist)[0]) / scale)

    duration = time.item(-1)
    peak = math.tau * int(spectrum.argmax()) / (4 * len(time) * time.item(1))
    bounds = [0, -5 / duration], [np.inf, 50 / duration]
    fit = least_squares(misfit, [peak, 1 / duration], bounds=bounds, max_nfev=20)
    (frequency, decay), left = fit.x.tolist(), float(fit.fun.std())
    if not fit.success or left * scale > math.hypot(1.2 * noise, MOST_MISFIT * scale):
        return None
    errors = (left * np.sqrt(np.abs(np.linalg.pinv(fit.jac.T @ fit.jac).diagonal()))).tolist()
    if decay < 3 * errors[1] or frequency < 2 * decay:  # a tone that was not known, or no oscillation at all
        return None
    return RingDown(Measured(math.hypot(frequency, decay), errors[0]), Measured(decay, errors[1]))
