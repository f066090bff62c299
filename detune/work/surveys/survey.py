"""The tones in a recording: first the shaft's orders, and then whatever they leave."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller import SensorSheet
from detune.stores.recordings.signals import Signals
from detune.work.surveys.detections import BRIEF_S, Detection, detect, lowest_frequency
from detune.work.surveys.doubts import checked
from detune.work.surveys.feed import Feed, feed_of, thinned
from detune.work.surveys.findings import Course, Finding, distinct, from_track
from detune.work.surveys.leftovers import bursts, rings, unconfirmed
from detune.work.surveys.rounding import unrounded
from detune.work.surveys.sweep import speed_range, sweeps_of, top_of, varies, without_slow_part
from vibration.shaft_motion import ShaftMotion
from vibration.synchronous import synchronous_orders
from vibration.tuning import (
    APART_BINS,
    ERROR_MARGIN,
    FALSE_ALARM,
    HIGHEST_SHARE,
    ORDER_FALSE_ALARM,
    SAME_TONE,
)

_LEFT_OVER = 0.005  # of the strongest tracked order: taking it out is no more exact than this
_WAKE_SHARE, _WAKE_REACH = 0.3, 0.15  # of an order's peak, and of its frequency: a fast sweep lags so much
_DWELLS = 0.2  # share of a tone's time for which an order must lie on it, to be the same
_SHORTEST_S = 0.35  # that a tone must last in all, or else half of the recording: four frames' centres


@dataclass(frozen=True)
class Survey:
    tones: list[Finding]  # the strongest first
    in_torque: bool  # whether their amplitudes are in N·m, and not in rad/s
    start: float  # the file's own time of the findings' time 0, s
    duration: float
    speed: float | None  # the shaft's mean, rad/s; None if the recording does not show it
    motion: ShaftMotion | None
    speeds: tuple[float, float] | None  # the lowest and the highest, where the speed varies
    searched: tuple[float, float]  # rad/s
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def survey(
    signals: Signals, sensors: SensorSheet, progress: Callable[[float], None] = lambda share: None
) -> Survey:
    signals = thinned(signals)
    feed, duration = feed_of(signals, sensors), signals.duration
    motion = feed.motion
    top = min(top_of(signals), HIGHEST_SHARE * math.tau * signals.rate)
    speeds, orders = None, list[Finding]()
    if motion is not None and varies(motion):
        speeds = speed_range(motion)
        orders, feed = _orders(feed, motion, top)
        orders = [x for x in orders if (x.order or 0) <= signals.highest_order]
    steady, rest = _steady_orders(feed, motion, top) if motion and not speeds else ([], feed)
    others, unassociated = _search(rest, orders + steady, top, progress)
    others = [x for x in others if x.order not in {each.order for each in steady}] + steady
    others = [x for x in others if not _in_the_wake(x, orders, duration)]
    others = [x for x in others if motion is None or not _at_another_speed(x, others, motion)]
    lasting = (x for x in others if x.lasts >= min(_SHORTEST_S, duration / 2) and x.frequency <= top)
    least = _LEFT_OVER * max((x.peak for x in orders), default=0.0)
    tones = [
        x for x in (*orders, *lasting) if x.amplitude > least and not _gear_side_error(x, signals, sensors)
    ]
    tones = sorted(unrounded(tones, signals, feed), key=lambda tone: -tone.amplitude)
    searched = min(lowest_frequency(len(feed), feed.rate), top), top
    tones, notes, warnings = checked(tones, unconfirmed(unassociated, tones, duration), signals, feed)
    mean, in_torque = signals.mean_speed, feed.kind == "torque"
    return Survey(tones, in_torque, signals.start, duration, mean, motion, speeds, searched, notes, warnings)


def _search(
    feed: Feed, orders: list[Finding], top: float, progress: Callable[[float], None]
) -> tuple[list[Finding], list[Detection]]:
    """The tones beside the `orders`, which have been taken out, and the lines that were confirmed as none."""
    duration = len(feed) / feed.rate
    tracks, unassociated = detect(feed, progress)
    tracks = [[x for x in track if not _on_an_order(x, orders)] for track in tracks]
    ringing = [track for track in tracks if rings(track, unassociated, duration)]
    unassociated += [x for track in ringing for x in track]
    tracks = [track for track in tracks if track not in ringing]
    unassociated = [x for x in unassociated if x.frequency <= top and not _on_an_order(x, orders)]
    tracked = [x for track in tracks for x in track]
    brief = bursts(unassociated, tracked, duration)
    rest = [x for x in unassociated if x not in brief]
    tones = distinct([track for track in tracks if track] + [[x] for x in brief], rest, duration)
    return tones, rest


def _orders(feed: Feed, motion: ShaftMotion, top: float) -> tuple[list[Finding], Feed]:
    """Each order in the series where it is largest, and the feed without them."""
    found, waves = list[Finding](), []
    sweeps, sampled = (
        sweeps_of(feed.rates_of_change(), len(feed), feed.rate, top, motion),
        np.arange(len(feed)) / feed.rate,
    )
    for sweep, error_gain in zip(sweeps, feed.gains, strict=True):
        waves.append(sweep.orders)
        for track in sweep.tracks:
            time = np.interp(track.angle, sweep.angle, sampled)
            gain, faked = feed.seen(track.order, np.minimum(track.order * track.speed, top), error_gain)
            if finding := from_track(track, time, gain, faked, len(feed) / feed.rate):
                found.append(finding)
    kept: list[Finding] = []
    for finding in sorted(found, key=lambda x: -x.peak):
        if not any(math.isclose(finding.order or 0, x.order or 0, rel_tol=SAME_TONE / 10) for x in kept):
            kept.append(finding)
    return kept, feed.without(waves)


def _steady_orders(feed: Feed, motion: ShaftMotion, top: float) -> tuple[list[Finding], Feed]:
    """By synchronous averaging: each in the series where it is largest, and the feed without them."""
    time, duration = np.arange(len(feed)) / feed.rate, len(feed) / feed.rate
    angle = np.abs(motion.angle(time) - motion.angle(0.0))
    speed, found, waves = angle.item(-1) / time.item(-1), dict[float, Finding](), []
    if np.any(angle[1:] <= angle[:-1]):
        return [], feed
    for signal, error_gain in zip(feed.rates_of_change(), feed.gains, strict=True):
        signal = without_slow_part(signal, time, feed.rate, motion)
        waves.append(np.zeros(len(feed)))
        for order, phasor, error in synchronous_orders(
            signal, angle, ORDER_FALSE_ALARM if duration < BRIEF_S else FALSE_ALARM
        ):
            gain, faked = feed.seen(order, np.array(order * speed), error_gain)
            height, known = abs(phasor) / gain.item(), found.get(order)
            if (
                order * speed < top
                and height > faked.item()
                and height > _LEFT_OVER * np.std(signal[:100_000])
            ):
                waves[-1] += abs(phasor) * np.cos(order * angle + np.angle(phasor))
                if known is None or height > known.amplitude:
                    course = Course(time[[0, -1]], np.full(2, speed), np.full(2, height))
                    figures = order * speed, error / height / duration, height, error / gain.item()
                    found[order] = Finding(
                        *figures, order, False, height, duration / 2, speed, ((0.0, duration),), course
                    )
    return [*found.values()], feed.without(waves) if found else feed


def _on_an_order(seen: Detection, orders: list[Finding]) -> bool:
    """Whether a line is only what was left when a tracked order was taken out."""
    return any(
        abs(seen.frequency - (x.order or 0) * seen.speed) * seen.duration / math.tau
        < (2 * APART_BINS if x.sweeps else 1)
        and (
            (seen.order is not None and x.sweeps)
            or seen.amplitude < np.interp(seen.time, x.course.time, x.course.amplitude) / 2
        )
        for x in orders
    )


def _in_the_wake(tone: Finding, orders: list[Finding], duration: float) -> bool:
    """Whether a tone is only the ringing that an order leaves behind when it sweeps through a resonance."""
    return tone.lasts - tone.frame < duration / 2 and any(
        tone.peak < _WAKE_SHARE * x.peak and math.isclose(tone.frequency, x.frequency, rel_tol=_WAKE_REACH)
        for x in orders
    )


def _at_another_speed(tone: Finding, others: list[Finding], motion: ShaftMotion) -> bool:
    """Whether a tone is only a stronger order, as frames see it that span a step of the speed."""
    seen = np.linspace(tone.spans[0][0] - tone.frame / 2, tone.spans[-1][1] + tone.frame / 2)
    speeds = np.abs(motion.speed(seen.clip(0, motion.angle.x[-1])))
    return not tone.sweeps and any(
        np.mean(np.abs(x.order * speeds / tone.frequency - 1) < SAME_TONE / 2) > _DWELLS
        for x in others
        if x.order and x.peak > tone.peak and x.frame < tone.frame and varies(motion)
    )


def _gear_side_error(tone: Finding, signals: Signals, sensors: SensorSheet) -> bool:
    """Whether a tone is the error of an encoder behind a gear, which lies at that shaft's own orders."""
    if signals.gear_ratio == 1 or signals.torque is not None or not tone.peak_speed:
        return False
    order = tone.frequency / tone.peak_speed * signals.gear_ratio
    error = sensors.eccentricity if round(order) == 1 else sensors.error
    on_order = abs(order - round(order)) < SAME_TONE
    return on_order and tone.amplitude < ERROR_MARGIN * signals.gear_ratio * error * tone.frequency
