"""Finding where in a window the tones may be: peaks that stand clear of the spectrum around them."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft
from scipy.linalg.lapack import dgesv

from controller.estimator.history import MEAN, Window
from mechanics.arrays import Floats, Ints

LOWEST_RAD_S = 19.0  # a little under the promised 20, so that a tone on the limit is not lost at random
HIGHEST_SHARE = 0.41  # of the sample rate
# A cubic takes out the shaft's acceleration and the wind-up of a moving screw. It also takes too much of
# any tone with fewer cycles than this in the window.
TREND_DEGREE = 3
FEWEST_CYCLES = 2.8
MOST_PEAKS = 8
# A window of more samples than this is worked through in pieces, with a pause after each.
PIECE = 2048

# The median of a noise spectrum's magnitude over its standard deviation in one component (Rayleigh).
MEDIAN_PER_SIGMA = math.sqrt(2 * math.log(2))
# A peak is worth fitting at this many standard deviations of the noise...
PEAK_SIGMAS = 5.0
# ...and this many times the median of the bins beside it, which a sloping or coloured floor raises.
PEAK_PROMINENCE = 3.5
SKIRT_BINS = np.r_[-11:-3, 4:12]
# Once-per-revolution content counts as vibration only beyond this many times the stated eccentricity.
ECCENTRICITY_MARGIN = 1.2
_CUBIC_NODES = np.array([0.04, 0.31, 0.69, 0.96])  # Chebyshev's, as shares of the window
_TRIO = np.arange(-1, 2)
_ENDS_TO_LINE = np.array([[0.5, -0.5], [0.5, 0.5]])


class Frame(NamedTuple):
    """What all windows of one length share."""

    time: Floats  # −½ to ½ of the window
    trend: Floats  # Legendre polynomials, one to a row
    taper: Floats  # Hann


@lru_cache(maxsize=12)
def frame(samples: int) -> Frame:
    time = (np.arange(samples) - (samples - 1) / 2) / samples
    trend = np.ascontiguousarray(np.polynomial.legendre.legvander(2 * time, TREND_DEGREE).T)
    return Frame(time, trend, np.cos(np.pi * time) ** 2)


class Peak(NamedTuple):
    position: float  # in bins
    channel: int  # the one that shows its frequency best
    height: float


@dataclass(frozen=True, slots=True)
class Spectrum:
    window: Window
    weights: Floats  # the taper, zero for lost samples, and summing to 2: a bin then reads a tone's amplitude
    noise_gain: float  # what unit noise in the samples gives in one component of a bin
    nuisance: Floats  # rows that are not vibration: the trend, then the cosine and sine of the shaft's angle
    signal: Floats  # the channels less their trend
    amplitudes: Floats  # of each channel in each bin, with encoder error taken out
    noise: tuple[float, ...]  # standard deviation of one component of a bin, for each channel
    level: float  # the first channel's mean

    def transform(self, signal: Floats) -> Floats:
        return _amplitudes(signal, self.weights)


def _amplitudes(signal: Floats, weights: Floats) -> Floats:
    """Single precision reaches 130 dB under the largest tone, which is enough to find the others."""
    amplitudes: Floats = np.abs(rfft((signal * weights).astype(np.float32)))
    return amplitudes


def solve(gram: Floats, right: Floats) -> Floats:
    """The normal equations. At standstill the shaft's cosine is a constant, so they need a trace of ridge."""
    gram.ravel()[:: len(gram) + 1] += 1e-11 * gram.item(0)
    solution: Floats = dgesv(gram, right)[2]  # numpy's wrapper costs more than the solving
    return solution


