"""Which frames to analyse, and when: often while something changes, and rarely while all is explained."""

import math
from collections import deque
from enum import Enum
from statistics import median

from controller.estimator.history import TWIST
from controller.tuning import CALM_S, CHANGE, CHANGE_IN_RUMBLE, HOP_SHARE, LONG_S, MEDIUM_S, ONSET_S, SHORT_S
from vibration.frame import Frame
from vibration.sine_fit import Fit
from vibration.tuning import SPEED_CHANGE


class Kind(Enum):
    ONSET = "onset"
    SHORT = "short"
    MEDIUM = "medium"
    LONG = "long"


class ChangeDetector:
    """Compares the newest twist with what an earlier frame's mean and tones predict for it."""

    def __init__(self) -> None:
        self._misfits: deque[float] = deque(maxlen=round(2 * MEDIUM_S / (HOP_SHARE * SHORT_S)))

    def changed(self, fit: Fit, level: float, newest: Frame) -> bool:
        """Random torque rings the coupling without end. Only more than is usual of that is a change."""
        misfit = newest.channels[TWIST] - level - fit.predict(TWIST, newest)
        if newest.present is not None:
            misfit *= newest.present
        power, usual = float(misfit @ misfit) / len(newest), self._misfits
        usual.append(power)
        if power <= CHANGE * fit.variance(TWIST):
            return False
        return 2 * len(usual) < (usual.maxlen or 0) or power > CHANGE_IN_RUMBLE * median(usual)

    def forget(self) -> None:
        """What is usual depends on the length."""
        self._misfits.clear()


class FramePlan:
    """Times are in seconds from the first sample, and the start counts as a change."""

    def __init__(self, stretch: float) -> None:
        """`stretch` lengthens every frame, for a sample rate so low that the shortest would be too short."""
        self._stretch = stretch
        self._onset = self._changed = self._moved = self._accelerated = 0.0
        self._speed, self._unconfirmed = 0.0, -math.inf
        self._started = dict.fromkeys(Kind, -math.inf)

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

    def note_unconfirmed(self, now: float) -> None:
        """A medium frame has shown a line that it could not decide on."""
        self._unconfirmed = now

    def due(self, now: float) -> list[tuple[Kind, float]]:
        """With their lengths. A frame that is then analysed must be reported to `started`."""
        short, medium, long = (length * self._stretch for length in (SHORT_S, MEDIUM_S, LONG_S))
        wanted = []
        if ONSET_S[0] <= (now - self._onset) / self._stretch + 1e-6 <= ONSET_S[1]:
            wanted.append((Kind.ONSET, now - self._onset, HOP_SHARE / 2))
        if now >= short:
            # The longer nothing changes, the rarer it is. Until then its fit predicts each new sample.
            calm = now - self._changed
            wanted.append((Kind.SHORT, short, HOP_SHARE if calm <= short else CALM_S[calm > long] / SHORT_S))
        if now > ONSET_S[1] * self._stretch:
            routine = 0.5 if now - self._unconfirmed <= medium else 1.0
            wanted.append(
                (Kind.MEDIUM, min(medium, now), HOP_SHARE if now - self._changed <= medium else routine)
            )
        # A long frame needs a steady speed. There is one at each setting, to measure the stiffness. It leaves
        # the screw's last move out if it can; otherwise only the mean angle can confirm a tone in it.
        steady, still = now - self._accelerated, now - max(self._accelerated, self._moved)
        first = still >= long and self._started[Kind.LONG] < now - still + long
        if first or (now - self._unconfirmed <= long / 2 and steady >= 2 * medium):
            span = still if still >= 2 * medium else steady
            wanted.append((Kind.LONG, min(long, medium * (span // medium)), HOP_SHARE))
        return [
            (kind, length) for kind, length, hop in wanted if now - self._started[kind] >= 0.99 * hop * length
        ]

    def urgent(self, kind: Kind, now: float) -> bool:
        """Whether the next such frame is due too soon for this one to be worked at leisure."""
        span = {Kind.ONSET: math.inf, Kind.SHORT: SHORT_S, Kind.MEDIUM: MEDIUM_S, Kind.LONG: -1.0}[kind]
        return now - self._changed <= span * self._stretch

    def started(self, kind: Kind, now: float) -> None:
        self._started[kind] = now

    def has_started(self, kind: Kind) -> bool:
        return self._started[kind] > -math.inf
