"""Passing a recording through the loop's own tone test and tracker, and keeping the tones that persist."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import median

from controller import FRAMES_S, LOWEST_RAD_S, DataSheet, Tone, other_modes_decay
from detune.stores.recordings.signals import Signals
from detune.work.surveys.feed import Feed
from vibration.forcing import forced
from vibration.frame import FEWEST_SAMPLES
from vibration.lines import Analysis, Line, find_lines, finish, sharpened
from vibration.tracker import Track, Tracker
from vibration.tuning import FALSE_ALARM, SAME_TONE

# A tone persists if it is seen for this long, or for this share of a shorter recording.
PERSISTENT_S, PERSISTENT_SHARE = 3.0, 0.5
# A shorter recording cannot show that a line outlasts a ringing. Taken whole, it need only show one that
# stands clear of the noise and is not dying away: the test then supposes a ringing that is this many bins
# wide.
BRIEF_S, BRIEF_DECAY_BINS = 5.0, 3.0
ORDER_FALSE_ALARM = 1e-4  # for a line on a whole or half order, of which there are few to test
MOST_GLANCED = 2**18  # samples in a frame; it bounds the memory


@dataclass
class Course:
    """One tone's detections."""

    times: list[float] = field(default_factory=list)  # the frames' centres
    durations: list[float] = field(default_factory=list)
    tones: list[Tone] = field(default_factory=list)

    @property
    def seen_for(self) -> float:
        """The time that its frames cover, s."""
        total, reached = 0.0, -math.inf
        for start, stop in sorted(
            (t - d / 2, t + d / 2) for t, d in zip(self.times, self.durations, strict=True)
        ):
            total, reached = total + max(stop - max(start, reached), 0.0), max(stop, reached)
        return total

    def typical(self) -> Tone:
        """The median, refined by the most precise frame if that saw the tone at its full height."""
        amplitude, orders = median(t.amplitude for t in self.tones), [t.order for t in self.tones if t.order]
        finest = min(
            (tone for tone in self.tones if tone.amplitude > 0.9 * amplitude), key=lambda tone: tone.error
        )
        frequency = median(tone.frequency for tone in self.tones)
        steady = all(math.isclose(tone.frequency, finest.frequency, rel_tol=SAME_TONE) for tone in self.tones)
        return Tone(
            frequency=finest.frequency if steady else frequency,
            error=finest.error if steady else median(tone.error for tone in self.tones),
            amplitude=amplitude,
            amplitude_error=median(tone.amplitude_error for tone in self.tones),
            order=median(orders) if 2 * len(orders) > len(self.tones) else None,
        )


@dataclass(frozen=True)
class Survey:
    tones: list[Tone]  # that persist, the strongest first
    courses: list[Course]  # of all that were seen
    speed: float  # the shaft's mean, rad/s


def survey(
    signals: Signals, sheet: DataSheet, progress: Callable[[float], None] = lambda share: None
) -> Survey:
    # A recording's encoders need not be the calibrated ones, and only what it shows is asked for.
    feed, tracker, count = Feed(signals, replace(sheet, calibration=None)), Tracker(), len(signals)
    courses: defaultdict[Track, Course] = defaultdict(Course)
    for stop, samples in sorted(_frames(count, signals.rate)):
        frame = feed.frame(stop - samples, stop)
        analysis = finish(find_lines(frame, feed.bounds(frame), tracker.known(frame), LOWEST_RAD_S))
        analysis = sharpened(analysis) if stop == count and analysis.lines else analysis
        for line, track in tracker.update(
            analysis, partial(_forced, analysis, samples == count and count < BRIEF_S * signals.rate)
        ):
            if track:
                course = courses[track]
                course.times.append(frame.centre)
                course.durations.append(frame.duration)
                course.tones.append(
                    Tone(line.frequency, line.error, *feed.amplitude(line), order=track.order)
                )
        progress(stop / count)

    tones: list[Tone] = []
    for course in sorted(courses.values(), key=lambda course: -course.seen_for):
        tone, persists = (
            course.typical(),
            course.seen_for >= min(PERSISTENT_S, PERSISTENT_SHARE * count / signals.rate),
        )
        known = any(math.isclose(tone.frequency, other.frequency, rel_tol=SAME_TONE) for other in tones)
        if persists and not known and tone.frequency <= (signals.bandwidth or math.inf):
            tones.append(tone)
    return Survey(sorted(tones, key=lambda tone: -tone.amplitude), list(courses.values()), feed.mean_speed)


def _frames(count: int, rate: float) -> Iterator[tuple[int, int]]:
    """The end and the length of each, in samples: the loop's lengths, overlapping by half."""
    for samples in {
        min(max(round(length * rate), 2 * FEWEST_SAMPLES), count, MOST_GLANCED) for length in FRAMES_S
    }:
        if samples >= FEWEST_SAMPLES:
            yield from ((stop, samples) for stop in range(count, samples - 1, -(samples // 2)))


def _forced(analysis: Analysis, brief: bool, line: Line) -> Line | None:
    decay = max(other_modes_decay(line.frequency), brief * BRIEF_DECAY_BINS * analysis.frame.resolution)
    on_order = (
        abs(math.remainder(line.frequency, analysis.frame.speed / 2 or math.inf))
        < analysis.frame.resolution / 4
    )
    rate = ORDER_FALSE_ALARM if brief and on_order else FALSE_ALARM
    return forced(analysis, line, (decay,) * len(line.phasors), rate)
