"""Streaming a recording through the estimator, and keeping the tones that persist."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import median

from controller import DataSheet, Estimate, Tone
from controller.estimator.crosscheck import MAIN_LOBE_BINS
from controller.estimator.glance import glance
from controller.estimator.stream import Estimator
from controller.estimator.tones import SAME_TONE, ToneBook
from detune.stores.recordings.signals import Signals
from detune.work.surveys.feed import Feed
from detune.work.surveys.rough import RoughLines

BLOCK_S = 0.1
# A tone persists if it is seen for this long, or for this share of a shorter recording.
PERSISTENT_S, PERSISTENT_SHARE = 3.0, 0.5
PROBATION_S = 1.0  # this much of the time before it was believed counts too
# In less time than this the loop's probation may not be over, so one look at the whole counts as well.
BRIEF_S = 5.0
MOST_GLANCED = 2**18  # samples; it bounds the memory of that look


@dataclass
class Course:
    """One tone's sightings."""

    times: list[float] = field(default_factory=list)
    tones: list[Tone] = field(default_factory=list)
    seen_for: float = 0.0  # s

    def distance(self, tone: Tone) -> float:
        last = self.tones[-1]
        if tone.order and last.order:
            return abs(math.log(tone.order / last.order))
        return abs(math.log(max(tone.frequency, 1e-9) / max(last.frequency, 1e-9)))


def _typical(sightings: list[Tone]) -> Tone:
    orders = [tone.order for tone in sightings if tone.order]
    return Tone(
        frequency=median(tone.frequency for tone in sightings),
        error=median(tone.error for tone in sightings),
        amplitude=median(tone.amplitude for tone in sightings),
        amplitude_error=median(tone.amplitude_error for tone in sightings),
        order=median(orders) if 2 * len(orders) > len(sightings) else None,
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
    sheet, feed, count = replace(sheet, calibration=None, orders=()), Feed(signals), len(signals)
    estimator = Estimator(sheet, signals.rate, feed.source)
    courses: list[Course] = []
    rough = RoughLines(ToneBook(sheet, feed.source))
    last, step = Estimate(0.0), max(1, round(BLOCK_S * signals.rate))
    for start in range(0, count, step):
        estimate = estimator.update(feed.block(start, start + step), None)
        if estimate is not None and estimate is not last:
            _note(courses, estimate, estimate.time - last.time)
            assert estimator.look is not None
            rough.note(estimator.look)
            last = estimate
            progress(start / count)

    duration, tones = count / signals.rate, list[Tone]()
    for course in sorted(courses, key=lambda course: -course.seen_for):
        if course.seen_for >= min(PERSISTENT_S, PERSISTENT_SHARE * duration):
            _add(tones, _typical(course.tones), 0.0)
    for whole in glance(sheet, signals.rate, feed.block(max(count - MOST_GLANCED, 0), count), feed.source):
        same = [tone for tone in tones if math.isclose(tone.frequency, whole.frequency, rel_tol=SAME_TONE)]
        if not same and duration < BRIEF_S:
            tones.append(whole)
        # A steady tone is measured far more finely by the whole recording than by any window of it.
        elif len(same) == 1 and whole.error < same[0].error and whole.amplitude > 0.9 * same[0].amplitude:
            tones[tones.index(same[0])] = replace(same[0], frequency=whole.frequency, error=whole.error)
    for sightings in rough.enduring():
        assert estimator.look is not None
        _add(tones, _typical(sightings), MAIN_LOBE_BINS * estimator.look.window.resolution)
    trusted = (tone for tone in tones if tone.frequency <= (signals.bandwidth or math.inf))
    return Survey(sorted(trusted, key=lambda tone: -tone.amplitude), courses, feed.mean_speed)


def _add(tones: list[Tone], new: Tone, apart: float) -> None:
    """Unless it is one of them already, or within `apart` rad/s of one."""
    if not any(math.isclose(new.frequency, t.frequency, rel_tol=SAME_TONE, abs_tol=apart) for t in tones):
        tones.append(new)


def _note(courses: list[Course], estimate: Estimate, interval: float) -> None:
    free = list(courses)
    for tone in (tone for tone in estimate.tones if tone.presence == "seen"):
        course = min(free, key=lambda known: known.distance(tone), default=None)
        if course is not None and course.distance(tone) < SAME_TONE:
            free = [other for other in free if other is not course]
            course.seen_for += interval
        else:
            course = Course(seen_for=min(estimate.time - tone.since, PROBATION_S) + interval)
            courses.append(course)
        course.times.append(estimate.time)
        course.tones.append(tone)
