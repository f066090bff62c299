"""What the rounding of counts, digits or edge times does to a recording's tones."""

import math
from dataclasses import replace

import numpy as np

from detune.stores.recordings.signals import Signals
from detune.work.surveys.feed import Feed
from detune.work.surveys.findings import Finding
from vibration.rounding import amplitudes_in_counts

_LOCKED = 4.0  # counts a second, two in the shortest frame: a faster drift past the samples dithers them
_MOST_SAMPLES = 4096


def largest_line(tone: Finding, signals: Signals, feed: Feed) -> float:
    """That rounding can make at this tone's place: a sawtooth's, or a square wave's if it is locked."""
    if feed.kind == "speed":
        return (signals.speed_step + signals.edge_step * tone.peak_speed * tone.frequency) / math.pi
    return (1 + _locked(tone, feed)) * max(feed.gains) * feed.bare_count * tone.frequency / math.pi


def unrounded(tones: list[Finding], signals: Signals, feed: Feed) -> list[Finding]:
    """The tones, with the amplitudes that they had before a locked rounding."""
    clear = [x for x in tones if _locked(x, feed) and x.peak > largest_line(x, signals, feed)]
    return [_refitted(x, clear, feed) if x in clear else x for x in tones]


def _locked(tone: Finding, feed: Feed) -> bool:
    """Whether the shaft rests, or advances by whole counts a sample. Only the vibration then moves the
    reading within a count, so the rounding's error falls on the tone and its harmonics."""
    if tone.sweeps or not feed.bare_count:
        return False
    return abs(math.remainder(tone.peak_speed / feed.bare_count, feed.rate)) < _LOCKED


def _refitted(tone: Finding, tones: list[Finding], feed: Feed) -> Finding:
    start, end = (round(x * feed.rate) for x in max(tone.spans, key=lambda span: span[1] - span[0]))
    middle, reach = (start + end) // 2, min(end - start, _MOST_SAMPLES) // 2
    frequencies = [x.frequency / feed.rate for x in (tone, *(x for x in tones if x is not tone))]
    fits = (
        gain * np.array(amplitudes_in_counts(x[middle - reach : middle + reach] / step, frequencies))[:, 0]
        for x, gain in zip(feed.series, feed.gains, strict=True)
        for step in [gain * feed.bare_count]
    )
    after, before = max(fits, key=lambda fit: fit[0]).tolist()
    share = before / after
    course = replace(tone.course, amplitude=share * tone.course.amplitude)
    return replace(tone, amplitude=share * tone.amplitude, peak=share * tone.peak, course=course)
