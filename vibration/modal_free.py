"""A resonance from a response alone: ring-downs, or broadband excitation that was not measured."""

import math

import numpy as np
import scipy  # it loads `signal`, which is slow, on first use
from scipy.optimize import least_squares

from mechanics.arrays import Complexes, Floats
from vibration.modal_fits import fit_ring_down, quadratic, root_of
from vibration.modal_spectra import (
    MIN_EVIDENCE,
    Peak,
    candidate_peaks,
    first_confirmed,
    spectral_lines,
)
from vibration.modal_tones import MIN_DECAY, without_tones

_MIN_HEIGHT = 30.0  # of a peak over the noise, in power: lower, its skirts cannot be seen
_REACHES = (6, 15, 40)  # half-widths of a peak: a weak tone shows in few, a wandering one in many
# Between the upper and the lower quartile of a band's power in time, weighted by energy. A decay gives 3,
# noise through a resonance 2.8, and a tone that wanders or is switched, 1.
_MIN_FLUCTUATION = 2.0
_MIN_SKIRT = 0.5  # share of the fitted power that the skirts must hold with the record's ends faded out
_SMOOTH = 0.35  # scatter of the lines about the fit. Random excitation gives 1, a single ring-down 0
_BESIDE = 0.05  # a peak's half-width, as a share
_STRONGER = 3.0  # a fundamental's power over what is near it
_MOST_DAMPING = 0.25  # with more, one swing of anything passes for a ring-down
_MOST_AFTER = 1 << 15  # samples
_MOST_MISFIT = 0.5  # share of a single ring-down's rms that a damped sine may leave


def fit_free(with_tones: Floats, rate: float, top: float) -> Peak | None:
    """The most prominent mode below `top` rad/s."""
    signal = without_tones(with_tones, rate)
    (omega, lines), (_, before) = spectral_lines(signal, rate, top), spectral_lines(with_tones, rate, top)
    density, taper = (
        np.abs(lines) ** 2 * 2 / (rate * len(signal)),
        scipy.signal.windows.tukey(len(signal), 0.3),
    )
    faded = np.abs(spectral_lines(signal * taper, rate, top)[1]) ** 2 * 2 / (rate * (taper @ taper))

    def fit(band: slice, *guess: float) -> tuple[Peak, bool]:
        peak, floor, significant = fit_periodogram(omega[band], density[band], *guess)
        decay = peak.frequency.value * peak.damping_ratio.value
        offset = np.abs(omega[band] - peak.frequency.value) / decay  # in half-widths
        model = np.interp(omega[band], peak.band, peak.fitted)
        left, whole = (np.linalg.norm(x[band][offset < 2]) for x in (lines, before))
        if not (
            significant
            and left > whole / math.sqrt(2)  # or else the peak is only the foot of a tone
            and not _is_a_harmonic(omega, density, peak.frequency.value)
            and decay * len(signal) / rate > MIN_DECAY
            and model.max() > max(2 * model[0], 2 * model[-1], _MIN_HEIGHT * floor)
        ):
            return peak, False
        if np.std((density[band] / model)[offset < _REACHES[0]]) < _SMOOTH:
            alone = np.fft.irfft(np.pad(lines[band], (band.start + 1, 0)), len(signal))
            return peak, _after_a_blow(alone, rate, _MOST_MISFIT) is not None
        # A mode is struck again and again, which spreads its power. A tone's skirts come from the ends.
        skirt = (offset > min(2.5, 0.7 * offset.max())) & (offset < _REACHES[1]) & (model > 3 * floor)
        struck = min(fluctuation(lines[band][offset < reach]) for reach in _REACHES) > _MIN_FLUCTUATION
        return peak, bool(struck and skirt.any() and (faded[band] / model)[skirt].mean() > _MIN_SKIRT)

    found = first_confirmed(fit, omega, candidate_peaks(omega, density)) if density.any() else None
    return found or _after_a_blow(signal, rate, _MOST_MISFIT / 2)


