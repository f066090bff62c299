"""Finding a frame's spectral lines: fit the known ones, search what is left, and repeat."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mechanics.arrays import Complexes, Floats
from vibration.encoder_error import ErrorBounds, folded_heights
from vibration.frame import Frame
from vibration.sine_fit import Fit, Sinusoid, background, background_in_steps, fit_in_steps, fit_sinusoids
from vibration.spectrum import PEAK_SIGMAS, Spectrum, find_peaks, residual_spectrum
from vibration.steps import PIECE, Steps
from vibration.tuning import (
    APART_BINS,
    BESIDE_ORDER_BINS,
    FEWEST_CYCLES,
    HIGHEST_SHARE,
    MISSING_S,
    MOST_FITS,
    MOST_LINES,
    ON_ORDER_BINS,
    SETTLED_BINS,
    SIGNIFICANT,
)

# Half a bin from an order, a line's noise is this many times a lone one's at most. Beyond that it is not
# resolved.
_MOST_SPREAD = 8.0
_UNDER_LINE = np.r_[-3:0, 1:4]  # the bins in which a line's misfit shows


class Phasor(NamedTuple):
    """A line as one channel shows it, at the frame's centre."""

    value: complex
    slope: complex  # per second
    error: float  # the standard error of each part of the value, from noise and misfit
    slope_error: float
    bound: float  # the most of the value that can be the encoders' error
    visible: bool  # it stands above both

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
        """The standard error of the growth, and of the frequency in rad/s."""
        return (self.slope_error + abs(self.slope / self.value) * self.bound / 2) / abs(self.value)


class Line(NamedTuple):
    frequency: float  # rad/s
    error: float  # its standard error
    carrier: Sinusoid  # that the phasors refer to
    phasors: tuple[Phasor, ...]  # one for each channel
    change_only: bool = False  # a whole order of which only the change from a learnt error is known

    @property
    def lasts(self) -> bool:
        """In some channel it is not dying away, as ringing does. A tone may fade slowly."""
        return any(
            p.visible and p.growth > -max(SIGNIFICANT * p.rate_error, 1 / MISSING_S) for p in self.phasors
        )


class LearntError(NamedTuple):
    """What the fitted orders are expected to read, by channel and order, and within what distance."""

    phasors: Complexes
    radii: Floats


