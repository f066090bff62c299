"""A frame's spectral lines: each fitted sinusoid, against the noise and what the encoders can fake."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mechanics.arrays import Complexes, Floats
from vibration.drift import least_real
from vibration.encoder_error import ErrorBounds
from vibration.folding import sibling_heights
from vibration.frame import Frame
from vibration.sine_fit import Fit, Sinusoid, background, fit_sinusoids
from vibration.spectrum import PEAK_SIGMAS, Spectrum
from vibration.tuning import (
    APART_BINS,
    BESIDE_ORDER_BINS,
    DYING,
    FEWEST_CYCLES,
    HIGHEST_SHARE,
    LEAST_FOLD,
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
    # For a whole order whose `phasors` are only the change from a learnt error: what was read in all.
    reading: tuple[Phasor, ...] = ()

    @property
    def change_only(self) -> bool:
        return bool(self.reading)

    @property
    def lasts(self) -> bool:
        """In some channel it is not dying away, as ringing does. A tone may fade slowly."""
        return any(p.visible and p.growth > -max(SIGNIFICANT * p.rate_error, DYING) for p in self.phasors)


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
        frame, (between, on) = self.frame, self.folded
        if abs(math.remainder(frequency, frame.speed or math.inf)) < BESIDE_ORDER_BINS * frame.resolution:
            return on
        if not between.any() or self.bounds.count:  # the rounding's lines need have no siblings
            return between
        return np.asarray(
            sibling_heights(self.spectrum, frame, frequency).clip(LEAST_FOLD * between, between)
        )

    def on_an_order(self, carrier: Sinusoid) -> bool:
        """Whether it is a fitted order, or may be one of the higher ones."""
        higher = self.fit.background.orders and self.bounds.unfitted(carrier.frequency, self.frame)
        return carrier.whole or bool(higher)

    def faked(self, carrier: Sinusoid) -> float:
        """The most that one encoder's error can put into a line, with the side bands of other lines."""
        bounds, frame, frequency = self.bounds, self.frame, carrier.frequency
        own = bounds.at_order(round(carrier.order)) if carrier.whole else bounds.unfitted(frequency, frame)
        echoes = bounds.echoes(frequency, ((x.frequency, height) for x, height in self._heights), frame)
        bands = float(self.side_bands(np.array(frequency))) if self._products.size else 0.0
        slow = self._wander(carrier) + self._jitter(carrier)
        return own + self.rounding(carrier) + echoes + bands + slow

    def side_bands(self, frequencies: Floats) -> Floats:
        """The most that vibration can put at each by modulating a shaft order."""
        places, heights = self._products
        return np.asarray((np.abs(frequencies[..., None] - places) < self.frame.resolution) @ heights)

    def despite_drift(self, carrier: Sinusoid, channel: int, phasor: Phasor) -> float:
        """The phasor's bound, or less if the line drifts against an unfitted order that it lies by."""
        bounds, frame, size = self.bounds, self.frame, abs(phasor.value)
        real = least_real(carrier.frequency + phasor.offset, size, phasor.slope_error, channel, bounds, frame)
        if carrier.whole or not real:
            return phasor.bound
        others = self.faked(carrier) - bounds.unfitted(carrier.frequency, frame)
        return min(phasor.bound, size - real + bounds.gains[channel] * others)

    def rounding(self, carrier: Sinusoid) -> float:
        """Its part in `faked`. Side bands that a vibration gives it fall on a whole order only by chance."""
        bounds, frequency = self.bounds, carrier.frequency
        own = bounds.rounding(frequency, self.frame)
        if carrier.whole or not bounds.count:
            return own
        sources = ((sinusoid.frequency, height) for sinusoid, height in self._heights)
        return max(own, bounds.spread_rounding(frequency, sources, self.frame))

    def _wander(self, carrier: Sinusoid) -> float:
        """What slow motion, at the beat between a carrier and the nearest whole order, makes of that order.

        A change of the wind-up turns each encoder's error, which gives it side bands. And a carrier that
        follows the measured angle has the error in it, so it picks up some of the shaft's wander.
        """
        frame, orders = self.frame, self.fit.orders
        order = round(carrier.frequency / max(frame.speed, frame.resolution))
        if carrier.whole or not self.bounds.angles or not 0 < order <= orders.shape[1]:
            return 0.0
        beat = round(abs(carrier.frequency - order * frame.speed) / frame.resolution)
        motion = self.spectrum.amplitudes[:, max(beat - 1, 0) : beat + 2].max(axis=1, initial=0.0).tolist()
        wind_up = motion[0] if len(motion) > 1 else 0.0  # of two channels, the first is the twist
        if len(motion) > 1 and beat <= math.ceil(FEWEST_CYCLES):  # so slow a change went into the trend
            wind_up = max(wind_up, float(np.ptp(frame.channels[0])) / 2)
        turned = order * self.bounds.at_order(order) * wind_up / 2
        if not carrier.order:
            return float(turned)
        return float(turned + carrier.order * np.abs(orders[:, order - 1]).max() * max(motion))

    def _jitter(self, carrier: Sinusoid) -> float:
        """A carrier that follows the measured angle has its noise, which spreads all that the trend left."""
        if not (carrier.order and self.bounds.angles):
            return 0.0
        return PEAK_SIGMAS * carrier.order * self.spectrum.white[-1] * self._left_by_the_trend

    @cached_property
    def _left_by_the_trend(self) -> float:
        return math.sqrt(self.fit.variance(-1))

    def beside_an_order(self, line: Line) -> Line:
        """With bounds on how much larger than its line a vibration between the orders may be.

        If it lies as near to a fitted order as the fit lets it, it may lie nearer still, and the two have
        then been traded against each other. The error of an unfitted one may cancel part of it.
        """
        frame, orders, bounds = self.frame, self.fit.orders, self.bounds
        order = round(line.carrier.frequency / max(frame.speed, frame.resolution))
        apart = min(abs(at - order * frame.speed) for at in (line.carrier.frequency, line.frequency))
        if line.carrier.whole or not order or apart > APART_BINS * frame.resolution:
            return line
        phasors = line.phasors
        if order > orders.shape[1]:
            unfitted = bounds.unfitted(line.carrier.frequency, frame) if orders.size else 0.0
            widths = [max(p.bound, min(unfitted, 2 * abs(p.value))) for p in phasors]
        elif apart < (ON_ORDER_BINS + 2 * SETTLED_BINS) * frame.resolution:
            widths = [p.bound + abs(orders.item(n, order - 1)) for n, p in enumerate(phasors)]
        else:
            return line
        return line._replace(phasors=tuple(p._replace(bound=x) for p, x in zip(phasors, widths, strict=True)))

    def for_sizing(self, line: Line) -> Line:
        """With the bounds for a known tone. A line of the rounding falls on it only by chance."""
        line = self.beside_an_order(line)
        if line.carrier.whole or not (rounding := self.rounding(line.carrier)):
            return line
        parts = zip(line.phasors, self.bounds.gains, strict=True)
        narrowed = (p._replace(bound=max(p.bound - gain * rounding, 0.0)) for p, gain in parts)
        return line._replace(phasors=tuple(narrowed))

    @cached_property
    def _heights(self) -> list[tuple[Sinusoid, float]]:
        return list(zip(self.fit.sinusoids, np.abs(self.fit.values).max(axis=0).tolist(), strict=True))

    @cached_property
    def _products(self) -> Floats:
        """Frequencies and heights. An order follows the shaft's angle, so any vibration modulates its phase.

        Each side band has half the modulation's depth, once in the torque and once in the fit's carrier.
        """
        swings = self._heights + self._whole_orders_without_a_line() if self.bounds.angles else []
        pairs = [
            (at, 2 * order.order * height * depth * max(1.0, order.frequency / at) ** 2)
            for order, height in swings
            if order.order
            for other, depth in swings
            for at in (order.frequency + other.frequency, abs(order.frequency - other.frequency))
            if at > self.frame.resolution
        ]
        return np.reshape(pairs, (-1, 2)).T

    def _whole_orders_without_a_line(self) -> list[tuple[Sinusoid, float]]:
        """Those that stand above the encoders' error. A moving screw splits such a line in two."""
        lined = {sinusoid.order for sinusoid in self.fit.sinusoids if sinusoid.whole}
        heights = enumerate(np.abs(self.fit.orders).max(axis=0).tolist(), 1)
        return [
            (Sinusoid(order * self.frame.speed, order, whole=True), height)
            for order, height in heights
            if order not in lined and height > max(self.bounds.gains) * self.bounds.at_order(order)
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
        lines.append(_line(line.carrier, phasors, line.reading))
    return replace(analysis, lines=tuple(lines))


def measure_lines(analysis: Analysis) -> list[Line]:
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
        folded = analysis.folded_at(carrier.frequency).tolist()
        # The rounding's lines are among those folded ones, and must not count twice.
        counted = analysis.rounding(carrier)
        for channel, gain in enumerate(analysis.bounds.gains):
            value, floor = fit.values.item(channel, number) or 1e-30j, floors.item(channel, number)
            noise = max(floor, misfits.item(channel, number))
            rest = fit.slopes.item(channel, number), noise * spread, noise * slope_spread
            least = max(PEAK_SIGMAS * floor * spread, folded[channel] - gain * counted)
            bound = gain * faked - analysis.bounds.relief(channel, carrier)
            limit = bound + least
            if not channel and analysis.on_an_order(carrier):
                mean = abs(fit.values.item(-1, number)) + SIGNIFICANT * floors.item(-1, number) * spread
                bound = min(bound, analysis.bounds.in_difference(faked, mean))
                limit = min(limit, bound + max(least, folded[channel] - counted))
            narrower = analysis.despite_drift(carrier, channel, Phasor(value, *rest, bound, False))
            phasors.append(Phasor(value, *rest, narrower, abs(value) > min(limit, narrower + least)))
            if carrier.whole and learnt:
                order = round(carrier.order)
                value = value - learnt.phasors.item(channel, order - 1) or 1e-30j
                radius = learnt.radii.item(channel, order - 1) + gain * (
                    faked - analysis.bounds.at_order(order)
                )
                changes.append(Phasor(value, *rest, radius, abs(value) > radius + least))
        for found, reading in ((phasors, ()), (changes, tuple(phasors))):
            if any(phasor.visible for phasor in found):
                lines.append(_line(carrier, found, reading))
                break
    return lines


def _line(carrier: Sinusoid, phasors: Sequence[Phasor], reading: tuple[Phasor, ...]) -> Line:
    best = min((phasor for phasor in phasors if phasor.visible), key=lambda phasor: phasor.rate_error)
    return Line(carrier.frequency + best.offset, best.rate_error, carrier, tuple(phasors), reading)
