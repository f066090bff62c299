"""Finding a frame's spectral lines: fit the known ones, search what is left, and repeat."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mechanics.arrays import Floats
from vibration.drift import least_real
from vibration.encoder_error import ErrorBounds
from vibration.folding import folded_heights
from vibration.frame import Frame
from vibration.lines import Analysis, LearntError, Line, measure_lines, search_range
from vibration.sine_fit import Sinusoid, background_in_steps, fit_in_steps
from vibration.spectrum import PEAK_SIGMAS, Spectrum, find_peaks, residual_spectrum
from vibration.steps import Steps
from vibration.tuning import (
    APART_BINS,
    LEAST_FOLD,
    MOST_FITS,
    MOST_LINES,
    ON_ORDER_BINS,
    SETTLED_BINS,
)


def find_lines(
    frame: Frame,
    bounds: ErrorBounds,
    known: Sequence[Sinusoid] = (),
    lowest: float = 0.0,
    learnt: LearntError | None = None,
    search: bool = True,
) -> Steps[Analysis]:
    """`known` are tones to start from. When they explain the frame, one fit is all that it takes.

    Without `search` it only follows them.
    """
    base = yield from background_in_steps(frame, bounds.fitted_orders(frame))
    span = search_range(frame, lowest)
    sinusoids = _distinct([_snapped(sinusoid, frame, base.orders) for sinusoid in known], frame, span)
    folded, tried, steps = None, list[Sinusoid](), dict[Sinusoid, float]()
    for fits_left in reversed(range(MOST_FITS)):
        fit = yield from fit_in_steps(base, sinusoids)
        yield
        spectrum = residual_spectrum(fit, bounds.least_noise)
        if folded is None:
            yield
            bounds = bounds.given(fit, spectrum)
            folded = _folded(spectrum, frame, bounds)
        yield
        analysis = Analysis(fit, spectrum, bounds, folded, learnt)
        lines = measure_lines(analysis)
        sinusoids = [
            _corrected(line, frame, base.orders, fits_left > 2) if _converges(line, steps) else line.carrier
            for line in lines
        ]
        moved = {new: _step(old) for new, old in zip(sinusoids, lines, strict=True) if new is not old.carrier}
        steps |= moved
        if not (moved or search):
            break
        if not moved:
            yield
            candidates = _distinct([*sinusoids, *_unexplained(analysis, span)], frame, span)
            fresh = [
                c for c in candidates if c not in sinusoids and not _among(c, tried, frame.resolution / 2)
            ]
            if not fresh:
                break
            sinusoids, tried = sinusoids + fresh, tried + fresh
        shadows = [line.carrier for line in lines if any(_shadows(line, other, frame) for other in lines)]
        sinusoids = _distinct([s for s in sinusoids if s not in shadows], frame, span)
        yield
    settled = (line for line in lines if _step(line) < frame.resolution)
    return replace(analysis, lines=tuple(settled))


def _folded(spectrum: Spectrum, frame: Frame, bounds: ErrorBounds) -> tuple[Floats, Floats]:
    most = (bounds.beyond + bounds.count / math.pi) * np.array(bounds.gains)
    if not most.any():
        return most, most
    between, on = folded_heights(spectrum, frame)
    return np.minimum(between, most), np.minimum(on, most)


def _shadows(order: Line, line: Line, frame: Frame) -> bool:
    """Whether a whole order may only be the encoders' error and the flank of a line that closes in on it."""
    near = abs(line.frequency - order.carrier.frequency) < APART_BINS * frame.resolution
    return (near and order.carrier.whole and not line.carrier.whole) and any(
        own.visible and abs(own.value) > abs(other.value) - other.bound
        for own, other in zip(line.phasors, order.phasors, strict=True)
        if own.rate_error == line.error
    )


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
    if carrier.whole:
        if abs(step) < (ON_ORDER_BINS / 2 if early else apart):
            return carrier
        step = math.copysign(max(abs(step), apart), step)  # far enough to be fitted beside the order
    elif abs(step) < min(max(SETTLED_BINS, line.error / frame.resolution), apart):
        return carrier  # within the line's own error, another fit would only chase noise
    frequency = carrier.frequency + min(max(step, -1.0), 1.0) * frame.resolution
    return _snapped(Sinusoid(frequency, 0.0 if carrier.whole else carrier.order), frame, orders)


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
    heights = np.abs(fit.orders)
    excess = heights - stated
    if bounds.heavier:
        single = np.array([bounds.at_order(order + 1) for order in range(orders)])
        excess[0] = np.maximum(excess[0], heights[0] - bounds.in_difference(single, heights[1]))
    if learnt:
        excess = np.maximum(
            excess, np.abs(fit.orders - learnt.phasors[:, :orders]) - learnt.radii[:, :orders]
        )
    noise = PEAK_SIGMAS * np.array(analysis.spectrum.white)[:, None]
    tall = excess > np.maximum(noise, analysis.folded[1][:, None])
    found = []
    for order in (tall.any(axis=0).nonzero()[0] + 1).tolist():
        rounding = min(bounds.anywhere, bounds.rounding(order * frame.speed, frame))
        if (tall[:, order - 1] & (excess[:, order - 1] > (noise + gains * rounding)[:, 0])).any():
            found.append(Sinusoid(order * frame.speed, order, whole=True))
    anywhere = np.maximum(LEAST_FOLD * analysis.folded[0], gains[:, 0] * bounds.anywhere)
    lowest, highest = (end / frame.resolution for end in span)
    for position, channel, height in find_peaks(analysis.spectrum, lowest, highest, anywhere):
        sinusoid = _snapped(Sinusoid(position * frame.resolution), frame, orders)
        each = analysis.faked(sinusoid)
        faked = bounds.gains[channel] * each
        if not (channel or sinusoid.whole) and analysis.on_an_order(sinusoid):
            faked = min(
                faked, bounds.in_difference(each, analysis.spectrum.amplitudes.item(-1, round(position)))
            )
        folded = analysis.folded_at(sinusoid.frequency)[channel]
        real = least_real(sinusoid.frequency, height, 0.0, channel, bounds, frame)
        if real > max(folded, noise.item(channel)):
            faked = min(faked, height - real + bounds.gains[channel] * analysis.rounding(sinusoid))
        if height > max(faked, folded, _bend(analysis, channel, sinusoid.frequency)):
            found.append(sinusoid)
    return found


