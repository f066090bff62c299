"""A window's peaks as measured lines: each with its phasors, their errors, and how well it fits."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.estimator.history import Window
from controller.estimator.least_squares import Fit, at_order_one, fit_peaks, refit
from controller.estimator.spectrum import (
    ECCENTRICITY_MARGIN,
    FEWEST_CYCLES,
    MEDIAN_PER_SIGMA,
    SKIRT_BINS,
    Peak,
    Spectrum,
    around,
    median,
)
from mechanics.arrays import Floats

# Noise alone gives a line this many standard deviations tall once in four million bins.
LINE_SIGMAS = 5.5
# A floor that is this many times the white one is known only from a few bins, so it takes more to be sure.
COLOURED, COLOURED_SIGMAS = 1.6, 14.0
MOST_PASSES = 3
SETTLED_BINS = 0.1  # after a smaller step than this, another pass gains nothing
# A residual within this factor of white noise, in variance, needs no taper.
WHITE_ENOUGH = 1.35

_NEAR_BINS = np.arange(-3, 4)
_FAR_BINS = np.r_[-40:-13:3, 15:42:3]
_NEIGHBOURS = np.r_[_NEAR_BINS, SKIRT_BINS, _FAR_BINS]
_NEAR, _SKIRT = slice(len(_NEAR_BINS)), slice(len(_NEAR_BINS), -len(_FAR_BINS))
_FAR = slice(-len(_FAR_BINS), None)
_SKIRT_CENTRE, _FAR_CENTRE = 7.5, 27.0
_LOW_BINS = 14  # under this a line's lower skirt falls in the trend
_STEEPEST_POWER = 2.5
# Variance of a and of b under a Hann taper, over what the weighted normal equations alone would say.
_TAPERED = (0.75, 0.46)


class Phasor(NamedTuple):
    """A line as one channel shows it, at the window's centre."""

    value: complex  # a
    slope: complex  # b, per second
    error: float  # standard deviation of each component of a, misfit included
    slope_error: float
    visible: bool  # it stands above the noise, and above what the encoders could fake
    sure: bool  # it is visible, and no chance hump of coloured noise either
    misfit: float  # rms of what the fit leaves in the bins under the line
    skirt: float  # median of what it leaves in the bins beside the line
    background: float  # the same, farther out

    @property
    def growth(self) -> float:
        """1/s."""
        return (self.slope / self.value).real

    @property
    def offset(self) -> float:
        """Of its frequency from the carrier, rad/s."""
        return (self.slope / self.value).imag

    @property
    def rate_error(self) -> float:
        """Standard deviation of the growth, and of the frequency in rad/s."""
        return self.slope_error / abs(self.value)


class Line(NamedTuple):
    frequency: float  # rad/s
    error: float  # its standard deviation
    carrier: float  # the ω that the phasors refer to
    phasors: tuple[Phasor, ...]  # one for each channel
    at_order_one: bool  # the phasors include the encoders' error, which their errors do not


@dataclass(frozen=True, slots=True)
class Look:
    """All that one window showed."""

    spectrum: Spectrum
    lines: tuple[Line, ...]

    @property
    def window(self) -> Window:
        return self.spectrum.window


def fit_lines(spectrum: Spectrum, peaks: list[Peak]) -> Generator[None, None, Look]:
    """Yields between its heavy steps, so that the caller can spread them over ticks."""
    window = spectrum.window
    for passes_left in reversed(range(MOST_PASSES)):
        if not peaks:
            return Look(spectrum, ())
        yield
        fit = yield from fit_peaks(spectrum, peaks)
        steps = [fit.step(number, peak.channel) for number, peak in enumerate(peaks)]
        if not passes_left or max(map(abs, steps)) < SETTLED_BINS:
            break
        peaks = _moved(peaks, steps)
    yield
    residual = spectrum.signal - fit.model()
    if len(fit.basis) > 1:
        yield
    bins = np.array([round(peak.position) for peak in peaks])
    neighbours = around(spectrum.transform(residual), bins, _NEIGHBOURS)
    channels = [_phasors(spectrum, peaks, fit, channel, near) for channel, near in enumerate(neighbours)]
    if white := [channel for channel, row in enumerate(residual) if _is_white(spectrum, channel, row)]:
        yield
        # A taper shields lines from what the model misses, at half the precision. With nothing missed, the
        # untapered fit is the maximum-likelihood one, and reaches the Cramér–Rao bound.
        fit = yield from refit(fit, spectrum.signal, window.present)
        for channel in white:
            channels[channel] = _sharpened(spectrum, channels[channel], fit, channel)
    lines = (_line(window, peak, phasors) for peak, *phasors in zip(peaks, *channels, strict=True))
    return Look(spectrum, tuple(line for line in lines if line is not None))