def _after_a_blow(signal: Floats, rate: float, misfit: float) -> Peak | None:
    """One ring-down, fitted in time. A slow mode has too few spectral lines to be proved otherwise."""
    top = int(np.abs(signal - np.median(signal)).argmax())
    after = signal[top:][:_MOST_AFTER]
    while len(after) >= 32:
        time = np.arange(len(after)) / rate
        if (found := fit_ring_down(after, time, np.vander(time, 2))) and found[1] < misfit * found[2]:
            frequency, damping = found[0].frequency.value, found[0].damping_ratio.value
            if frequency * damping * time[-1] > MIN_DECAY / 2 and damping < _MOST_DAMPING:
                # A blow is sudden. A tone that swells and fades is as large before its peak as after it.
                lags = np.arange(min(len(after), round(2 * rate / (frequency * damping))))
                wave = np.exp(1j * frequency * lags / rate) * np.hanning(len(lags))
                slope = np.pad(np.diff(signal), (len(lags), 1))
                earlier, later = (abs(slope[top + len(lags) + way * lags] @ wave) for way in (-1, 1))
                peak = Peak(found[0].frequency, found[0].damping_ratio, np.empty(0), np.empty(0))
                return peak if earlier < later / 2 else None
        after = after[: 2 * len(after) // 3]
    return None


def fit_periodogram(
    omega: Floats, density: Floats, centre: float, damping: float
) -> tuple[Peak, float, bool]:
    """By Whittle's likelihood: the peak, its noise floor, and whether it beats a plain slope."""
    scale = float(density.mean())
    log_power = np.log(np.maximum(density / scale, 1e-14))

    def log_model(p: Floats, w: Floats = omega) -> Floats:
        x = w / (centre * math.exp(p[0]))
        # The slope lets a nearby antiresonance, or a coloured excitation, skew the peak.
        peak = np.abs(x * (1 + p[3] * (x - 1)) / quadratic(x, math.exp(p[1]))) ** 2
        return np.asarray(np.log(math.exp(p[2]) * peak + math.exp(p[4])))

    def deviance(model: Floats) -> Floats:
        """Residuals whose squares sum to twice the negative log-likelihood, less a constant."""
        ratio = log_power - model
        return np.asarray(np.copysign(np.sqrt(2 * np.maximum(np.expm1(ratio) - ratio, 0)), ratio))

    first = [0, math.log(damping), math.log(damping), 0, np.quantile(log_power, 0.2)]
    bounds = ([-1, -16, -40, -100, -40], [1, 1, 10, 100, 10])
    best = least_squares(lambda p: deviance(log_model(p)), first, bounds=bounds, max_nfev=100)
    trend = np.vander(np.linspace(-1, 1, len(omega)), 2)
    plain = least_squares(lambda p: deviance(np.clip(trend @ p, -60, 60)), np.zeros(2), max_nfev=50)
    p, scatter = best.x, np.expm1(log_power - log_model(best.x))
    slopes = np.column_stack([(log_model(p + h) - log_model(p - h)) / 2e-7 for h in 1e-7 * np.eye(5)])
    root = root_of(centre * math.exp(p[0]), math.exp(p[1]), slopes, scatter)
    # Judged over groups of lines, the scatter forgives a multisine's comb, but not a wrong shape.
    group = np.hanning(len(omega) // 12 + 3)
    dispersion = float(np.mean(np.convolve(scatter, group, "valid") ** 2) / (group @ group))
    band = Peak.band_of(omega, root)
    peak = Peak(root.frequency, root.damping_ratio, band, np.exp(log_model(p, band)) * scale)
    return peak, math.exp(p[4]) * scale, 2 * (plain.cost - best.cost) > MIN_EVIDENCE * max(dispersion, 0.2)


def _is_a_harmonic(omega: Floats, density: Floats, frequency: float) -> bool:
    """A limit cycle, as of stick and slip, has a far stronger peak at a whole fraction of the frequency."""

    def power(centre: float) -> float:
        return float(density[np.abs(omega / centre - 1) < _BESIDE].sum())

    fractions = (frequency / n for n in range(2, 6))
    return any(
        power(x) > _STRONGER * max(power(frequency), power(0.8 * x), power(1.2 * x)) for x in fractions
    )


def fluctuation(lines: Complexes) -> float:
    """How the power in these spectral lines varies along the record: see `_MIN_FLUCTUATION`."""
    power = np.sort(np.abs(np.fft.ifft(lines, 4 * len(lines))) ** 2)
    low, high = power[np.searchsorted(np.cumsum(power) / power.sum(), [0.25, 0.75])]
    return float(high / low)
