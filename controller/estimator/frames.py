"""Which frames to analyse, and when: often while something changes, and rarely while all is explained."""

import math
from enum import StrEnum

from controller.tuning import CALM_S, HOP_SHARE, LONG_S, MEDIUM_S, ONSET_S, SHORT_S
from vibration.tuning import SPEED_CHANGE


class Kind(StrEnum):
    ONSET = "onset"
    SHORT = "short"
    MEDIUM = "medium"
    LONG = "long"


class FramePlan:
    """Times are in seconds from the first sample, and the start counts as a change."""

    def __init__(self, stretch: float) -> None:
        """`stretch` lengthens every frame, for a sample rate so low that the shortest would be too short."""
        self._stretch = stretch
        self._onset = self._changed = self._moved = self._accelerated = 0.0
        self._speed, self._unconfirmed, self._explained = 0.0, -math.inf, -math.inf
        self.started = dict.fromkeys(Kind, -math.inf)

    def hop(self, now: float) -> float:
        """How long until the next call of `due`."""
        young = now - self._onset < ONSET_S[1] / 2 * self._stretch
        return HOP_SHARE * SHORT_S * self._stretch / (2 if young else 1)

    def note_change(self, since: float, now: float) -> None:
        if since - self._changed >= SHORT_S * self._stretch:
            self._onset = since
        self._changed = now

    def note_climb(self, now: float) -> None:
        """The speed, the load or the vibration goes on changing, which is no onset but needs watching."""
        self._changed = now

    def note_move(self, now: float) -> None:
        self._changed = self._moved = now

    def note_speed(self, speed: float, now: float) -> None:
        if not math.isclose(speed, self._speed, rel_tol=SPEED_CHANGE, abs_tol=SPEED_CHANGE):
            self._speed, self._accelerated = speed, now

    def note_undecided(self, kind: Kind, undecided: bool, now: float) -> None:
        """A line that a medium frame could not decide on calls for long ones, until one of them has none."""
        if kind is (Kind.MEDIUM if undecided else Kind.LONG):
            self._unconfirmed = now if undecided else -math.inf

    def note_explained(self, now: float) -> None:
        """A medium frame has fitted as well as a short one does. While all is calm, it replaces them."""
        self._explained = now

    def calm(self, now: float) -> bool:
        return now - self._changed > 2 * MEDIUM_S * self._stretch

    def due(self, now: float) -> list[tuple[Kind, float]]:
        """With their lengths. A frame that is then analysed must be entered in `started`."""
        short, medium, long = (length * self._stretch for length in (SHORT_S, MEDIUM_S, LONG_S))
        wanted = []
        if ONSET_S[0] <= (now - self._onset) / self._stretch + 1e-6 <= ONSET_S[1]:
            wanted.append((Kind.ONSET, now - self._onset, HOP_SHARE / 2))
        if now >= short and not (self.calm(now) and now - self._explained < 1.5 * medium):
            hop = HOP_SHARE if now - self._changed <= short else CALM_S / SHORT_S
            wanted.append((Kind.SHORT, short, hop))
        if now > ONSET_S[1] * self._stretch:
            routine = 0.5 if now - self._unconfirmed <= medium else 1.0
            hop = HOP_SHARE if now - self._changed <= medium else routine
            wanted.append((Kind.MEDIUM, min(medium, now), hop))
        # A long frame needs a steady speed. There is one at each setting, to measure the stiffness. It leaves
        # the screw's last move out if it can; otherwise only the mean angle can confirm a tone in it.
        steady, still = now - self._accelerated, now - max(self._accelerated, self._moved)
        first = still >= long and self.started[Kind.LONG] < now - still + long
        if first or (now - self._unconfirmed <= long / 2 and steady >= 2 * medium):
            span = still if still >= 2 * medium else steady
            wanted.append((Kind.LONG, min(long, medium * (span // medium)), HOP_SHARE))
        return [(kind, span) for kind, span, hop in wanted if now - self.started[kind] >= 0.99 * hop * span]

    def urgent(self, kind: Kind, now: float) -> bool:
        """Whether the next such frame is due too soon for this one to be worked at leisure."""
        span = {Kind.ONSET: math.inf, Kind.SHORT: SHORT_S, Kind.MEDIUM: MEDIUM_S, Kind.LONG: -1.0}[kind]
        return now - self._changed <= span * self._stretch
