"""An encoder's repeatable error: a map that corrects it, and bounds on what it can fake in a spectrum.

The error is a function of the shaft's angle, so it appears at whole orders, and nowhere between them but
where orders above the Nyquist frequency fold back.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.fft import irfft

from mechanics.arrays import Complexes, Floats, Value
from vibration.frame import Frame
from vibration.sine_fit import Fit, Sinusoid
from vibration.spectrum import Spectrum
from vibration.tuning import (
    APART_BINS,
    BESIDE_ORDER_BINS,
    ERROR_MARGIN,
    FITTED_ORDERS,
    ON_ORDER_BINS,
    TIMED_FROM_HZ,
)

# A sawtooth's harmonic n holds 6/(π·n)² of its power. Once the floor holds all but the first two, only they
# can still be lines.
SHARP_HARMONICS = 2
SMEARED_SHARE = 1 - sum(6 / (math.pi * n) ** 2 for n in range(1, SHARP_HARMONICS + 1))
# On a steady shaft more of them are, until they are too low to stand out among the folded orders.
_MOST_HARMONICS, _WANDER_BINS = 8, slice(1, 8)
# The wander is also measured in so many parts of a frame, each averaged to so many points, less a cubic.
_PARTS, _POINTS = 3, 16
_CUBIC = np.vander(np.linspace(-1, 1, _POINTS), 4)
_WITHOUT_TREND = np.eye(_POINTS) - _CUBIC @ np.linalg.pinv(_CUBIC)
# Beside the sawtooth's fundamental, its side bands reach 0.58 of it (Bessel's J1), and harmonics that fold
# onto one frequency 0.66.
_OFF_CARRIER = 2 / 3
_LANDAU = 0.786  # no Bessel function exceeds this over the cube root of its argument
# Of a map's highest order: interpolating between them is then exact to 0.1 %. A map of thousands of orders
# gets fewer, since its highest are its faintest.
_POINTS_PER_CYCLE, _MOST_POINTS = 64, 2**18
_EDGES_PER_LINE = 4  # of a quadrature encoder, whose uneven spacing gives orders at 1 to 4 times its lines
BESIDE = np.r_[-3:0, 1:4]  # the bins in which all that is unsteady about an order shows


@dataclass(frozen=True)
class ErrorMap:
    """An encoder at angle θ reads Σ Re(harmonics[n − 1]·exp(i·n·θ)) too much, rad."""

    harmonics: tuple[complex, ...] = ()

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        points = 1 << math.ceil(math.log2(_POINTS_PER_CYCLE * max(len(self.harmonics), 64)))
        values = tabulate(np.array(self.harmonics, dtype=complex), min(points, _MOST_POINTS))
        return values, np.roll(values, -1) - values

    def at(self, angle: Floats) -> Floats:
        values, steps = self._table
        place = angle * (len(values) / math.tau)
        whole = np.floor(place)
        index = whole.astype(np.int64) & (len(values) - 1)
        return np.asarray(values[index] + steps[index] * (place - whole))

    @cached_property
    def peak(self) -> float:
        return float(np.abs(self._table[0]).max())

    def above(self, order: int) -> "ErrorMap":
        return ErrorMap((0j,) * order + self.harmonics[order:])


def tabulate(harmonics: Complexes, points: int) -> Floats:
    """The error of an `ErrorMap`'s harmonics at so many even angles of a turn."""
    return np.asarray(irfft(np.append(0, harmonics), points) * (points / 2))


