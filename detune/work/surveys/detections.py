"""Passing frames of a recording through the loop's own search for lines, test of a tone, and tracker."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from controller import other_modes_decay
from detune.work.surveys.feed import Feed
from vibration.forcing import forced
from vibration.frame import FEWEST_SAMPLES
from vibration.line_search import find_lines
from vibration.lines import Analysis, Line, sharpened
from vibration.steps import finish
from vibration.tracker import Track, Tracker
from vibration.tuning import FALSE_ALARM, ORDER_FALSE_ALARM

_SHORTEST_S, _SHORTEST_SAMPLES = 0.5, 128
_LONGEST_SAMPLES = 1 << 17  # it bounds the memory of one fit
_LADDER = 4  # each length of frame over the one before
_FEWEST_CYCLES = 5.0  # in a frame: with fewer, a drifting speed passes for a tone
_SAMPLE_BUDGET = 1_200_000  # for the frames of each length; beyond it they no longer overlap
_MOST_FRAMES = 600
# A shorter recording cannot show that a line outlasts a ringing. Taken whole, it need only show one that
# stands clear of the noise and is not dying away: the test then supposes a ringing this many bins wide.
BRIEF_S, _BRIEF_DECAY_BINS = 5.0, 3.0
_BARE = 0.3  # of the decay that the loop supposes: bare steel shafts have no more
_MEAN_ERROR = 1 / math.sqrt(3)  # in white noise, over the error of an amplitude under a Hann taper


class Detection(NamedTuple):
    """A tone as one frame measured it."""

    time: float  # of the frame's centre, s from the first sample
    duration: float  # of the frame, s
    spacing: float  # between frames of this length, s
    speed: float  # the shaft's, rad/s
    frequency: float  # rad/s
    error: float
    amplitude: float
    amplitude_error: float
    order: float | None
    growth: float  # of its amplitude, 1/s
    speed_error: float  # of `speed`, where that is the mean of a noisy signal
    firm: bool  # its track has an order, or has passed the test of a tone as if damping were far less


def frame_sizes(count: int, rate: float) -> list[int]:
    """From half a second up to the whole recording, in samples."""
    longest, size = min(count, _LONGEST_SAMPLES), max(round(_SHORTEST_S * rate), _SHORTEST_SAMPLES)
    sizes = []
    while 1.5 * size < longest:
        sizes.append(size)
        size *= _LADDER
    return [*sizes, longest] if longest >= FEWEST_SAMPLES else []


def lowest_frequency(count: int, rate: float) -> float:
    """That is searched, rad/s."""
    return _FEWEST_CYCLES * math.tau * rate / min(count, _LONGEST_SAMPLES)


def frame_stops(feed: Feed, size: int) -> list[int]:
    """Where the frames of one length end. In a long recording, each is the liveliest of its stretch."""
    count, most = len(feed), _most_frames(size)
    if count // size <= most:
        number = min(math.ceil(4 * (count - size) / size) + 1, most)
        return sorted({round(stop) for stop in np.linspace(count, size, number)})
    stops = []
    for frames in np.array_split(np.arange(count // size), most):
        rows = feed.series[0][frames[0] * size : (frames[-1] + 1) * size].reshape(-1, size)
        power = np.var(np.diff(rows) if feed.kind == "angle" else rows, axis=1)
        stops.append(int(frames[power.argmax()] + 1) * size)
    return stops


def detect(feed: Feed, progress: Callable[[float], None]) -> tuple[list[list[Detection]], list[Detection]]:
    """The detections of each track, and the lines that belonged to none when they were found."""
    count, tracker, unassociated = len(feed), Tracker(), list[Detection]()
    found: defaultdict[Track, list[Detection]] = defaultdict(list)
    plan = {size: frame_stops(feed, size) for size in frame_sizes(count, feed.rate)}
    for stop, size in sorted((stop, size) for size, stops in plan.items() for stop in stops):
        frame = feed.frame(stop - size, stop)
        steps = find_lines(frame, feed.bounds(frame), tracker.known(frame), _FEWEST_CYCLES * frame.resolution)
        analysis = finish(steps)
        if abs(frame.acceleration()) * frame.duration > frame.speed:
            # Where the shaft starts or stops, an order can fit the bend in its speed.
            analysis = replace(analysis, lines=tuple(x for x in analysis.lines if not x.carrier.order))
        if size == max(plan) and analysis.lines:
            analysis = sharpened(analysis)
        brief = size == count and frame.duration < BRIEF_S
        spacing = (count - size) / max(len(plan[size]) - 1, 1) / feed.rate
        place = frame.centre, frame.duration, spacing, frame.speed
        paired = tracker.update(analysis, partial(_forced, analysis, brief))
        tracks = {line.carrier: track for line, track in paired}
        for line in analysis.lines:
            order = track.order if (track := tracks.get(line.carrier)) else None
            growth = min(line.phasors, key=lambda phasor: phasor.rate_error).growth
            height, error = feed.amplitude(line)
            noise = error * _MEAN_ERROR * (feed.kind == "speed")
            firm = track is not None and bool(
                order or (found[track] and found[track][-1].firm) or _forced(analysis, brief, line, _BARE)
            )
            seen = Detection(*place, line.frequency, line.error, height, error, order, growth, noise, firm)
            (found[track] if track else unassociated).append(seen)
        progress(stop / count)
    return list(found.values()), unassociated


def _forced(analysis: Analysis, brief: bool, line: Line, share: float = 1.0) -> Line | None:
    frame, decay = analysis.frame, share * other_modes_decay(line.frequency)
    if brief:
        decay = max(decay, _BRIEF_DECAY_BINS * frame.resolution)
    on_order = abs(math.remainder(line.frequency, frame.speed / 2 or math.inf)) < frame.resolution / 4
    rate = ORDER_FALSE_ALARM if brief and on_order else FALSE_ALARM
    return forced(analysis, line, (decay,) * len(line.phasors), rate)


def frames_cover(count: int, rate: float) -> float:
    """The share of the recording that the shortest frames cover."""
    size = frame_sizes(count, rate)[0]
    return min(_most_frames(size) / (count // size), 1.0)


def _most_frames(size: int) -> int:
    return min(max(_SAMPLE_BUDGET // size, 2), _MOST_FRAMES)
