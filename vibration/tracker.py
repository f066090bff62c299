"""The tracker: joins the lines of successive frames, of any length, into tones.

Only a line that the caller's test finds forced, as a rule that of `forcing`, starts a track or moves it, so
that a ringing which sweeps by cannot drag it along.
Any other line that agrees with a track shows that its tone is still there. A track that
is no longer seen is kept, because the tone may only have become faint. It ends when a frame should have shown
it clearly and did not.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from vibration.frame import Frame
from vibration.lines import Analysis, Line, search_range
from vibration.sine_fit import Sinusoid
from vibration.spectrum import PEAK_SIGMAS
from vibration.tuning import (
    APART_BINS,
    MISSING_S,
    MISSING_SHARE,
    MOST_TRACKS,
    ON_ORDER_BINS,
    ORDER_TOLERANCE,
    SAME_TONE,
    SIGNIFICANT,
    SPEED_CHANGE,
)

HIGHEST_ORDER = 500  # beyond it the shaft is as good as standing still
# A tone follows the shaft if it moved as an order would, to within this share of that move. The move must be
# so large that the noise is within the same share.
_FOLLOWS_WITHIN = 1 / 3
_FULL_TOLERANCE_FROM = 5  # orders: below it, ORDER_TOLERANCE shrinks with the order


class Detection(NamedTuple):
    """A tone as one frame measured it."""

    frequency: float  # rad/s
    error: float
    speed: float  # the shaft's, rad/s
    centre: float  # s
    duration: float  # of the frame, s


class Track:
    def __init__(self, line: Line, frame: Frame, declared_orders: Sequence[float] = ()) -> None:
        self.since = frame.end  # when it was confirmed, s
        self.order: float | None = None  # None for a frequency that does not follow the shaft
        self.missing_since: float | None = None  # while it should be visible, and is not
        self.seen_at = self._seen_until = -math.inf  # the centre of the newest frame that showed it, s
        self._declared = declared_orders
        self._follows: bool | None = None  # the shaft's speed; None until that has changed
        self._recent: list[Detection] = []
        self._anchor = self.best = self.newest = _detection(line, frame)
        self.update(line, frame)

    def frequency(self, speed: float) -> float:
        return self._carried(self.best, abs(speed))

    def seen(self, now: float) -> bool:
        return now < self._seen_until

    @property
    def exact_order(self) -> float | None:
        """None for an order that is only measured, and so differs a little from frame to frame."""
        return self.order if self.order and (not self.order % 0.5 or self.order in self._declared) else None

    @property
    def beside_its_order(self) -> bool:
        """Whether it is only presumed to follow an order, from which its best frame has told it apart."""
        best = self.best
        apart = abs(best.frequency - (self.order or 0.0) * best.speed) - SIGNIFICANT * best.error
        return bool(self.order) and apart > ON_ORDER_BINS * math.tau / best.duration

    def note_seen(self, frame: Frame) -> None:
        self.seen_at, self.missing_since = max(self.seen_at, frame.centre), None
        # While nothing changes, frames are few and far between.
        self._seen_until = max(self._seen_until, frame.end + frame.duration + MISSING_S)

    def agrees(self, line: Line, frame: Frame) -> bool:
        """Whether the line is where this tone should be, within the errors of both."""
        noise = SIGNIFICANT * math.hypot(line.error, self.best.error)
        reach = min(noise, ON_ORDER_BINS * frame.resolution)
        return abs(line.frequency - self.frequency(frame.speed)) < reach

    def knows_better(self, line: Line, frame: Frame) -> bool:
        """Whether a line that agrees has nothing to add, so that it need not be tested."""
        return line.error > self.best.error / 2 and math.isclose(
            frame.speed, self.newest.speed, rel_tol=SPEED_CHANGE / 4
        )

    def distance(self, frequency: float, speed: float) -> float:
        """From `frequency` to where this tone should be. It may yet turn out to be an order, or not."""
        places = [self.frequency(speed)]
        if self._follows is None and self.best.speed * HIGHEST_ORDER > self.best.frequency:
            places += [self.best.frequency, self.best.frequency * speed / self.best.speed]
        return min(abs(frequency - place) for place in places)

    def update(self, line: Line, frame: Frame) -> None:
        """A long frame is precise but late. Its figure stands for as long as the newest agrees with it."""
        found = _detection(line, frame)
        self.newest = newest = max(found, self.newest, key=lambda detection: detection.centre)
        self._judge_following(newest)
        current = (d for d in self._recent if newest.centre - d.centre < d.duration + MISSING_S)
        self._recent = [d for d in current if d.duration > found.duration or d is newest] + [found]
        reach, kept = SIGNIFICANT * newest.error, (newest, *self._recent)
        agreeing = (d for d in kept if abs(self._carried(d, newest.speed) - newest.frequency) <= reach)
        self.best = min(agreeing, key=lambda detection: detection.error, default=newest)
        self.order = self._order(self.best)

    def suppose_order(self, speed: float) -> bool:
        """A tone that went missing as the speed changed may have followed it. Says whether that is news."""
        changed = not math.isclose(speed, self.best.speed, rel_tol=SPEED_CHANGE)
        undecided = self._follows is None and not self.order
        if news := changed and undecided and self.best.speed * HIGHEST_ORDER > self.best.frequency:
            self._follows, self.order, self.missing_since = True, self.best.frequency / self.best.speed, None
        return news

    def _carried(self, detection: Detection, speed: float) -> float:
        if self.order is None or not detection.speed:
            return detection.frequency
        return detection.frequency * speed / detection.speed

    def _judge_following(self, newest: Detection) -> None:
        """Compare what the frequency did with what the speed did, once either has changed enough to tell."""
        old = self._anchor
        moved = newest.frequency - old.frequency
        following = old.frequency * (newest.speed - old.speed) / max(old.speed, old.frequency / HIGHEST_ORDER)
        noise = SIGNIFICANT * math.hypot(newest.error, old.error)
        enough = max(SPEED_CHANGE * old.frequency, noise / _FOLLOWS_WITHIN)
        # The ringing that a tone sets in with pulls its line aside, by part of a bin.
        pulled = ON_ORDER_BINS * math.tau / min(old.duration, newest.duration)
        if abs(following) > enough or abs(moved - following) > max(enough, pulled):
            self._follows, self._anchor = abs(moved - following) < _FOLLOWS_WITHIN * abs(following), newest
        elif newest.error < old.error / 2:
            self._anchor = newest

    def _order(self, detection: Detection) -> float | None:
        if self._follows is False or detection.speed * HIGHEST_ORDER < detection.frequency:
            return None
        order = detection.frequency / detection.speed
        nearest = min((round(2 * order) / 2, *self._declared), key=lambda known: abs(known - order))
        noise = min(SIGNIFICANT * detection.error / detection.speed, 2 * ORDER_TOLERANCE)
        # Retuning turns a tone's phase, which shifts its frequency for a while, so a known order may stray.
        widening = order / 2 if nearest == self.order else min(order / _FULL_TOLERANCE_FROM, 1)
        if nearest and abs(order - nearest) < widening * ORDER_TOLERANCE + noise:
            return nearest
        return order if self._follows else None


Paired = list[tuple[Line, Track | None]]


def _detection(line: Line, frame: Frame) -> Detection:
    return Detection(line.frequency, line.error, frame.speed, frame.centre, frame.duration)


class Tracker:
    def __init__(self, declared_orders: Sequence[float] = ()) -> None:
        self._declared = declared_orders
        self.tracks: list[Track] = []  # the most lately seen first
        self._stopped: deque[tuple[Track, float]] = deque(maxlen=MOST_TRACKS)  # and when each was missed
        # By the octave of the frame's length: its speed, and the lines that were neither tones nor dying.
        self._undecided: dict[int, tuple[float, list[Line]]] = {}

    def known(self, frame: Frame, undecided: bool = True) -> list[Sinusoid]:
        """Where to expect the tones in a frame, and the lines that the last such frame could not decide on.

        Whether one of those follows the shaft is not known, so it is fitted each way in turn.
        """
        known = [Sinusoid(t.frequency(frame.speed), t.order or 0.0) for t in self.tracks if t.seen(frame.end)]
        speed, lines = self._undecided.get(frame.octave, (0.0, []))
        if not math.isclose(
            *frame.speed_range, rel_tol=SPEED_CHANGE
        ):  # only a shorter frame can find an order
            shorter_speed, shorter = self._undecided.get(frame.octave - 2, (0.0, []))
            known += [
                Sinusoid(x * frame.speed, x)
                for x in (line.frequency / max(shorter_speed, 1.0) for line in shorter if undecided)
            ]
        for line in lines if undecided else ():
            fixed = line.carrier.order or speed * HIGHEST_ORDER < line.frequency
            order = 0.0 if fixed else line.frequency / speed
            known.append(Sinusoid(order * frame.speed or line.frequency, order))
        return known

    def update(
        self, analysis: Analysis, forced: Callable[[Line], Line | None], searched: bool = True
    ) -> Paired:
        """`forced` is the test. Returns the lines that showed a track, and those that belong to none."""
        frame, paired, taken = analysis.frame, Paired(), set[Track]()
        for line in analysis.lines:
            distances = {track: track.distance(line.frequency, frame.speed) for track in self.tracks}
            near = [track for track in self.tracks if distances[track] < _gate(line.frequency, frame)]
            if self._outdated(line, near, frame):
                continue
            if any(distances[track] < SAME_TONE * line.frequency for track in taken):
                continue  # a side band
            if sum(track.seen(frame.end) and track.best.duration > frame.duration for track in near) > 1:
                continue  # a blur of tones that a longer frame has told apart
            track = min((t for t in near if t not in taken), key=distances.__getitem__, default=None)
            agrees = track is not None and line.lasts and track.agrees(line, frame)
            if not (track and agrees and track.knows_better(line, frame)) and (tone := forced(line)):
                line = tone
                if track:
                    track.update(line, frame)
                else:
                    self.tracks.append(track := Track(line, frame, self._declared))
            elif not (track and agrees):
                paired.append((line, None))
                continue
            track.note_seen(frame)
            taken.add(track)
            paired.append((line, track))
        self._merge(frame)
        if searched:
            self._undecided[frame.octave] = frame.speed, [x for x, track in paired if not track and x.lasts]
        return [(line, track) for line, track in paired if track is None or track in self.tracks]

    def drop_stopped(self, analysis: Analysis, expected: Callable[[Track], Sequence[float]]) -> None:
        """`expected` gives the least amplitude that a tone which still acts would have in each channel."""
        frame = analysis.frame
        for track in list(self.tracks):
            missing = track.seen_at < frame.centre and _missing(track, analysis, expected)
            if not missing or track.suppose_order(frame.speed):
                continue
            track.missing_since = track.missing_since or frame.end
            # A long frame that finds nothing where a short one saw the tone has told its neighbours apart.
            parted = frame.duration > track.best.duration + MISSING_S
            if parted or frame.end - track.missing_since >= MISSING_S:
                self.tracks.remove(track)
                self._stopped.append((track, track.missing_since))

    def _outdated(self, line: Line, near: list[Track], frame: Frame) -> bool:
        """Whether the frame only remembers a tone which a later one has missed."""
        missed = [(track, track.missing_since) for track in near if track.missing_since] + list(self._stopped)
        earlier = (track for track, when in missed if frame.end - frame.duration < when - MISSING_S)
        return any(track.distance(line.frequency, frame.speed) < frame.resolution for track in earlier)

    def _merge(self, frame: Frame) -> None:
        """Of two tracks at one frequency, the one seen last stands."""
        kept: list[Track] = []
        for track in sorted(self.tracks, key=lambda track: -track.seen_at):
            if not any(_same(track, other, frame) for other in kept):
                kept.append(track)
        self.tracks = kept[:MOST_TRACKS]


def _same(track: Track, later: Track, frame: Frame) -> bool:
    if not track.order and not track.seen(frame.end) and later.since > track.seen_at:
        # A brief frame puts one line between a tone and the ringing that it sets in with.
        off = abs(track.best.frequency - later.frequency(track.best.speed))
        if off * track.best.duration < math.tau:
            return True
    if track.order and later.order:
        return math.isclose(track.order, later.order, rel_tol=SAME_TONE / 2)
    if track.order or later.order:
        return False  # a sweep may only be carrying one past the other
    tolerance = SAME_TONE / 2 if track.seen(frame.end) else 2 * SAME_TONE  # unseen, it may have wandered
    return math.isclose(track.best.frequency, later.best.frequency, rel_tol=tolerance)


def _gate(frequency: float, frame: Frame) -> float:
    """How far from a track a line may lie and still be its tone."""
    return max(APART_BINS * frame.resolution, SAME_TONE * frequency)


def _missing(track: Track, analysis: Analysis, expected: Callable[[Track], Sequence[float]]) -> bool:
    """Whether the frame should have shown this tone clearly, and shows next to nothing there."""
    frame = analysis.frame
    frequency, (lowest, highest) = track.frequency(frame.speed), search_range(frame)
    sweep = (track.order or 0.0) * abs(frame.acceleration()) * frame.duration
    smeared, too_new = sweep > 2 * APART_BINS * frame.resolution, track.since > frame.end - frame.duration
    if smeared or too_new or not lowest + frame.resolution < frequency < highest:
        return False
    # Random torque raises the floor around a tone, and may cancel it for a while.
    floors, gate = analysis.spectrum.floor(np.array([frequency / frame.resolution])), _gate(frequency, frame)
    shown = (max(PEAK_SIGMAS * x, analysis.tallest(n, frequency, gate)) for n, x in enumerate(floors.flat))
    return any(MISSING_SHARE * least > most for least, most in zip(expected(track), shown, strict=True))