@dataclass(frozen=True)
class ErrorBounds:
    """The most that the sensors can add to the channels of a frame. Amplitudes are those of one encoder."""

    gains: tuple[float, ...]  # for each channel, the most of one encoder's error that it can hold
    least_noise: tuple[float, ...]  # for each channel, rms per sample
    orders: tuple[float, ...] = ()  # at order 1, 2, ...
    beyond: float = 0.0  # at any higher order
    count: float = 0.0  # its step, if it is so coarse that the noise does not dither it
    lines: int | None = None  # of an incremental encoder
    dithered_noise: float = math.inf  # in the first channel, above which wander has smeared the rounding
    angles: bool = False  # the channels are angles in rad, so a line's height is also a modulation's depth
    # By channel and order from 1 up, the most that a calibration leaves, where it knows more than `orders`.
    left: tuple[tuple[float, ...], ...] = ()
    sharp_harmonics: float = 0.0  # of the rounding, that the wander shifts by less than a radian
    # If the channels are two encoders' difference and their weighted mean: the larger of the weights.
    heavier: float = 0.0

    def given(self, fit: Fit, spectrum: Spectrum) -> "ErrorBounds":
        """With what a frame's speed, its noise floor and what the fit left show about the rounding."""
        frame = fit.background.frame
        if self.lines and frame.speed_range[0] * self.lines < TIMED_FROM_HZ * math.tau:
            return replace(self, count=max(self.count, whole_count(self.lines)), dithered_noise=math.inf)
        if not (self.count and spectrum.white[0] > self.dithered_noise * spectrum.noise_gain):
            return self
        # Error from line to line raises the floor too, but only wander smears a harmonic: by a radian of it.
        wander = math.sqrt(float(np.square(spectrum.amplitudes[-1, _WANDER_BINS]).sum()) / 3)
        wander = min(wander, _calmest_wander(fit))
        sharp = min(self.count / (math.tau * wander + 1e-30), _MOST_HARMONICS)
        return replace(self, dithered_noise=0.0, sharp_harmonics=sharp)

    @property
    def anywhere(self) -> float:
        """Rounding is a sawtooth whose harmonics fold to all frequencies, unless wander smears them."""
        return ERROR_MARGIN * _OFF_CARRIER * self.count / math.pi if self.dithered_noise else 0.0

    @property
    def tallest_rounding(self) -> float:
        return self.anywhere / _OFF_CARRIER

    def rounding(self, frequency: float, frame: Frame) -> float:
        """The most that rounding can put at `frequency`. Its first harmonics are the last to smear."""
        if not self.count:
            return 0.0
        tallest, counts = ERROR_MARGIN * self.count / math.pi, math.tau / self.count
        slowest, fastest = frame.speed_range
        wander = counts * (fastest - slowest) + BESIDE_ORDER_BINS * frame.resolution
        carrier, turning = _folded(counts, frame), slowest > frame.resolution
        if turning and carrier < wander and abs(math.remainder(frequency, frame.speed)) < frame.resolution:
            # Each sample falls at one place in its count, so rounding can make a square wave of the error.
            return 2 * tallest
        if abs(carrier - frequency) < wander:
            return tallest
        if self.dithered_noise:
            on_order = turning and abs(math.remainder(frequency, frame.speed)) < 1e-6 * frame.resolution
            return self._on_a_whole_order(frequency, frame) if on_order else self.anywhere
        for harmonic in range(1, max(round(self.sharp_harmonics), SHARP_HARMONICS) + 1):
            if self._beyond_harmonic(harmonic, frequency, frame) < 0:
                return tallest * min(_OFF_CARRIER, 1 / harmonic)
        return 0.0

    def _on_a_whole_order(self, frequency: float, frame: Frame) -> float:
        """Only a harmonic that itself folds onto a whole order has its side bands on the others.

        With its multiples, harmonic n makes at most a square wave of 2/n times the fundamental's height.
        """
        counts, (slowest, fastest) = math.tau / self.count, frame.speed_range
        harmonic = 1
        while harmonic <= _MOST_HARMONICS:
            reach = harmonic * counts * (fastest - slowest) / 2 + BESIDE_ORDER_BINS * frame.resolution
            in_step = abs(math.remainder(_folded(harmonic * counts, frame), frame.speed)) < reach
            if in_step and self._beyond_harmonic(harmonic, frequency, frame) < 0:
                break
            harmonic += 1
        return self.tallest_rounding * min(_OFF_CARRIER, 2 / harmonic)

    def spread_rounding(
        self, frequency: float, sources: Iterable[tuple[float, float]], frame: Frame
    ) -> float:
        """What vibrations with these frequencies and heights spread of the rounding to `frequency`.

        On a shaft that does not wander they smear nothing, and only give each harmonic more side bands.
        """
        most = 0.0
        for source, height in sources:
            for harmonic in range(1, min(int(self.sharp_harmonics), SHARP_HARMONICS) + 1):
                depth = harmonic * math.tau * height / self.count
                reached = self._beyond_harmonic(harmonic, frequency, frame) < (depth + 1) * source
                if depth > 1 and reached and abs(source - frequency) > frame.resolution:
                    most = max(most, min(_OFF_CARRIER, _LANDAU / math.cbrt(depth)) / harmonic)
        return most * ERROR_MARGIN * self.count / math.pi

    def _beyond_harmonic(self, harmonic: int, frequency: float, frame: Frame) -> float:
        """How far `frequency` lies outside the side bands of the encoder's error, by Carson's rule."""
        order = harmonic * math.tau / self.count
        side_bands = (order * (self.at_order(1) + 2 * self.beyond) + 2) * frame.speed
        smear = order * abs(frame.acceleration()) * frame.duration + harmonic * frame.resolution
        return abs(_folded(order, frame) - frequency) - side_bands - smear

    def at_order(self, order: int) -> float:
        return ERROR_MARGIN * (self.orders[order - 1] if order <= len(self.orders) else self.beyond)

    def in_channel(self, channel: int, order: int) -> float:
        """The most that both encoders can put into a channel at a whole order."""
        most = self.gains[channel] * self.at_order(order)
        if self.left and order <= len(self.left[channel]):
            return min(most, ERROR_MARGIN * self.left[channel][order - 1])
        return most

    def relief(self, channel: int, carrier: Sinusoid) -> float:
        """By how much a calibration narrows the bound on a line, from that on two unknown encoders."""
        if not (self.left and carrier.whole):
            return 0.0
        order = round(carrier.order)
        return self.gains[channel] * self.at_order(order) - self.in_channel(channel, order)

    def in_difference(self, each: Value, mean: Value) -> Value:
        """The most that errors of up to `each` can put into the first channel, if the second reads `mean`.

        Opposite errors show in the mean too, where the coupling's resonance does not.
        """
        return (each + mean) / (self.heavier or 1e-30)

    def at_orders(self, count: int) -> Floats:
        """`in_channel`, by channel and order from 1 up."""
        if not self.left:
            return np.outer(self.gains, [self.at_order(n + 1) for n in range(count)])
        return np.array([[self.in_channel(c, n + 1) for n in range(count)] for c in range(len(self.gains))])

    def fitted_orders(self, frame: Frame) -> int:
        """How many whole orders to fit: none if the frame is too short to tell one from the next."""
        if frame.speed_range[0] < (APART_BINS + ON_ORDER_BINS) * frame.resolution:
            return 0
        below_nyquist = math.ceil(len(frame) / 2 / frame.turns) - 1
        return min(FITTED_ORDERS if self.beyond else len(self.orders), FITTED_ORDERS, below_nyquist)

    def echoes(self, frequency: float, sources: Iterable[tuple[float, float]], frame: Frame) -> float:
        """What the error's gradient repeats at `frequency`, of vibrations with these frequencies and heights.

        Order n puts side bands at n times the speed, plus and minus a source's frequency.
        """
        total, speed, reach = 0.0, max(frame.speed, frame.resolution), APART_BINS * frame.resolution
        for source, height in sources:
            for distance in (frequency + source, abs(frequency - source)):
                order = round(distance / speed)
                if 1 <= order <= 2 * FITTED_ORDERS and abs(distance - order * speed) < reach:
                    total += height * order * self.at_order(order) / 2
        return total

    def unfitted(self, frequency: float, frame: Frame) -> float:
        """The most that the orders which are not in the fit can put at `frequency`."""
        fitted = self.fitted_orders(frame)
        if fitted >= len(self.orders) and not self.beyond:
            return 0.0
        slowest, fastest = frame.speed_range
        reach = APART_BINS * frame.resolution * (1 if fitted else 2)  # a main lobe's flank counts too
        lowest = max(math.ceil((frequency - reach) / max(fastest, 1e-9)), fitted + 1)
        highest = (frequency + reach) / max(slowest, 1e-9)
        if lowest <= min(highest, _EDGES_PER_LINE * (self.lines or 10_000)):
            return max(map(self.at_order, range(lowest, int(min(highest, lowest + len(self.orders))) + 1)))
        return self.of_edges(frequency, reach, frame)

    def of_edges(self, frequency: float, reach: float, frame: Frame) -> float:
        """What unevenly spaced edges can put within `reach` of `frequency`, once their orders have folded."""
        smear = abs(frame.acceleration()) * frame.duration / 2  # of order 1, either way
        for order in range(self.lines, _EDGES_PER_LINE * self.lines + 1, self.lines) if self.lines else ():
            # Smeared over more than the distance between two orders, it is only noise.
            if abs(_folded(order, frame) - frequency) < reach + order * smear < frame.speed:
                return self.at_order(order)
        return 0.0


