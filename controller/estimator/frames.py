"""Which frames to analyse, and when: often while something changes, and rarely while all is explained."""

import math
from enum import StrEnum
from typing import NamedTuple

from controller.tuning import HOP_S, LONG_S, MEDIUM_S, ONSET_S, SEARCH_S, SHORT_S
from vibration.tuning import SPEED_CHANGE


class Kind(StrEnum):
    ONSET = "onset"
    SHORT = "short"
    MEDIUM = "medium"
    LONG = "long"


class Due(NamedTuple):
    kind: Kind
    duration: float  # s
    search: bool  # for new lines, which costs several times as much as following the known ones
    urgent: bool
    settled: bool  # most of it lies well after the last onset, by which any tone may have set in


class FramePlan:
    """Times are in seconds from the first sample, and the start counts as a change."""

    def __init__(self, stretch: float) -> None:
        """`stretch` lengthens every frame, for a sample rate so low that the shortest would be too short."""
        self._stretch = stretch
        self._onset = self._changed = self._climbed = self._moved = self._drifted = self._accelerated = 0.0
        self._speed, self._undecided, self._explained = 0.0, False, -math.inf
        self._keen = False
        self.started = dict.fromkeys(Kind, -math.inf)
        self._searched = dict.fromkeys(Kind, -math.inf)

    def hop(self, now: float) -> float:
        """How long until the next call of `due`."""
        young = now - self._onset < ONSET_S[1] / 2 * self._stretch
        return HOP_S * self._stretch / (2 if young else 1)

    def note_change(self, since: float, now: float) -> None:
        """The samples are not what the last fit predicted."""
        if since - max(self._changed, self._drifted) >= SHORT_S * self._stretch:
            self._onset = since
        self._changed = now

    def note_climb(self, now: float) -> None:
        """The load or the vibration is heading for the springs' limit."""
        self._climbed = now

    def note_drift(self, now: float, moved: bool) -> None:
        """The speed, the load or the length goes on changing, which is no onset but needs following."""
        self._drifted, self._moved = now, now if moved else self._moved

    def note_speed(self, speed: float, now: float) -> None:
        if not math.isclose(speed, self._speed, rel_tol=SPEED_CHANGE, abs_tol=SPEED_CHANGE):
            self._speed, self._accelerated = speed, now

    def note_undecided(self, kind: Kind, undecided: bool, tones: int) -> None:
        """A line that a medium frame left undecided calls for a long one, sooner if no tone is known."""
        if kind is Kind.MEDIUM:
            self._undecided, self._keen = undecided, undecided and not tones

    def note_explained(self, now: float) -> None:
        """A medium frame has fitted as well as a short one does. While all is calm, it replaces them."""
        self._explained = now

    def calm(self, now: float) -> bool:
        return now - max(self._changed, self._drifted) > MEDIUM_S * self._stretch

    def due(self, now: float) -> list[Due]:
        """A frame that is then analysed must be passed to `start`."""
        short, medium, long = (length * self._stretch for length in (SHORT_S, MEDIUM_S, LONG_S))
        changing, drifting = (now - since <= 1.2 * short for since in (self._changed, self._drifted))
        # The longer all has stayed as it is, the less there is to find.
        settled = now - max(self._onset, self._moved, self._accelerated)
        patience = min(settled / 2, SEARCH_S * self._stretch)
        wanted = []  # each with the time between two frames, and between two searches
        if ONSET_S[0] <= (now - self._onset) / self._stretch + 1e-6 <= ONSET_S[1]:
            wanted.append((Kind.ONSET, now - self._onset, (now - self._onset) / 9, 0.0))
        if now >= short and not (self.calm(now) and now - self._explained < 1.5 * medium):
            brisk = now - self._climbed <= short or (changing and not drifting)
            rested = self.started[Kind.SHORT] < self._moved + 0.75 * short <= now  # the first at a new length
            hop = short * (0.2 if brisk or rested else 0.6 if drifting else 2)
            wanted.append((Kind.SHORT, short, hop, 0.0 if brisk else max(patience, 2 * short)))
        if now > ONSET_S[1] * self._stretch:
            early = now - self._onset <= 2 * medium and not drifting
            hop = medium / 4 if early or (self._keen and settled < 2 * medium) else medium
            wanted.append((Kind.MEDIUM, min(medium, now), hop, patience))
        # A long frame needs a steady speed. There is one at each setting, to measure the stiffness. It leaves
        # the screw's last move out if it can; otherwise only the mean angle can confirm a tone in it.
        steady, still = now - self._accelerated, now - max(self._accelerated, self._moved)
        first = still >= long and self.started[Kind.LONG] < now - still + long
        if first or (self._undecided and steady >= 2 * medium):
            span = min(long, medium * ((still if still >= 2 * medium else steady) // medium))
            wanted.append(
                (Kind.LONG, span, 0.0 if first else max(medium, min(settled / 2, 4 * patience)), 0.0)
            )
        return [
            Due(
                kind,
                span,
                now - self._searched[kind] >= 0.99 * pause,
                hop < short / 2 and span < 2 * medium,
                now - span / 2 - self._onset > 0.6 * short,
            )
            for kind, span, hop, pause in wanted
            if now - self.started[kind] >= 0.99 * hop
        ]

    def start(self, due: Due, now: float) -> None:
        self.started[due.kind] = now
        if due.search:
            self._searched[due.kind] = now