def _bend(analysis: Analysis, channel: int, frequency: float) -> float:
    """The most that the fit leaves beside a line whose envelope exp(λt) it takes for straight: (λT)²/24."""
    frame, fit = analysis.frame, analysis.fit
    return sum(
        abs(slope * frame.duration) ** 2 / (24 * max(abs(value), abs(slope) * frame.duration / 2, 1e-30))
        for sinusoid, value, slope in zip(
            fit.sinusoids, fit.values[channel].tolist(), fit.slopes[channel].tolist(), strict=True
        )
        if not sinusoid.whole and abs(sinusoid.frequency - frequency) < 2 * APART_BINS * frame.resolution
    )


def _among(sinusoid: Sinusoid, others: Sequence[Sinusoid], reach: float) -> bool:
    return any(abs(sinusoid.frequency - other.frequency) < reach for other in others)


def _distinct(sinusoids: Sequence[Sinusoid], frame: Frame, span: tuple[float, float]) -> list[Sinusoid]:
    """Those within `span` that the frame can tell from the ones before them."""
    kept: list[Sinusoid] = []
    for sinusoid in sinusoids:
        # Where the shaft comes to rest an order stands still too, and would only fit the trend.
        slowest = sinusoid.frequency
        if sinusoid.order and not sinusoid.whole:
            slowest = min(slowest, sinusoid.order * frame.speed_range[0] * 2)
        within = span[0] <= slowest and sinusoid.frequency <= span[1]
        if within and not _among(sinusoid, kept, APART_BINS * frame.resolution):
            kept.append(sinusoid)
    return kept[:MOST_LINES]
