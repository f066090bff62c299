"""From a frame's analysis to rows of the table."""

import math
from collections.abc import Container, Hashable, Iterator

import numpy as np

from controller.estimator.history import MEAN, TWIST
from controller.estimator.setting import Setting
from controller.estimator.table import Row
from controller.tuning import MODELLED_ORDERS, UNSTEADY
from mechanics.arrays import Complexes
from vibration.encoder_error import BESIDE
from vibration.lines import Analysis, Line, search_range
from vibration.sine_fit import axes
from vibration.tuning import APART_BINS, HIGHEST_SHARE, SAME_TONE, SIGNIFICANT

_ROUNDING_SIGMAS = 12.0  # the bound on the lines of coarse counts is this many times their usual height


def line_row(analysis: Analysis, setting: Setting, line: Line, frequency: float, order: int = 0) -> Row:
    """A growing line is no steady phasor, but the equations of motion hold at its complex frequency s.

    `frequency` is the best that is known of the line's, for a frame that shows no significant change. With a
    whole `order`, the row has its phase against the shaft, and the encoders' error is left to the likelihood.
    """
    frame, phasors = analysis.frame, line.reading or line.phasors
    best = line.phasors[TWIST if line.phasors[TWIST].visible else MEAN]
    rate = best.slope / best.value + 1j * (line.carrier.frequency - frequency)
    changing = abs(rate) > SIGNIFICANT * best.slope_error / abs(best.value)
    s = 1j * frequency + changing * rate
    # The slope of a curved envelope is uncertain, as is the growth of a line with the encoders' error in it.
    slack = changing * 2 * math.hypot(best.rate_error, abs(rate) / 5) / frequency
    # The mean angle follows the torque, and does not grow as the twist does. The trend distorts a slow line.
    swept = (1 - frame.speed_range[0] / frame.speed_range[1]) if line.carrier.order else 0.0
    blur = math.hypot(2 * s.real / frequency, (frame.resolution / frequency) ** 2, swept / 2)
    slack = math.hypot(slack, swept / 2)
    values = np.array([p.value for p in phasors])
    if order and not line.carrier.whole:
        centre = math.copysign(1, frame.velocity) * float(frame.shaft @ axes(len(frame)).averaging)
        values = values * np.exp(1j * (line.carrier.order - order) * centre)
        values += analysis.fit.orders[:, order - 1] if order <= analysis.fit.orders.shape[1] else 0
    if order:
        faked = np.array(analysis.bounds.gains) * analysis.rounding(line.carrier) / _ROUNDING_SIGMAS
    else:
        faked = np.array([p.bound for p in analysis.for_sizing(line._replace(phasors=phasors)).phasors]) / 3
    noise = np.sqrt(
        [2 * p.error**2 for p in phasors]
        + np.square(blur * abs(values))
        + np.minimum(faked, abs(values)) ** 2
    )
    steady = not changing or abs(rate if order else rate.real) * frame.duration < UNSTEADY
    slack = math.hypot(slack, max(setting.parts) / min(setting.parts) - 1 if setting.moving else 0)
    return Row(
        *_place(analysis, setting),
        s,
        (values.item(TWIST), values.item(MEAN)),
        (noise.item(TWIST), noise.item(MEAN)),
        slack,
        True,
        steady and not setting.ramping,
        not setting.moving,
    )


def silent_row(analysis: Analysis, setting: Setting, frequency: float, order: float | None) -> Row | None:
    """What a tone that makes no line can amount to. None if this frame could not have shown it."""
    frame = analysis.frame
    lowest, highest = search_range(frame)
    smeared = (order or 0.0) * abs(frame.acceleration()) * frame.duration > 2 * APART_BINS * frame.resolution
    if smeared or not lowest + frame.resolution < frequency < highest:
        return None
    reach = (
        frame.resolution if order else max(frame.resolution, SAME_TONE * frequency)
    )  # it may have wandered
    floors = analysis.spectrum.floor(np.array([frequency / frame.resolution]))
    twist, mean = (max(analysis.tallest(c, frequency, reach), 2 * floors.item(c)) for c in (TWIST, MEAN))
    return Row(*_place(analysis, setting), 1j * frequency, (0j, 0j), (twist, mean))