def analyse(window: Window) -> Generator[None, None, Spectrum]:
    """Pauses twice if the window is long."""
    long = len(window.shaft) > PIECE
    time, trend, taper = frame(len(window.shaft))
    weights = taper if window.present is None else taper * window.present + 1e-12
    weights = weights * (2 / weights.sum())
    nuisance = np.empty((len(trend) + 2, len(time)))
    nuisance[:-2] = trend
    shaft, visible = window.shaft, window.speed > FEWEST_CYCLES * window.resolution
    if not visible:  # near standstill the shaft's cosine would hold the vibration itself, and fit it away
        nodes = (_CUBIC_NODES * len(time)).astype(int)
        shaft = np.linalg.solve(trend[:, nodes].T, shaft[nodes]) @ trend
    # Single precision is many times faster here, and leaves 1e-4 of an error that is itself small.
    turn = (shaft - math.tau * round(shaft.item(0) / math.tau)).astype(np.float32)
    nuisance[-2], nuisance[-1] = np.cos(turn), np.sin(turn)

    # The angle grows by far more than the fit can resolve, so a straight line comes off first.
    signal = window.channels - window.channels[:, :: len(time) - 1] @ _ENDS_TO_LINE @ trend[:2]
    if long:
        yield
    weighted = nuisance * weights
    fit = solve(weighted @ nuisance.T, weighted @ signal.T).T
    signal -= fit[:, :-2] @ trend

    if long:
        yield
    # More once-per-revolution content than the encoders can hold is vibration, and stays in.
    for channel, limit in enumerate(window.eccentricity):
        if visible and math.hypot(*fit[channel, -2:]) > ECCENTRICITY_MARGIN * limit:
            fit[channel, -2:] = 0.0
    amplitudes = _amplitudes(signal - fit[:, -2:] @ nuisance[-2:], weights)

    some = amplitudes[:, 1 : math.ceil(HIGHEST_SHARE * len(time)) : max(1, len(time) // 1000)]
    medians = np.partition(some, some.shape[1] // 2)[:, some.shape[1] // 2].tolist()
    gain = math.sqrt(float(weights @ weights) / 2)
    noise = tuple(
        max(m / MEDIAN_PER_SIGMA, gain * least) for m, least in zip(medians, window.least_noise, strict=True)
    )
    return Spectrum(
        window, weights, gain, nuisance, signal, amplitudes, noise, float(window.channels[0] @ weights) / 2
    )


def around(amplitudes: Floats, bins: Ints, offsets: Ints) -> Floats:
    """For each of `bins`, the amplitudes at `offsets` from it. The spectrum is mirrored about zero."""
    places: Ints = np.abs(bins[:, None] + offsets)
    return amplitudes.take(places, axis=-1, mode="clip")


def median(values: Floats) -> Floats:
    """Along the last axis. numpy's own costs ten times as much on arrays this small."""
    return np.sort(values)[..., values.shape[-1] // 2]


def find_peaks(spectrum: Spectrum) -> list[Peak]:
    """The tallest peaks of all channels, no two within a main lobe of each other."""
    window = spectrum.window
    lowest = max(FEWEST_CYCLES, LOWEST_RAD_S / window.resolution)
    start, stop = round(lowest), math.ceil(HIGHEST_SHARE * len(window.shaft))
    found: list[tuple[float, Peak]] = []
    for channel, (row, noise) in enumerate(zip(spectrum.amplitudes, spectrum.noise, strict=True)):
        bins = (row[start:stop] > PEAK_SIGMAS * noise).nonzero()[0] + start
        if not len(bins):
            continue
        trios = row[bins[:, None] + _TRIO]
        tops = trios.argmax(axis=1) == 1
        skirts = median(around(row, bins[tops], SKIRT_BINS)).tolist()
        for place, (below, height, above), skirt in zip(
            bins[tops].tolist(), trios[tops].tolist(), skirts, strict=True
        ):
            position = place + 2 * (above - below) / (below + 2 * height + above)  # exact under a Hann taper
            if height > PEAK_PROMINENCE * skirt and position >= lowest:
                found.append((height / noise, Peak(position, channel, height)))
    return _distinct([peak for _, peak in sorted(found, reverse=True)], window.speed / window.resolution)


def _distinct(peaks: list[Peak], shaft: float) -> list[Peak]:
    kept: list[Peak] = []
    for peak in peaks:
        for place, other in enumerate(kept):
            apart = abs(peak.position - other.position)
            # Taking out the encoders' error splits a tone close to order 1 into a hump on either side.
            twin = peak.channel == other.channel and max(abs(p.position - shaft) for p in (peak, other)) < 2
            if apart < 1.5 or twin:
                if peak.channel == MEAN and other.channel != MEAN and apart > 0.4:
                    kept[place] = peak  # ringing has pulled the twist's peak aside
                break
        else:
            kept.append(peak)
    return kept[:MOST_PEAKS]
