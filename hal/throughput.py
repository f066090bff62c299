"""Whether a link carries all that the device sends, judged as it runs. No I/O and no clock."""

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

from firmware_bridge.messages import BLOCK, DRIVEN
from hal.connection import Connection

# A verdict rests on this many slices of this length, s. A cut or a stalled PC spoils only one or two of them.
SLICES, SLICE = 5, 0.1
# Control bears the loss of a fifth of the samples. A slice counts as short a little before that.
LEAST_SHARE, SHORT_SHARE = 0.8, 0.85
# Messages that have queued for this long are well on the way to making every command stale, s.
BACKLOG = 0.05
CLOCK_DRIFT = 1e-3  # the most by which a device's clock runs slower than the PC's, as a share
LONGEST_PAUSE = 3.0  # after a longer silence the stamps are not compared, since they wrap, s
# A handshake has stalled if this many messages arrive but never a whole WELCOME and REPORT.
SIGNS_OF_LIFE = 3


class Verdict(Enum):
    CARRIES = auto()
    TOO_SLOW = auto()


class _Slice(NamedTuple):
    due: float = 0.0  # s of samples, by the device's clock
    came: float = 0.0
    waited: float = 0.0  # s, by the PC's clock
    lag: float = math.inf  # the least, s


class _Heard(NamedTuple):
    connection: Connection
    stamp: int
    blocks: int
    time: float


class Meter:
    """A slow link loses blocks, or queues them. Slices run on through reconnections, which both provoke."""

    def __init__(self) -> None:
        self._slices: deque[_Slice] = deque(maxlen=SLICES)
        self._slice = _Slice()
        self._last: _Heard | None = None
        self._lag = 0.0  # of the newest status, beyond the least so far, s
        self._answered: tuple[Connection, float] | None = None  # a handshake, and when its device was heard

    def restart(self) -> None:
        """For another sample rate. What has queued is still there."""
        self._slices.clear()
        self._slice = _Slice()

    def note(self, connection: Connection, now: float) -> Verdict | None:
        """After every read."""
        welcome, status, last = connection.welcome, connection.status, self._last
        if not (welcome and status and connection.is_established):
            return self._judge_handshake(connection, now)
        if last and last.connection is connection and last.stamp == status.stamp:
            return None
        self._last = _Heard(connection, status.stamp, connection.blocks, now)
        if last is None or now - last.time > LONGEST_PAUSE:
            self._lag = 0.0
            return None
        due, waited = (status.stamp - last.stamp) % 2**16 / 1e3, now - last.time
        self._lag = max(0.0, self._lag + waited * (1 - CLOCK_DRIFT) - due)
        if last.connection is not connection:
            return None
        came = (connection.blocks - last.blocks) * BLOCK * 1e3 / welcome.sample_rate_mhz
        if status.flags & DRIVEN:  # it has had its stamps back in time, so it is only its clock that is slow
            self._lag = min(self._lag, BACKLOG)
        was = self._slice
        self._slice = _Slice(was.due + due, was.came + came, was.waited + waited, min(was.lag, self._lag))
        if max(self._slice.due, self._slice.waited) < SLICE - 1e-6:
            return None
        self._slices.append(self._slice)
        self._slice = _Slice()
        if len(self._slices) < SLICES or (verdict := self._judge()) is None:
            return None
        self._slices.clear()
        return verdict

    def _judge(self) -> Verdict | None:
        slices = self._slices
        came, due = sum(part.came for part in slices), sum(part.due for part in slices)
        short = sum(part.came < SHORT_SHARE * part.due for part in slices)
        late = sum(part.lag > BACKLOG for part in slices)
        is_draining = slices[-1].lag < slices[0].lag - BACKLOG / 2
        if (came < LEAST_SHARE * due and short >= SLICES - 1) or (late >= SLICES - 1 and not is_draining):
            return Verdict.TOO_SLOW
        return Verdict.CARRIES if came >= SHORT_SHARE * due and not late else None

    def _judge_handshake(self, connection: Connection, now: float) -> Verdict | None:
        if connection.refusal or connection.intact < SIGNS_OF_LIFE:
            return None
        if self._answered is None or self._answered[0] is not connection:
            self._answered = connection, now
        if now - self._answered[1] < SLICES * SLICE:
            return None
        self._answered = connection, now
        return Verdict.TOO_SLOW