def order_rows(
    analysis: Analysis, setting: Setting, steady: bool, known: Container[Hashable]
) -> Iterator[tuple[int, Row]]:
    """What each whole order reads, with the encoders' error in it, unless a line stands on or beside it."""
    frame, fit = analysis.frame, analysis.fit
    # In so few turns, neighbouring orders leak into each other. That gives a bound, for want of any better.
    blurred = frame.turns < 2 * APART_BINS
    if frame.speed_range[0] < frame.resolution or (blurred and MODELLED_ORDERS // 2 in known):
        return
    orders = np.arange(1, min(MODELLED_ORDERS, int(HIGHEST_SHARE * len(frame) / frame.turns)) + 1)
    values = np.hstack((fit.orders, _unfitted(analysis, orders[fit.orders.shape[1] :])))[:, : len(orders)]
    # An order that was not fitted is still in the spectrum, so its noise is read beyond its own main lobe.
    near, far = (
        np.square(analysis.spectrum.around(np.asarray(orders * frame.turns), bins)).mean(axis=2)
        for bins in (BESIDE, BESIDE + 2 * np.sign(BESIDE))
    )
    noise = np.sqrt(np.where(orders <= fit.orders.shape[1], near, far))
    noise = np.maximum(noise, math.sqrt(2) * np.array(analysis.spectrum.white)[:, None])
    # Orders that fold onto a whole one change with the wind-up, and vibration gives each order side bands.
    depth = np.abs(fit.values[MEAN]).max(initial=0.0)
    echoes = depth / 2 * (orders * np.abs(values)).max(axis=1, initial=0.0)
    # The bound on the first is that of the tallest in the spectrum. As a rule they are as the median order.
    usual = 1.5 * np.sort(np.abs(values))[:, len(orders) // 2] if len(orders) > 8 else np.inf
    noise = np.hypot(noise, np.hypot(np.minimum(analysis.folded[1] / SIGNIFICANT, usual), echoes)[:, None])
    noise = np.hypot(
        noise, np.minimum(analysis.side_bands(orders.astype(float) * frame.speed) / 2, abs(values))
    )
    if analysis.bounds.count:
        rounding = [analysis.bounds.rounding(order * frame.speed, frame) for order in orders.tolist()]
        noise = np.hypot(
            noise, np.minimum(np.outer(analysis.bounds.gains, rounding) / _ROUNDING_SIGMAS, np.abs(values))
        )
    if blurred:
        values, noise = 0 * values, np.hypot(noise, np.abs(values))
    place, lines = _place(analysis, setting), [sinusoid.frequency for sinusoid in fit.sinusoids]
    for order, phasors, noises in zip(orders.tolist(), values.T.tolist(), noise.T.tolist(), strict=True):
        if all(abs(order * frame.speed - line) > frame.resolution for line in lines):
            yield order, Row(*place, 1j * order * frame.speed, tuple(phasors), tuple(noises), steady=steady)


def _unfitted(analysis: Analysis, orders: np.ndarray) -> Complexes:
    """Those orders are still in what the fit left."""
    frame, fit = analysis.frame, analysis.fit
    turns = frame.shaft * math.copysign(1 / math.tau, frame.velocity)
    phases = np.outer(math.tau * orders, turns - np.rint(turns)).astype(np.float32)
    root = fit.background.root
    weighted = (fit.residual * root * (2 / (root @ root))).astype(np.float32)
    return np.asarray(weighted @ np.cos(phases).T - 1j * (weighted @ np.sin(phases).T), complex)


def _place(analysis: Analysis, setting: Setting) -> tuple[float, float, float, float]:
    frame = analysis.frame
    return frame.centre, frame.duration, setting.formula, math.copysign(1, frame.velocity) * setting.wind_up
