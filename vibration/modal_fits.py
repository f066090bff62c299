"""Fitting one pole or zero, s² + 2ζωs + ω², to the spectral lines around it.

Every fit uses the transform of the whole record, with no window. A window widens a sharp peak, and so
overstates its damping; without one, leakage is a term with the system's own poles, and is fitted along with
them (Pintelon, Schoukens and Vandersteen, 1997).
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares
from scipy.signal.windows import tukey

from mechanics.arrays import Complexes, Floats
from vibration.modal_spectra import averaged, candidate_peaks, spectral_lines, squared_gain
from vibration.modal_tones import rings, without_tones

_SPANS = (1.4, 1.25)  # a fit reaches this factor either side. The second shows how much the choice matters
_MIN_LINES = 12  # in a band, for up to eight unknowns
_MAX_DAMPING = 0.25  # a blunter peak has no top within the band
_MIN_DECAY = 4.0  # time constants in the record; with fewer, a free mode cannot be told from a tone
_MIN_EVIDENCE = 50.0  # χ² gained by the pole. The best of thousands of peaks in pure noise gains about 25
_MAX_DOUBT = 0.05  # relative uncertainty past which a frequency is no finding
_MIN_DRIVE = 0.05  # share of the band's mean input power that must be there on both sides of a root
_PLOT_POINTS = 600


@dataclass(frozen=True)
class Measured:
    value: float
    uncertainty: float  # one standard deviation


@dataclass(frozen=True)
class Root:
    frequency: Measured  # rad/s
    damping_ratio: Measured
    band: Floats  # rad/s
    fitted: Floats  # over `band`: the gain, or the spectral density


# From the lines to use and a first ω and ζ: the root, and whether those lines prove it.
_Fit = Callable[[slice, float, float], tuple[Root, bool]]


def fit_free(speed: Floats, rate: float, top: float) -> Root | None:
    """The resonance in a response alone, by Whittle's likelihood for a periodogram."""
    with_tones = spectral_lines(speed, rate, top)[1]
    speed = without_tones(speed)
    omega, lines = spectral_lines(speed, rate, top)
    density = np.abs(lines) ** 2 * 2 / (rate * len(speed))
    duration = len(speed) / rate
    taper = tukey(len(speed), 0.3)
    inner_density = np.abs(spectral_lines(speed * taper, rate, top)[1]) ** 2 * 2 / (rate * (taper @ taper))
    if not density.any():
        return None

    def fit(band: slice, centre: float, damping: float) -> tuple[Root, bool]:
        w, scale = omega[band], density[band].mean()
        power = np.maximum(density[band] / scale, 1e-14)

        def log_model(p: Floats, w: Floats = w) -> Floats:
            x = w / (centre * math.exp(p[0]))
            # The slope lets a nearby antiresonance, or a coloured excitation, skew the peak.
            peak = np.abs(x * (1 + p[3] * (x - 1)) / _quadratic(x, math.exp(p[1]))) ** 2
            level: Floats = math.exp(p[2]) * peak + math.exp(p[4])
            return np.log(level)

        first = [0, math.log(damping), math.log(damping), 0, math.log(np.quantile(power, 0.2))]
        bounds = ([-1, -16, -40, -100, -40], [1, 1, 10, 100, 10])
        best = least_squares(lambda p: _deviance(power, log_model(p)), first, bounds=bounds, max_nfev=100).x
        scatter = power / np.exp(log_model(best)) - 1
        slopes = np.column_stack(
            [(log_model(best + h) - log_model(best - h)) / 2e-7 for h in 1e-7 * np.eye(5)]
        )
        root = _root(centre, best, slopes, scatter, w, lambda w: np.exp(log_model(best, w)) * scale)
        decay = root.frequency.value * root.damping_ratio.value
        trend = np.vander(np.linspace(-1, 1, len(w)), 2)
        plain = least_squares(
            lambda p: _deviance(power, np.clip(trend @ p, -60, 60)), np.zeros(2), max_nfev=50
        )
        evidence = 2 * plain.cost - np.sum(_deviance(power, log_model(best)) ** 2)
        # Judged over groups of lines, the scatter forgives a multisine's comb, but not a wrong shape.
        group = np.hanning(len(w) // 12 + 3)
        dispersion = float(np.mean(np.convolve(scatter, group, "valid") ** 2) / (group @ group))
        model = np.exp(log_model(best)) * scale
        offset = (w - root.frequency.value) / decay
        left, whole = (np.linalg.norm(x[band][np.abs(offset) < 2]) for x in (lines, with_tones))
        found = bool(
            left > whole / math.sqrt(2)  # or else the peak is only the foot of a tone
            and decay * duration > _MIN_DECAY
            and evidence > _MIN_EVIDENCE * max(dispersion, 0.2)
            and root.fitted.max() > 2 * max(root.fitted[0], root.fitted[-1])
            and rings(
                offset,
                lines[band],
                density[band] / model,
                inner_density[band] / model,
                model / (scale * math.exp(best[4])),
            )
        )
        return root, found

    return _first_sound(fit, omega, candidate_peaks(lambda width: averaged(omega, density, width)))


def fit_driven(speed: Floats, drive: Floats, rate: float, top: float) -> Root | None:
    """The resonance in the response to a known input."""
    (omega, y), (_, u) = spectral_lines(speed, rate, top), spectral_lines(drive, rate, top)

    def fit(band: slice, centre: float, damping: float) -> tuple[Root, bool]:
        def shapes(w: Floats, frequency: float, damping: float) -> tuple[Complexes, Complexes]:
            pole = 1 / _quadratic(w / frequency, damping)
            return pole / w, pole / w

        return _fit_transfer(omega[band], y[band], u[band], shapes, centre, damping, 3)

    return _first_sound(fit, omega, candidate_peaks(lambda width: squared_gain(omega, y, u, width)))


def fit_antiresonance(speed: Floats, drive: Floats, rate: float, pole: Root) -> Root | None:
    """The zero below `pole` in the motor's response to its own torque."""
    resonance = pole.frequency.value
    (omega, y), (_, u) = (spectral_lines(x, rate, _SPANS[0] * resonance) for x in (speed, drive))

    def fit(band: slice, centre: float, damping: float) -> tuple[Root, bool]:
        def shapes(w: Floats, frequency: float, damping: float) -> tuple[Complexes, Complexes]:
            free = 1 / (w * _quadratic(w / resonance, pole.damping_ratio.value))
            return free * _quadratic(w / frequency, damping), free

        root, proved = _fit_transfer(omega[band], y[band], u[band], shapes, centre, damping, 2)
        return root, proved and root.frequency.value < resonance

    def inverse(width: float) -> tuple[Floats, Floats]:
        centres, gain = squared_gain(omega, y, u, width)
        return centres, 1 / (gain * centres**2)

    # The free motion of the whole shaft leaks into a dip and can fill it, so every band is tried after them.
    dips = [peak for peak in candidate_peaks(inverse) if peak[0] < resonance]
    steps = int(math.log(resonance / omega[0]) / math.log(_SPANS[1]))
    return _first_sound(
        fit, omega, [*dips, *((resonance / _SPANS[1] ** (n + 0.5), 0.05) for n in range(steps))]
    )


def _fit_transfer(
    w: Floats,
    y: Complexes,
    u: Complexes,
    shapes: Callable[[Floats, float, float], tuple[Complexes, Complexes]],
    centre: float,
    damping: float,
    terms: int,
) -> tuple[Root, bool]:
    """Fit y = forced·P·u + free·Q. The polynomial P absorbs delay and distant modes; Q is the leakage."""
    weight = np.ones(len(w))

    def powers(at: Floats, count: int) -> Floats:
        return np.vander(at / centre - 1, count)

    def solve(forced: Complexes, free: Complexes) -> tuple[Complexes, Floats]:
        basis = np.hstack([(forced * u)[:, None] * powers(w, terms), free[:, None] * powers(w, 4)])
        basis *= weight[:, None]
        norms = np.linalg.norm(basis, axis=0)
        factors = np.linalg.lstsq(basis / norms, y * weight, rcond=None)[0] / norms
        error = y * weight - basis @ factors
        return factors[:terms], np.concatenate([error.real, error.imag])

    def at(p: Floats, w: Floats = w) -> tuple[Complexes, Complexes]:
        return shapes(w, centre * math.exp(p[0]), math.exp(p[1]))

    best = np.array([0, math.log(damping)])
    weight /= np.linalg.norm(y)
    for _ in range(3):  # weigh each line by the noise around it, which an unmeasured torque makes uneven
        result = least_squares(lambda p: solve(*at(p))[1], best, bounds=([-1, -12], [1, 1]), max_nfev=40)
        best, used = result.x, weight
        noise = np.sum(result.fun.reshape(2, -1) ** 2, axis=0) / weight**2
        noise = uniform_filter1d(noise, max(len(w) // 30, 15), mode="mirror")
        weight = 1 / np.sqrt(np.maximum(noise, 0) + 1e-12 * np.mean(np.abs(y) ** 2))
    weight = used
    drive, place = np.abs(u) ** 2, np.log(w / centre) - best[0]
    sides = [drive[(side * place > 0) & (side * place < math.log(_SPANS[1]) / 2)] for side in (-1, 1)]
    excited = all(len(side) and side.mean() > _MIN_DRIVE * drive.mean() for side in sides)
    forced, free = at(best)
    factors, error = solve(forced, free)
    # The rival keeps the free term, so a tone or a ring-down that the input did not cause proves nothing.
    rival = solve(np.ones_like(forced) / w, free)[1]
    better = (rival @ rival - error @ error) > max(_MIN_EVIDENCE / (len(error) - 16), 0.2) * (error @ error)
    root = _root(
        centre, best, result.jac, error, w, lambda w: np.abs(at(best, w)[0] * (powers(w, terms) @ factors))
    )

    return root, excited and bool(better)


def _root(
    centre: float, best: Floats, slopes: Floats, error: Floats, w: Floats, curve: Callable[[Floats], Floats]
) -> Root:
    """`best` begins with log(ω/centre) and log ζ. Their uncertainty is from the scatter that is left."""
    norms = np.maximum(np.linalg.norm(slopes, axis=0), 1e-30)
    influence = np.linalg.pinv(slopes / norms, rcond=1e-8)[:2] / norms[:2, None]
    doubt = np.linalg.norm(influence * error, axis=1)  # White's (1980) estimate, for noise of any unevenness
    frequency, damping = centre * math.exp(best[0]), math.exp(best[1])
    band = np.union1d(np.linspace(w[0], w[-1], _PLOT_POINTS), np.clip(frequency, w[0], w[-1]))
    return Root(
        Measured(frequency, frequency * float(doubt[0])),
        Measured(damping, damping * float(doubt[1])),
        band,
        curve(band),
    )


def _first_sound(fit: _Fit, omega: Floats, candidates: Iterable[tuple[float, float]]) -> Root | None:
    """The first candidate that the wide span proves and the narrow one finds too.

    What the two disagree by is added to the uncertainty.
    """
    for centre, damping in candidates:
        roots: list[Root] = []
        for span in _SPANS:
            first, stop = np.searchsorted(omega, [centre / span, centre * span])
            if stop - first < _MIN_LINES:
                break
            root, proved = fit(slice(first, stop), centre, damping)
            if not (proved or roots) or root.damping_ratio.value > _MAX_DAMPING:
                break
            centre, damping = root.frequency.value, root.damping_ratio.value
            if not omega[first + 1] < centre < omega[stop - 2]:
                break
            roots.append(root)
        else:
            wide, narrow = roots
            frequency = _widened(wide.frequency, narrow.frequency)
            if frequency.uncertainty < _MAX_DOUBT * frequency.value:
                damping_ratio = _widened(wide.damping_ratio, narrow.damping_ratio)
                return replace(wide, frequency=frequency, damping_ratio=damping_ratio)
    return None


def _widened(figure: Measured, other: Measured) -> Measured:
    return Measured(figure.value, math.hypot(figure.uncertainty, figure.value - other.value))


def _quadratic(x: Floats, damping: float) -> Complexes:
    return 1 - x**2 + 2j * damping * x


def _deviance(power: Floats, log_model: Floats) -> Floats:
    """Residuals whose squares sum to twice Whittle's negative log-likelihood, less a constant."""
    ratio: Floats = np.log(power) - log_model
    size: Floats = np.sqrt(2 * np.maximum(np.expm1(ratio) - ratio, 0))
    return np.copysign(size, ratio)