def _moved(peaks: list[Peak], steps: list[float]) -> list[Peak]:
    moved: list[Peak] = []
    for peak, step in zip(peaks, steps, strict=True):
        position = peak.position + min(max(step, -0.5), 0.5)
        if position >= FEWEST_CYCLES and all(abs(position - other.position) > 1 for other in moved):
            moved.append(peak._replace(position=position))
    return moved


def _phasors(spectrum: Spectrum, peaks: list[Peak], fit: Fit, channel: int, near: Floats) -> list[Phasor]:
    window, white, per_bin = spectrum.window, spectrum.noise[channel], spectrum.noise_gain
    misfits = np.sqrt(np.square(near[:, _NEAR]).sum(axis=1) / len(_NEAR_BINS)).tolist()
    skirts, backgrounds = median(near[:, _SKIRT]).tolist(), median(near[:, _FAR]).tolist()
    tallest = 4 / len(window.shaft)  # of the weights
    side_bands = window.side_band_share * float(spectrum.amplitudes[channel, round(FEWEST_CYCLES) :].max())
    phasors = []
    for number, (peak, misfit, skirt) in enumerate(zip(peaks, misfits, skirts, strict=True)):
        value, slope = fit.envelope(number, channel)
        of_value, of_slope = (
            s * math.sqrt(tallest * t) / per_bin for s, t in zip(fit.spread(number), _TAPERED, strict=True)
        )
        # So few bins give a rough figure, so it counts only where it is well above the white noise.
        floor = max(white, 0.8 * skirt / MEDIAN_PER_SIGMA)
        if peak.position < _LOW_BINS:
            floor = max(floor, _sloping_floor(peak.position, near[number], white))
        noise = max(floor, 0.8 * misfit)
        error = window.eccentricity[channel] if at_order_one(window, peak) else 0.0
        least = window.least_amplitude + ECCENTRICITY_MARGIN * error + side_bands
        visible = abs(value) > least + LINE_SIGMAS * floor * of_value
        sure = visible and (floor < COLOURED * white or abs(value) > COLOURED_SIGMAS * floor * of_value)
        errors = noise * of_value, noise * of_slope / window.duration
        phasors.append(
            Phasor(value, slope / window.duration, *errors, visible, sure, misfit, skirt, backgrounds[number])
        )
    return phasors


def _sloping_floor(position: float, near: Floats, white: float) -> float:
    """A real shaft's speed wanders, so its noise climbs steeply towards zero frequency, and taking out the
    trend leaves a hump there that looks like a line. The slope above the line tells how high the floor is."""
    skirt, far = (
        float(median(near[part][len(near[part]) // 2 :])) / MEDIAN_PER_SIGMA for part in (_SKIRT, _FAR)
    )
    if skirt < 2 * white:
        return 0.0
    at_skirt, at_far = position + _SKIRT_CENTRE, position + _FAR_CENTRE
    power = min(math.log(skirt / max(far, white)) / math.log(at_far / at_skirt), _STEEPEST_POWER)
    return skirt * math.pow(at_skirt / position, power)


def _is_white(spectrum: Spectrum, channel: int, residual: Floats) -> bool:
    if (present := spectrum.window.present) is not None:
        residual = residual * present
    variance = (spectrum.noise[channel] / spectrum.noise_gain) ** 2
    return float(residual @ residual) < WHITE_ENOUGH * variance * len(residual)


def _sharpened(spectrum: Spectrum, phasors: list[Phasor], fit: Fit, channel: int) -> list[Phasor]:
    duration, white = spectrum.window.duration, spectrum.noise[channel]
    noise = white / spectrum.noise_gain
    sharp = []
    for number, phasor in enumerate(phasors):
        if max(phasor.misfit, phasor.skirt) < 3 * white:  # else the residual is white only on the whole
            (value, slope), (of_value, of_slope) = fit.envelope(number, channel), fit.spread(number)
            phasor = Phasor(
                value, slope / duration, noise * of_value, noise * of_slope / duration, *phasor[4:]
            )
        sharp.append(phasor)
    return sharp


def _line(window: Window, peak: Peak, phasors: list[Phasor]) -> Line | None:
    """None for a peak that did not stand up to the fit."""
    resolution = window.resolution
    usable = [p for p in phasors if p.visible and abs(p.offset) < resolution / 2]
    if not usable:
        return None
    best, steady = min(usable, key=lambda phasor: phasor.rate_error), usable[-1]
    if abs(best.offset - steady.offset) > 3 * steady.rate_error:
        best = steady  # ringing pulls the twist's frequency aside, and not the mean angle's
    carrier = peak.position * resolution
    return Line(carrier + best.offset, best.rate_error, carrier, tuple(phasors), at_order_one(window, peak))
