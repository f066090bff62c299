"""The amplitude spectrum of what a fit leaves, its noise floor, and its peaks."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft

from mechanics.arrays import Floats, Ints
from vibration.sine_fit import Fit, axes
from vibration.tuning import APART_BINS, FALSE_PEAK, HIGHEST_SHARE, MOST_LINES

# A bin of noise has a Rayleigh distribution. Its median, and the height that it passes with the chance
# FALSE_PEAK, in standard deviations of its real or imaginary part:
MEDIAN_PER_SIGMA = math.sqrt(2 * math.log(2))
PEAK_SIGMAS = math.sqrt(-2 * math.log(FALSE_PEAK))
# The bins that tell the floor around a line: beyond a Hann taper's main lobe and first side lobe.
_SKIRT = np.r_[-11:-3, 4:12]
# The median of so few bins is known to a fifth, so only what exceeds that counts as a raised floor.
_SKIRT_TRUST = 0.8
_TRIO = np.arange(-1, 2)


class Peak(NamedTuple):
    position: float  # in bins
    channel: int
    height: float


@dataclass(frozen=True, slots=True)
class Spectrum:
    amplitudes: Floats  # a row for each channel; a sinusoid's bin reads its amplitude
    white: list[float]  # the white floor of each channel: the standard deviation of each part of a bin
    noise_gain: float  # the floor that unit white noise in the samples gives

    def around(self, positions: Floats, offsets: Ints) -> Floats:
        """By channel, position and offset. The spectrum is mirrored about zero."""
        places = np.abs(np.rint(positions).astype(int)[:, None] + offsets)
        return np.asarray(self.amplitudes.take(places, axis=1, mode="clip"))

    def floor(self, positions: Floats) -> Floats:
        """By channel and position: the white floor, or the local one where coloured noise raises it."""
        skirts = np.sort(self.around(positions, _SKIRT))[..., len(_SKIRT) // 2]
        return np.asarray(
            np.maximum(skirts * (_SKIRT_TRUST / MEDIAN_PER_SIGMA), np.array(self.white)[:, None])
        )


def residual_spectrum(fit: Fit, least_noise: tuple[float, ...]) -> Spectrum:
    """Of a tapered fit. Each channel's noise is taken for no less than `least_noise`, rms per sample."""
    root = fit.background.root
    taper, gain = _hann(len(root)) if root is axes(len(root)).root_taper else _scaled(root)
    amplitudes = np.abs(rfft(fit.residual * taper))
    some = amplitudes[:, 1 : math.ceil(HIGHEST_SHARE * len(root)) : max(1, len(root) // 1000)]
    medians = np.partition(some, some.shape[1] // 2)[:, some.shape[1] // 2].tolist()
    white = [max(m / MEDIAN_PER_SIGMA, gain * least) for m, least in zip(medians, least_noise, strict=True)]
    return Spectrum(amplitudes, white, gain)


def _scaled(root: Floats) -> tuple[Floats, float]:
    """The rest of the taper, scaled so that a bin reads an amplitude, and the floor of unit white noise."""
    weights = root * root
    scale = 2 / float(weights.sum())
    return root * scale, scale * math.sqrt(float(weights @ weights) / 2)


@lru_cache(maxsize=4)
def _hann(samples: int) -> tuple[Floats, float]:
    return _scaled(axes(samples).root_taper)


def find_peaks(spectrum: Spectrum, lowest: float, highest: float, least: Floats) -> list[Peak]:
    """Between two positions, the peaks that stand clear of the floor around them: the clearest first.

    `least` is a height for each channel that they must pass besides.
    """
    found: list[tuple[float, Peak]] = []
    start = round(lowest)
    for channel, (row, white) in enumerate(zip(spectrum.amplitudes, spectrum.white, strict=True)):
        tall = row[start : math.ceil(highest)] > max(PEAK_SIGMAS * white, least[channel])
        bins = tall.nonzero()[0] + start
        if not len(bins):
            continue
        trios = row[bins[:, None] + _TRIO]
        tops = trios.argmax(axis=1) == 1
        below, heights, above = trios[tops].T
        positions = bins[tops] + 2 * (above - below) / (below + 2 * heights + above)  # exact under Hann
        sigmas = heights / spectrum.floor(positions)[channel]
        for number in ((sigmas > PEAK_SIGMAS) & (positions >= lowest)).nonzero()[0].tolist():
            found.append((sigmas.item(number), Peak(positions.item(number), channel, heights.item(number))))
    peaks: list[Peak] = []
    for _, peak in sorted(found, reverse=True)[: 4 * MOST_LINES]:
        if all(abs(peak.position - other.position) > APART_BINS for other in peaks):
            peaks.append(peak)
    return peaks
