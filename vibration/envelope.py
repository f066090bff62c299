"""The complex envelope of one vibration in a frame, from the frame's first sample to its last."""

import math
from dataclasses import replace

import numpy as np

from mechanics.arrays import Complexes, Floats
from vibration.lines import Analysis
from vibration.sine_fit import Sinusoid, axes, fit_sinusoids
from vibration.spectrum import residual_spectrum

REACH = 0.42  # what lies within this share of a frequency belongs to its envelope: as far as the band's edge
_ABSORBING_BINS = 3.0  # a fitted order this near the carrier has taken up part of its envelope


def tallest_near(analysis: Analysis, channel: int, natural: float, least: float) -> float | None:
    """The frequency of the tallest peak, apart from what is steady on a whole order. None under `least`."""
    frame, base = analysis.frame, analysis.fit.background
    low, high = natural / (1 + REACH), natural * (1 + REACH)
    bins = slice(max(round(low / frame.resolution), 1), round(high / frame.resolution) + 1)
    lines = (abs(line.phasors[channel].value) for line in analysis.lines if low < line.frequency < high)
    if max(analysis.spectrum.amplitudes[channel, bins].max(initial=0.0), *lines, 0.0) < least:
        return None
    heights = residual_spectrum(fit_sinusoids(base), analysis.bounds.least_noise).amplitudes[channel]
    if bins.stop >= len(heights):
        return None
    top = bins.start + int(heights[bins].argmax())
    below, middle, above = heights[top - 1 : top + 2].tolist()
    return float(top + 2 * (above - below) / (below + 2 * middle + above)) * frame.resolution


def _near(analysis: Analysis, channel: int, carrier: Sinusoid) -> Floats:
    """The signal without its trend, and without other orders and lines."""
    frame, base, reach = analysis.frame, analysis.fit.background, REACH * carrier.frequency
    far = [other for other in analysis.fit.sinusoids if abs(other.frequency - carrier.frequency) > reach]
    fitted = carrier._replace(whole=carrier.whole and carrier.order <= base.orders)
    fit = fit_sinusoids(base, [fitted, *far])
    distances = np.abs(np.arange(1, base.orders + 1) * frame.speed - carrier.frequency)
    orders = distances < _ABSORBING_BINS * frame.resolution
    first = np.arange(len(fit.sinusoids)) == 0
    near = replace(fit, orders=fit.orders * orders, values=fit.values * first, slopes=fit.slopes * first)
    return np.asarray(fit.residual[channel] / base.root + near.predict(channel, frame))


def envelope_of(analysis: Analysis, channel: int, carrier: Sinusoid, points: int) -> Complexes:
    """At so many even steps between the frame's ends, each under a Hann taper that is two steps wide."""
    frame, signal = analysis.frame, _near(analysis, channel, carrier)
    shares = axes(len(frame)).time + 0.5
    phase = carrier.frequency * frame.duration * shares
    if carrier.whole:
        phase = carrier.order * np.abs(frame.shaft - frame.shaft[0])
    steps, within = np.divmod(shares * (points + 1), 1)
    later, present = np.sin(np.pi / 2 * within) ** 2, 1.0 if frame.present is None else frame.present
    weighted = np.array((2 * signal * np.exp(-1j * phase), np.ones(len(frame)))) * present
    starts = steps.searchsorted(np.arange(points + 1))
    rising, falling = (np.add.reduceat(weighted * taper, starts, axis=1) for taper in (later, 1 - later))
    sums, weights = rising[:, :-1] + falling[:, 1:]
    return np.asarray(sums / (weights + 1e-9))


def level_shift(analysis: Analysis, channel: int, carrier: Sinusoid) -> float:
    """The least step in the mean, by the carrier's first, middle and last cycles. A ramp shows none."""
    frame, fit, bounds = analysis.frame, analysis.fit, analysis.bounds
    signal = frame.channels[channel] - fit.predict(channel, frame)
    cycle = round(math.tau / carrier.frequency * frame.rate)
    half = (len(frame) - cycle) // 2
    first, middle, last = (float(signal[start : start + cycle].mean()) for start in (0, half, 2 * half))
    unfitted = 0.0 if fit.background.orders else 4 * bounds.in_channel(channel, 1)
    return max(abs(first - 2 * middle + last) - unfitted, 0.0)
