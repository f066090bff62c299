"""Smoothed spectra, for plots and for finding the peaks that are worth a fit, and the search among them."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy  # it loads `signal`, which is slow, on first use
from scipy.ndimage import maximum_filter1d

from mechanics.arrays import Complexes, Floats
from vibration.modal_fits import Measured, Root

SPANS = (1.4, 1.25)  # a fit reaches this factor either side. The second shows how much the choice matters
MIN_EVIDENCE = 50.0  # χ² gained by the pole. The best of thousands of peaks in pure noise gains about 25
_MIN_LINES = 12  # in a band, for up to eight unknowns
_MAX_DAMPING = 0.25  # a blunter peak has no top within the band
_MAX_ERROR = 0.05  # relative uncertainty past which a frequency is no finding
_SMOOTHING = (0.01, 0.06)  # relative widths over which lines are averaged, to find sharp and blunt peaks
_MIN_PROMINENCE = math.log(2.5)  # of a peak in smoothed power that is worth a fit
_GROUP = 3  # lines that are averaged, at least
_CANDIDATES = (4, 12)  # for each width. A multisine's lowest lines take several places in the coarser


@dataclass(frozen=True)
class Peak(Root):
    band: Floats  # rad/s
    fitted: Floats  # over `band`: the gain, or the spectral density

    @staticmethod
    def band_of(omega: Floats, root: Root) -> Floats:
        """Enough frequencies to draw the fit by, closest at the root."""
        near = root.frequency.value * (1 + root.damping_ratio.value * np.linspace(-20, 20, 401))
        return np.union1d(np.linspace(omega[0], omega[-1], 400), near.clip(omega[0], omega[-1]))


def first_confirmed(
    fit: Callable[[slice, float, float], tuple[Peak, bool]],
    omega: Floats,
    guesses: Iterable[tuple[float, float]],
) -> Peak | None:
    """The first guess at ω and ζ that `fit` proves over the wide span of lines, and finds over the narrow."""
    for centre, damping in guesses:
        peaks: list[Peak] = []
        for span in SPANS:
            first, stop = np.searchsorted(omega, [centre / span, centre * span])
            if stop - first < _MIN_LINES:
                break
            peak, proved = fit(slice(first, stop), centre, damping)
            centre, damping = peak.frequency.value, peak.damping_ratio.value
            if not (
                (proved or peaks) and damping < _MAX_DAMPING and omega[first + 1] < centre < omega[stop - 2]
            ):
                break
            peaks.append(peak)
        else:  # what the two disagree by is added to the uncertainty
            frequency, ratio = (
                Measured(wide.value, math.hypot(wide.uncertainty, wide.value - narrow))
                for wide, narrow in ((peaks[0].frequency, centre), (peaks[0].damping_ratio, damping))
            )
            if frequency.uncertainty < _MAX_ERROR * frequency.value:
                return replace(peaks[0], frequency=frequency, damping_ratio=ratio)
    return None


def spectral_lines(signal: Floats, rate: float, top: float) -> tuple[Floats, Complexes]:
    """The spectrum without its mean, and without the step between the record's ends that a drift makes."""
    ramp = np.linspace(-1, 1, len(signal))
    omega = math.tau * np.fft.rfftfreq(len(signal), 1 / rate)
    kept = slice(1, max(int(np.searchsorted(omega, top)), 2))
    return omega[kept], np.fft.rfft(signal - np.polyval(np.polyfit(ramp, signal, 1), ramp))[kept]


def smoothed_power(speed: Floats, rate: float, top: float) -> tuple[Floats, Floats]:
    """Frequencies in rad/s, and the one-sided spectral density per Hz."""
    omega, lines = spectral_lines(speed, rate, top)
    return averaged(omega, np.abs(lines) ** 2 * 2 / (rate * len(speed)), _SMOOTHING[0] / 2)


def smoothed_gain(speed: Floats, drive: Floats, rate: float, top: float) -> tuple[Floats, Floats]:
    """Frequencies in rad/s, and the gain at those that the input has."""
    # The shaft's drift would fill an antiresonance, so it is taken from the acceleration.
    (omega, y), (_, u) = (spectral_lines(x, rate, top) for x in (np.diff(speed), drive[1:]))
    (centres, response), (_, power) = (
        averaged(omega, np.abs(x) ** 2, _SMOOTHING[0] / 2) for x in (y / np.expm1(1j * omega / rate), u)
    )
    driven = power > 0.01 * maximum_filter1d(power, 9)  # between an input's lines there is only noise
    return centres[driven], np.sqrt(response[driven] / power[driven])


def candidate_peaks(omega: Floats, density: Floats) -> Iterator[tuple[float, float]]:
    """Each peak's frequency and a first damping ratio, the most prominent first."""
    found = []
    for width, count in zip(_SMOOTHING, _CANDIDATES, strict=True):
        centres, power = averaged(omega, density, width)
        reach = 2 * round(math.log(2) / width) + 1  # an octave either side
        peaks, shape = scipy.signal.find_peaks(np.log(power + 1e-300), prominence=_MIN_PROMINENCE, wlen=reach)
        ranked = sorted(zip(shape["prominences"], centres[peaks], strict=True), reverse=True)
        found += [(prominence, float(centre), width) for prominence, centre in ranked[:count]]
    return ((centre, width) for _, centre, width in sorted(found, reverse=True))


def averaged(omega: Floats, power: Floats, width: float) -> tuple[Floats, Floats]:
    """Over groups of lines that span `width` of their frequency."""
    edges = [0]
    while (following := edges[-1] + max(round(edges[-1] * width), _GROUP)) <= len(omega) - _GROUP:
        edges.append(following)
    sizes = np.diff(edges, append=len(omega))
    return np.add.reduceat(omega, edges) / sizes, np.add.reduceat(power, edges) / sizes
