"""Forced tones, which must be taken out of a response before they are mistaken for a resonance."""

import math

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import find_peaks

from mechanics.arrays import Complexes, Floats

_ORDERS = 4  # an encoder's own error lies in the first few
_MIN_TURNS = 10  # with fewer, an order cannot be told from the motion itself
_MAX_TONES = 24
_PARTS = 6  # of the record, in all of which a steady tone has one amplitude and phase
_STEADY = 0.9  # share of the power that the parts have in common; a ring-down that can be fitted has 0.6


def without_orders(speed: Floats, angle: Floats) -> Floats:
    """Subtract what is locked to the shaft's angle."""
    if abs(angle[-1] - angle[0]) < _MIN_TURNS * math.tau:
        return speed
    # The error is one of angle, so in speed it grows with the speed.
    pace = np.polyval(np.polyfit(ramp := np.linspace(-1, 1, len(speed)), speed, 3), ramp)
    basis = np.column_stack([pace * f(k * angle) for k in range(1, _ORDERS + 1) for f in (np.cos, np.sin)])
    window = np.hanning(len(speed))
    weights = np.linalg.lstsq(basis * window[:, None], (speed - pace) * window, rcond=1e-6)[0]
    rest: Floats = speed - basis @ weights
    return rest


def without_tones(speed: Floats) -> Floats:
    """Subtract each steady tone that stands alone. The lines of a multisine stay: they are broadband."""
    count = len(speed)
    ramp, window = np.linspace(-1, 1, count), np.hanning(count)
    rest: Floats = speed - np.polyval(np.polyfit(ramp, speed, 1), ramp)
    power = np.abs(np.fft.rfft(rest * window)) ** 2
    peaks = find_peaks(power)[0]
    peaks = peaks[peaks > 2 * _PARTS]

    def wave(cycles: float) -> Complexes:
        return np.asarray(np.exp(1j * math.tau * cycles / count * np.arange(count)))

    def weakness(cycles: float) -> float:
        return -float(abs(np.vdot(wave(cycles), rest * window)))

    for peak in peaks[np.argsort(-power[peaks])[:_MAX_TONES]]:
        rivals = power[peaks[np.abs(peaks - peak) < 0.15 * peak]] > power[peak] / 10
        if np.count_nonzero(rivals) > 4:
            continue
        cycles = minimize_scalar(weakness, bounds=(peak - 1, peak + 1), options={"xatol": 1e-5}).x
        tone = wave(cycles)
        parts = [
            np.average(x, weights=np.hanning(len(x))) for x in np.array_split(rest * tone.conj(), _PARTS)
        ]
        if abs(np.mean(parts)) ** 2 > _STEADY * np.mean(np.abs(parts) ** 2):
            rest = rest - 2 * (np.vdot(tone, rest * window) / window.sum() * tone).real
    return rest