@dataclass(frozen=True)
class Analysis:
    """All that one frame showed."""

    fit: Fit
    spectrum: Spectrum  # of what the fit left
    bounds: ErrorBounds
    folded: tuple[Floats, Floats]  # for each channel, the height of folded orders between and on whole ones
    learnt: LearntError | None
    lines: tuple[Line, ...] = ()

    @property
    def frame(self) -> Frame:
        return self.fit.background.frame

    def amplitudes(self) -> Floats:
        """A spectrum to show: what the fit left, with the lines put back."""
        amplitudes = self.spectrum.amplitudes.copy()
        for line in self.lines:
            amplitudes[:, round(line.frequency / self.frame.resolution)] = [
                abs(p.value) for p in line.phasors
            ]
        return amplitudes

    def folded_at(self, frequency: float) -> Floats:
        """For each channel, how tall a folded order may be there."""
        frame = self.frame
        return self.folded[
            abs(math.remainder(frequency, frame.speed or math.inf)) < BESIDE_ORDER_BINS * frame.resolution
        ]

    def faked(self, carrier: Sinusoid) -> float:
        """The most that one encoder's error can put into a line, with the side bands of other lines."""
        bounds, frame, frequency = self.bounds, self.frame, carrier.frequency
        own = bounds.at_order(round(carrier.order)) if carrier.whole else bounds.unfitted(frequency, frame)
        echoes = sum(
            height * bounds.echo(frequency, source.frequency, frame) for source, height in self._heights
        )
        products = (height for at, height in self._products if abs(at - frequency) < frame.resolution)
        return own + bounds.rounding(frequency, frame) + echoes + sum(products)

    @cached_property
    def _heights(self) -> list[tuple[Sinusoid, float]]:
        return list(zip(self.fit.sinusoids, np.abs(self.fit.values).max(axis=0).tolist(), strict=True))

    @cached_property
    def _products(self) -> list[tuple[float, float]]:
        """Frequencies and heights. An order follows the shaft's angle, so any vibration modulates its phase.

        Each side band has half the modulation's depth, once in the torque and once in the fit's carrier.
        """
        return [
            (at, 2 * order.order * height * depth * max(1.0, order.frequency / at) ** 2)
            for order, height in self._heights
            if order.order and self.bounds.angles
            for other, depth in self._heights
            for at in (order.frequency + other.frequency, abs(order.frequency - other.frequency))
            if at > self.frame.resolution
        ]

    def tallest(self, channel: int, frequency: float, reach: float) -> float:
        """The most that real vibration within `reach` of `frequency` can amount to, noise aside."""
        frame, fit = self.frame, self.fit
        low, high = (max(round((frequency + sign * reach) / frame.resolution), 0) for sign in (-1, 1))
        heights = [self.spectrum.amplitudes[channel, low : high + 1].max(initial=0.0)]
        reach += frame.resolution  # what was fitted near by may have absorbed it
        near = [n for n, sinusoid in enumerate(fit.sinusoids) if abs(sinusoid.frequency - frequency) < reach]
        heights += [abs(fit.values.item(channel, number)) for number in near]
        faked = self.faked(Sinusoid(frequency))
        for order, phasor in enumerate(fit.orders[channel].tolist(), 1):
            if abs(order * frame.speed - frequency) < reach:
                heights.append(abs(phasor) + self.bounds.gains[channel] * self.bounds.at_order(order))
        return float(max(heights)) + self.bounds.gains[channel] * faked


def search_range(frame: Frame, lowest: float = 0.0) -> tuple[float, float]:
    """The frequencies at which a frame can show a line, from `lowest` up, rad/s."""
    return max(lowest, FEWEST_CYCLES * frame.resolution), HIGHEST_SHARE * math.tau * frame.rate


def find_lines(
    frame: Frame,
    bounds: ErrorBounds,
    known: Sequence[Sinusoid] = (),
    lowest: float = 0.0,
    learnt: LearntError | None = None,
) -> Steps[Analysis]:
    """`known` are tones to start from. When they explain the frame, one fit is all that it takes."""
    base = yield from background_in_steps(frame, bounds.fitted_orders(frame))
    span = search_range(frame, lowest)
    sinusoids = _distinct([_snapped(sinusoid, frame, base.orders) for sinusoid in known], frame, span)
    folded, tried, steps = None, list[Sinusoid](), dict[Sinusoid, float]()
    for fits_left in reversed(range(MOST_FITS)):
        fit = yield from fit_in_steps(base, sinusoids)
        spectrum = residual_spectrum(fit, bounds.least_noise)
        if folded is None:
            bounds = bounds.given(frame, spectrum)
            folded = _folded(spectrum, frame, bounds)
        if len(frame) > PIECE:
            yield
        analysis = Analysis(fit, spectrum, bounds, folded, learnt)
        lines = _measure(analysis)
        sinusoids = [
            _corrected(line, frame, base.orders, fits_left > 2) if _converges(line, steps) else line.carrier
            for line in lines
        ]
        moved = {new: _step(old) for new, old in zip(sinusoids, lines, strict=True) if new is not old.carrier}
        steps |= moved
        if not moved:
            candidates = _distinct([*sinusoids, *_unexplained(analysis, span)], frame, span)
            fresh = [
                c for c in candidates if c not in sinusoids and not _among(c, tried, frame.resolution / 2)
            ]
            if not fresh:
                break
            sinusoids, tried = sinusoids + fresh, tried + fresh
        sinusoids = _distinct(sinusoids, frame, span)
        yield
    settled = (line for line in lines if _step(line) < frame.resolution)
    return replace(analysis, lines=tuple(settled))