def _calmest_wander(fit: Fit) -> float:
    """The rms in the calmest part of a frame. The rounding's lines stay sharp either side of a load step."""
    angle = fit.residual[-1] / np.maximum(fit.background.root, 1e-12)
    if not (size := len(angle) // (_PARTS * _POINTS)):
        return math.inf
    points = angle[: size * _PARTS * _POINTS].reshape(_PARTS, _POINTS, size).mean(axis=2)
    return math.sqrt(np.square(points @ _WITHOUT_TREND).mean(axis=1).min())


def whole_count(lines: int) -> float:
    """The step of an incremental encoder whose edges come too seldom to be timed, rad."""
    return math.tau / (_EDGES_PER_LINE * lines)


def difference_gain(count: int) -> float:
    """By which so many differences raise the rms of white noise. They leave little of a slow vibration."""
    return math.sqrt(math.comb(2 * count, count))


def power_beside(spectrum: Spectrum, positions: Floats) -> Floats:
    """By channel and position, summed over the bins BESIDE it."""
    return np.asarray(np.square(spectrum.around(positions, BESIDE)).sum(axis=2))


def _folded(order: float, frame: Frame) -> float:
    """The frequency at which an order appears once it is sampled."""
    return abs(math.remainder(order * frame.speed, math.tau * frame.rate))
