"""A burst beside a steady order. Short frames cannot part the two, so the order is taken out first."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from detune.work.surveys.detections import Detection
from detune.work.surveys.feed import Feed
from detune.work.surveys.findings import Course, Finding, from_detections
from detune.work.surveys.sweep import without_slow_part
from vibration.order_tracking import envelope
from vibration.steady_part import steady_part
from vibration.tracker import HIGHEST_ORDER
from vibration.tuning import APART_BINS

_TALLER = 2.0  # times the order's usual amplitude, for a line to be more than the order
_CLEAR = 10.0  # standard errors
_OWN_BINS = 0.1  # from the order: a nearer line is the order itself, as it swells
_OFTEN = 0.15  # of the recording, in which a steady order must show by itself
_WINDOW = 0.5  # of a frame: the shorter, the more windows lie clear of every burst

Search = Callable[[Feed], tuple[list[Finding], list[Detection]]]  # gives the tones, and the other lines


def parted(
    tones: list[Finding], lines: Sequence[Detection], feed: Feed, search: Search
) -> tuple[list[Finding], list[Detection]]:
    """The tones, with each burst that was taken for an order or hidden by one; and any lines still in doubt.

    `lines` are all that the frames showed.
    """
    frame = min((x.duration for x in lines), default=0.0)
    short = [x for x in lines if x.duration == frame]
    clear = [x for x in short if x.amplitude > _CLEAR * x.amplitude_error]

    def bins(line: Finding | Detection, order: Finding) -> float:
        speed = line.speed if isinstance(line, Detection) else line.peak_speed
        return abs(line.frequency - (order.order or 0) * speed) * frame / math.tau

    def beside(line: Finding | Detection, order: Finding) -> bool:
        return _OWN_BINS < bins(line, order) < 2 * APART_BINS and line.amplitude > _TALLER * order.amplitude

    orders = [x for x in tones if x.order] + _unconfirmed(tones, short, len(feed) / feed.rate)
    crowded = [x for x in orders if not x.sweeps and any(beside(line, x) for line in clear)]
    if not crowded:
        return tones, []
    steady, feed = _taken_out(crowded, feed, _WINDOW * frame)
    found, others = search(feed) if steady else ([], [])
    for order in steady:
        if new := [x for x in found if beside(x, order) and x.lasts < order.lasts]:
            found = [x for x in found if not any(x is burst for burst in new)]
            far = [x for x in tones if bins(x, order) >= 2 * APART_BINS or x.order not in (None, order.order)]
            tones = [*far, order, *(replace(x, order=None) for x in new)]
    return tones, [x for x in others if any(beside(x, order) for order in steady)]


def _unconfirmed(tones: Sequence[Finding], lines: Sequence[Detection], duration: float) -> list[Finding]:
    """Whole orders that short frames often show, though bursts left no long frame quiet to confirm them."""
    on: defaultdict[int, list[Detection]] = defaultdict(list)
    for line in (x for x in lines if x.speed * HIGHEST_ORDER > x.frequency):
        order = round(line.frequency / line.speed)
        if order and abs(line.frequency - order * line.speed) * line.duration < _OWN_BINS * math.tau:
            on[order].append(line._replace(order=float(order)))
    return [
        from_detections(seen, duration)
        for order, seen in on.items()
        if sum(x.spacing for x in seen) > _OFTEN * duration and all(x.order != order for x in tones)
    ]


def _taken_out(orders: Sequence[Finding], feed: Feed, window: float) -> tuple[list[Finding], Feed]:
    """Each order that is steady between the bursts, and the feed without them. `window` is in s."""
    assert feed.motion is not None
    time, duration = np.arange(len(feed)) / feed.rate, len(feed) / feed.rate
    speed = np.abs(feed.motion.speed(time))
    angle = np.cumsum(speed) / feed.rate
    heights, waves = np.zeros(len(orders)), []
    for signal in feed.rates_of_change():
        signal = without_slow_part(signal, time, feed.rate, feed.motion)
        waves.append(np.zeros(len(feed)))
        for number, order in enumerate(x.order or 0.0 for x in orders):
            turns = max(window * float(speed.mean()) / math.tau, 2 / min(order, 1))
            phasors = envelope(signal, angle, speed, order, turns)[1]
            phasor = complex(steady_part(phasors))
            if np.mean(np.abs(phasors - phasor) < abs(phasor) / 3) > _OFTEN:  # ringing keeps no phase
                waves[-1] += abs(phasor) * np.cos(order * angle + np.angle(phasor))
                heights[number] = max(heights[number], abs(phasor))
    steady = []
    for tone, height in zip(orders, heights.tolist(), strict=True):
        if feed.kind == "angle":  # a difference of samples understates a high frequency
            height /= float(np.sinc(tone.frequency / (math.tau * feed.rate)))
        course = Course(np.array([0, duration]), speed[[0, -1]], np.full(2, height))
        steady.append(replace(tone, amplitude=height, peak=height, spans=((0.0, duration),), course=course))
    return [x for x in steady if x.peak], replace(feed.without(waves), fits_orders=False)