def sharpened(analysis: Analysis) -> Analysis:
    """With frequencies from an untapered fit, in the channels where that fit leaves only white noise.

    There it is the maximum-likelihood estimate, and reaches the Cramér–Rao bound. A taper costs half as much
    again in error.
    """
    frame, spectrum, carriers = analysis.frame, analysis.spectrum, [line.carrier for line in analysis.lines]
    fit = fit_sinusoids(background(frame, analysis.fit.background.orders, tapered=False), carriers)
    noises = np.sqrt(np.square(fit.residual).mean(axis=1))
    # The floor is a median of a third as many independent bins as there are samples, or of a thousand.
    tolerance = 1 + SIGNIFICANT * math.sqrt(3 / min(len(frame), 1000))
    white = noises * spectrum.noise_gain < tolerance * np.array(spectrum.white)
    lines = []
    for number, line in enumerate(analysis.lines):
        phasors = list(line.phasors)
        for channel in () if line.change_only else white.nonzero()[0].tolist():
            measured = fit.values.item(channel, number), fit.slopes.item(channel, number)
            phasors[channel] = Phasor(
                *measured, *(noises[channel] * fit.spreads[number]).tolist(), *phasors[channel][4:]
            )
        lines.append(_line(line.carrier, phasors, line.change_only))
    return replace(analysis, lines=tuple(lines))


def _folded(spectrum: Spectrum, frame: Frame, bounds: ErrorBounds) -> tuple[Floats, Floats]:
    most = (bounds.beyond + bounds.count / math.pi) * np.array(bounds.gains)
    if not most.any():
        return most, most
    between, on = folded_heights(spectrum, frame)
    return np.minimum(between, most), np.minimum(on, most)


def _measure(analysis: Analysis) -> list[Line]:
    """The fitted sinusoids that some channel shows above its noise, and above what the encoders can fake."""
    fit, spectrum, learnt, lines = analysis.fit, analysis.spectrum, analysis.learnt, []
    if not fit.sinusoids:
        return []
    positions = np.array([sinusoid.frequency for sinusoid in fit.sinusoids]) / analysis.frame.resolution
    floors = spectrum.floor(positions) / spectrum.noise_gain
    misfits = (
        np.sqrt(np.square(spectrum.around(positions, _UNDER_LINE)).mean(axis=2) / 2) / spectrum.noise_gain
    )
    for number, carrier in enumerate(fit.sinusoids):
        spread, slope_spread = fit.spreads[number].tolist()
        if spread > _MOST_SPREAD * spectrum.noise_gain:
            continue
        faked, phasors, changes = analysis.faked(carrier), [], []
        for channel, gain in enumerate(analysis.bounds.gains):
            value, floor = fit.values.item(channel, number) or 1e-30j, floors.item(channel, number)
            noise = max(floor, misfits.item(channel, number))
            rest = fit.slopes.item(channel, number), noise * spread, noise * slope_spread
            least = max(PEAK_SIGMAS * floor * spread, analysis.folded_at(carrier.frequency).item(channel))
            bound = gain * faked - analysis.bounds.relief(channel, carrier)
            phasors.append(Phasor(value, *rest, bound, abs(value) > bound + least))
            if carrier.whole and learnt:
                order = round(carrier.order)
                value = value - learnt.phasors.item(channel, order - 1) or 1e-30j
                radius = learnt.radii.item(channel, order - 1) + gain * (
                    faked - analysis.bounds.at_order(order)
                )
                changes.append(Phasor(value, *rest, radius, abs(value) > radius + least))
        for found, change_only in ((phasors, False), (changes, True)):
            if any(phasor.visible for phasor in found):
                lines.append(_line(carrier, found, change_only))
                break
    return lines


def _line(carrier: Sinusoid, phasors: Sequence[Phasor], change_only: bool) -> Line:
    best = min((phasor for phasor in phasors if phasor.visible), key=lambda phasor: phasor.rate_error)
    return Line(carrier.frequency + best.offset, best.rate_error, carrier, tuple(phasors), change_only)


