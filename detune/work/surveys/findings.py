"""One description of each tone, from its detections or from its track against the shaft's angle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import numpy as np
from scipy.ndimage import binary_opening, median_filter

from detune.work.surveys.detections import Detection
from detune.work.surveys.presence import Span, inside, present, spans_of, sure_heights
from mechanics.arrays import Floats
from vibration.order_tracking import OrderTrack
from vibration.tracker import HIGHEST_ORDER
from vibration.tuning import FITTED_ORDERS, SAME_TONE, SIGNIFICANT, SPEED_CHANGE

_VARYING = 1.05  # highest over lowest speed, past which an order is described at its peak
_DRIFT = 1.1  # highest over lowest frequency, past which any other tone is too: more than a wander
_DIP = 0.05  # of the recording: an order that sinks into the noise for less has not stopped
_PRESENT = 2 * SIGNIFICANT  # standard errors by which an order must stand above its noise
_PLATEAU = 0.08  # of a tone's peak, by which a frame that spans a step of the speed may overshoot
_LEAST_SHARE = 0.2  # of a tone's mean amplitude: frames that hold less are too short for it
_CLEAR = 15.0  # standard errors: a line this tall is never lost in noise
_STEADY = 0.9  # of its amplitude, which a long frame must show for its frequency to count
_BIAS = 1.25  # by so much short frames may understate a steady tone, beside a whole order
_RESOLVED_BINS = 2.5  # between two tones, for a frame to measure each by itself
_ON_ORDER = 1e-3  # share of its frequency within which a line lies on an order
_FIGURES = ("frequency", "error", "amplitude", "amplitude_error")
_MOST_POINTS = 1500  # of a course


@dataclass(frozen=True)
class Course:
    """A tone along the recording."""

    time: Floats
    speed: Floats  # the shaft's, rad/s
    amplitude: Floats


@dataclass(frozen=True, eq=False)
class Finding:
    """An order that sweeps is described at its peak, and any other tone by its medians."""

    frequency: float  # rad/s
    error: float
    amplitude: float  # in speed, rad/s, or in torque, N·m
    amplitude_error: float
    order: float | None
    sweeps: bool
    peak: float  # the highest amplitude
    peak_time: float
    peak_speed: float  # the shaft's then, rad/s
    spans: tuple[Span, ...]  # in which it is there
    course: Course
    frame: float = 0.0  # the shortest that showed it, s; 0 for a tracked order
    drift: tuple[float, float] | None = None  # its lowest and highest frequency, if far apart and no order's

    @property
    def peak_span(self) -> Span:
        """Around the peak, the time for which the tone keeps half of that power."""
        weak = self.course.time[self.course.amplitude < self.peak / math.sqrt(2)]
        start, end = min(self.spans, key=lambda span: max(span[0] - self.peak_time, self.peak_time - span[1]))
        before, after = weak[weak < self.peak_time], weak[weak > self.peak_time]
        return float(before.max(initial=start)), float(after.min(initial=end))

    @property
    def from_an_order(self) -> float:
        """To the nearest of the whole orders that every frame fits, unless it is an order itself, rad/s."""
        apart = (abs(self.frequency - n * self.peak_speed) for n in range(1, FITTED_ORDERS + 1))
        return math.inf if self.order else min(apart)

    @property
    def lasts(self) -> float:
        return sum(end - start for start, end in self.spans)


def from_track(
    track: OrderTrack, time: Floats, gain: Floats, faked: Floats, duration: float
) -> Finding | None:
    """For each point of the track: its `time`, the `gain` it was seen with, and what can be `faked`."""
    amplitude = np.abs(track.phasor) / gain
    there = track.valid & (amplitude > faked + _PRESENT * track.noise / gain)
    # A blow, or a bend in the speed, shows at every order for as long as it lies in the window.
    there = binary_opening(there, np.ones(round(math.tau * track.turns / (track.angle[1] - track.angle[0]))))
    if not there.any():
        return None
    # On a plateau noise alone would place the peak, so it is put amid all that noise cannot tell from it.
    level = np.flatnonzero(there & (amplitude >= amplitude[there].max() - _PRESENT * track.noise / gain))
    passes = np.split(level, np.flatnonzero(np.diff(level) > 1) + 1)  # the middle of two peaks is a flank
    level = max(passes, key=lambda rows: amplitude[rows].max())
    top = int(level[np.argsort(track.speed[level])[len(level) // 2]])
    window = track.turns * math.tau / np.maximum(track.speed, 1e-9)  # s
    spans = spans_of(time[there], np.maximum(2 * window[there], _DIP * duration), window[there], duration)
    rows = np.union1d(np.flatnonzero(track.valid)[:: len(time) // _MOST_POINTS + 1], [top])
    peak, speed = float(amplitude[top]), float(track.speed[top])
    # The peak's place is known to about a quarter of the window.
    near = np.abs(time - time[top]) <= window[top] / 4
    error = track.order * float(np.ptp(track.speed[near])) / 2
    course = Course(time[rows], track.speed[rows], amplitude[rows])
    figures = track.order * speed, error, peak, track.noise / float(gain[top])
    return Finding(*figures, track.order, True, peak, float(time[top]), speed, spans, course)


def from_detections(detections: Sequence[Detection], duration: float) -> Finding:
    """Short frames tell when the tone is there and how large; long ones refine its frequency."""
    lengths, in_time = sorted({x.duration for x in detections}), sorted(detections, key=lambda x: x.time)
    by_length = [[x for x in in_time if x.duration == length] for length in lengths]
    seen = next(
        (short for short, long in pairwise(by_length) if _suffice(short, long, duration)), by_length[-1]
    )
    seen, spans = present(seen, duration)
    time, speed, amplitude = (
        np.array([getattr(x, key) for x in seen]) for key in ("time", "speed", "amplitude")
    )
    length = seen[0].duration
    orders = [x.order for x in detections if x.order]
    order = median(orders) if 2 * len(orders) > len(detections) else _held_order(seen)
    top, usual = _peak(seen)
    typical = top
    low, high = np.percentile([x.frequency for x in seen], [2, 98]).tolist()
    drift = (low, high) if high > _DRIFT * low and not order else None
    if not ((sweeps := bool(order and speed.max() > _VARYING * speed.min())) or drift):
        inner = [seen[row] for row in inside(time, amplitude, length, spans, duration)]
        typical = top._replace(**{key: median(getattr(x, key) for x in inner) for key in _FIGURES})
        longer = (x for x in detections if x.duration > length and x.amplitude > _STEADY * typical.amplitude)
        if order:  # a frame gives an order's frequency at its own mean speed
            longer = (x for x in longer if math.isclose(x.speed, usual, rel_tol=SPEED_CHANGE / 4))
        finest = min(longer, key=lambda x: (-x.duration, x.error), default=typical)
        if math.isclose(finest.frequency, typical.frequency, rel_tol=SAME_TONE / 2):
            typical = typical._replace(frequency=finest.frequency, error=finest.error)
            if spans == ((0, duration),) and finest.amplitude < _BIAS * typical.amplitude:
                typical = finest
    figures = typical.frequency, typical.error, typical.amplitude, typical.amplitude_error
    course = Course(time, speed, amplitude)
    return Finding(*figures, order, sweeps, top.amplitude, top.time, top.speed, spans, course, length, drift)


def _peak(seen: Sequence[Detection]) -> tuple[Detection, float]:
    """The frame at the peak, which a neighbour must bear out; and the usual speed at about that height."""
    sure = sure_heights(seen)
    borne_out = np.minimum(median_filter(sure, 3, mode="mirror"), sure)
    top = seen[int(np.argmax(borne_out + 1e-6 * sure))]
    # On a plateau, the peak belongs where the shaft dwelt, and not in a frame that spans a step of the speed.
    level = [x for x in seen if x.amplitude >= (1 - _PLATEAU) * borne_out.max()]
    usual = median(x.speed for x in level)
    dwelling = [x for x in level if math.isclose(x.speed, usual, rel_tol=SPEED_CHANGE / 4)]
    return max(dwelling, key=lambda x: x.amplitude) if 2 * len(dwelling) > len(level) else top, usual


def _held_order(seen: Sequence[Detection]) -> float | None:
    """A whole or half order that most frames lie on, though the tracker doubts it.

    It does after an abrupt change of speed, and where noise in a low speed blurs a high order. Only a whole
    order is given the benefit of that noise, and only if all frames together tell it from a half one.
    """
    ratios = np.array([x.frequency / x.speed for x in seen if x.speed * HIGHEST_ORDER > x.frequency])
    if len(ratios) < 3:
        return None
    ratio = float(np.median(ratios))
    order = round(2 * ratio) / 2
    reach = min(_ON_ORDER * order, 0.01)
    noise = SIGNIFICANT * order * median(x.speed_error for x in seen) / median(x.speed for x in seen)
    error = noise / math.sqrt(1 + (len(seen) - 1) * seen[0].spacing / seen[0].duration)
    if order.is_integer() and abs(ratio - order) < reach + error < 1 / 4:
        reach += noise
    on_it = np.count_nonzero(np.abs(ratios - order) < reach)
    return order if on_it > _STEADY * len(seen) - 2 and 2 * on_it > len(seen) else None


def distinct(
    tracks: Sequence[Sequence[Detection]], unassociated: Sequence[Detection], duration: float
) -> list[Finding]:
    """Joins the tracks of one tone, and drops the side bands that switching it gives in long frames."""
    groups: list[tuple[Finding, list[Detection]]] = []
    for detections in sorted(tracks, key=len, reverse=True):
        new = from_detections(detections, duration)
        if same := next((group for known, group in groups if _same(known, new)), None):
            same.extend(detections)
        else:
            groups.append((new, list(detections)))
    groups = [x for x in groups if not any(_side_band(x[0], other, duration) for other, _ in groups)]
    # It takes time to confirm a tone. In a recording, the lines from before then can be given to it too.
    for line in unassociated:
        for known, group in groups:
            expected = known.order * line.speed if known.order else known.frequency
            if abs(line.frequency - expected) < max(math.pi / line.duration, SAME_TONE * expected / 2):
                group.append(line._replace(order=known.order))
                break
    found = [from_detections(group, duration) for _, group in groups]
    real = [x for x in found if not any(_side_band(x, other, duration) for other in found)]
    return [
        from_detections(_resolved(group, tone, real, duration), duration)
        for tone, (_, group) in zip(found, groups, strict=True)
        if tone in real
    ]


def _same(first: Finding, second: Finding) -> bool:
    if first.order and second.order:
        return math.isclose(first.order, second.order, rel_tol=SAME_TONE / 2)
    return math.isclose(first.frequency, second.frequency, rel_tol=SAME_TONE)


def _side_band(faint: Finding, strong: Finding, duration: float) -> bool:
    """An envelope that changes by ΔA in a frame of T s puts at most 2·ΔA / (T·Δω) at the distance Δω."""
    if faint.frame <= strong.frame or faint.peak >= strong.peak:
        return False
    edges = sum(0 < edge < duration for span in strong.spans for edge in span)
    change = edges * strong.peak + float(np.ptp(strong.course.amplitude))
    distance = abs(faint.frequency - strong.frequency)
    return faint.amplitude < 2 * max(change / duration, (edges > 0) * strong.peak / faint.frame) / distance


def _suffice(short: Sequence[Detection], long: Sequence[Detection], duration: float) -> bool:
    """Whether the short frames see the tone whenever it is there. A faint one shows in few of them.

    They do if they hold all that the long ones hold. They may hold less of a tone that comes and goes, whose
    ends they miss; that one is taller in them, or too clear to be missed through noise.
    """
    share = _mean_amplitude(short, duration) / _mean_amplitude(long, duration)
    tall, low = (median(x.amplitude for x in frames) for frames in (short, long))
    clear = tall > _CLEAR * median(x.amplitude_error for x in short)
    return share > _STEADY or (share > _LEAST_SHARE and (clear or tall > _BIAS * low))


def _mean_amplitude(frames: Sequence[Detection], duration: float) -> float:
    """Over all frames of this length, counting those that missed the tone as zero."""
    first = frames[0]
    count = 1 + (duration - first.duration) / first.spacing if first.spacing else 1
    return sum(x.amplitude for x in frames) / count


def _resolved(
    detections: list[Detection], tone: Finding, others: Sequence[Finding], duration: float
) -> list[Detection]:
    """Without the frames that are too short to part the tone from a neighbour, if any are left."""
    rivals = (x for x in others if x is not tone and x.amplitude > tone.amplitude / 2 and not x.sweeps)
    gap = min((abs(x.frequency - tone.frequency) for x in rivals), default=math.inf)
    if tone.lasts > _STEADY * duration:  # a burst needs the short frames even so
        gap = min(gap, tone.from_an_order)
    return [x for x in detections if gap * x.duration > _RESOLVED_BINS * math.tau] or detections