def _step(line: Line) -> float:
    return abs(line.frequency - line.carrier.frequency)


def _converges(line: Line, steps: dict[Sinusoid, float]) -> bool:
    """`steps` led to each carrier. On a sinusoid they shrink fast, and on a hump of noise they do not."""
    return _step(line) < steps.get(line.carrier, math.inf) / 2


def _corrected(line: Line, frame: Frame, orders: int, early: bool) -> Sinusoid:
    """The carrier for the next fit: the same object if it is close enough.

    The encoders' error pulls a tone towards the order beside it. So in an `early` fit, an order that is off
    by half of ON_ORDER_BINS is tried as a tone of its own. If it is none, the next fit brings it back.
    """
    carrier, step = line.carrier, (line.frequency - line.carrier.frequency) / frame.resolution
    apart = ON_ORDER_BINS + SETTLED_BINS
    # Within the line's own error, another fit would only chase noise.
    settled = min(max(SETTLED_BINS, line.error / frame.resolution), apart)
    if abs(step) < ((ON_ORDER_BINS / 2 if early else apart) if carrier.whole else settled):
        return carrier
    step = math.copysign(min(max(abs(step), apart * carrier.whole), 1.0), step)
    return _snapped(
        Sinusoid(carrier.frequency + step * frame.resolution, 0.0 if carrier.whole else carrier.order),
        frame,
        orders,
    )


def _snapped(sinusoid: Sinusoid, frame: Frame, orders: int) -> Sinusoid:
    order = round(sinusoid.frequency / frame.speed) if orders else 0
    if (
        1 <= order <= orders
        and abs(sinusoid.frequency - order * frame.speed) < ON_ORDER_BINS * frame.resolution
    ):
        return Sinusoid(order * frame.speed, order, whole=True)
    return sinusoid


def _unexplained(analysis: Analysis, span: tuple[float, float]) -> list[Sinusoid]:
    """Whole orders that are larger than the encoders' error, and then the peaks of the residual."""
    frame, fit, bounds, learnt = analysis.frame, analysis.fit, analysis.bounds, analysis.learnt
    orders, gains = fit.background.orders, np.array(bounds.gains)[:, None]
    stated = bounds.at_orders(orders)
    excess = np.abs(fit.orders) - stated
    if learnt:
        excess = np.maximum(
            excess, np.abs(fit.orders - learnt.phasors[:, :orders]) - learnt.radii[:, :orders]
        )
    least = np.maximum(PEAK_SIGMAS * np.array(analysis.spectrum.white), analysis.folded[1])[:, None]
    tall = (excess > least + gains * bounds.anywhere).any(axis=0).nonzero()[0] + 1
    found = [Sinusoid(order * frame.speed, order, whole=True) for order in tall.tolist()]
    anywhere = np.maximum(analysis.folded[0], gains[:, 0] * bounds.anywhere)
    lowest, highest = (end / frame.resolution for end in span)
    for position, channel, height in find_peaks(analysis.spectrum, lowest, highest, anywhere):
        sinusoid = _snapped(Sinusoid(position * frame.resolution), frame, orders)
        folded = analysis.folded_at(sinusoid.frequency)[channel]
        if height > folded and height > bounds.gains[channel] * analysis.faked(sinusoid):
            found.append(sinusoid)
    return found


def _among(sinusoid: Sinusoid, others: Sequence[Sinusoid], reach: float) -> bool:
    return any(abs(sinusoid.frequency - other.frequency) < reach for other in others)


def _distinct(sinusoids: Sequence[Sinusoid], frame: Frame, span: tuple[float, float]) -> list[Sinusoid]:
    """Those within `span` that the frame can tell from the ones before them."""
    kept: list[Sinusoid] = []
    for sinusoid in sinusoids:
        if span[0] <= sinusoid.frequency <= span[1] and not _among(
            sinusoid, kept, APART_BINS * frame.resolution
        ):
            kept.append(sinusoid)
    return kept[:MOST_LINES]
