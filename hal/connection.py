"""The host's end of one connection, with no I/O and no clock."""

import math
from collections.abc import Iterable

import numpy as np

from firmware_bridge import messages as wire
from firmware_bridge.device import FULL_DUTY
from firmware_bridge.limit import COUNTS_PER_RAD, Words, checksum
from firmware_bridge.messages import BLOCK, VERSION, Kind, Packet
from hal.counts import FAULTS
from hal.rig import NO_SAMPLES, Protection, Samples, Status

# No connection outlives a gap this long, so a block further ahead is damage that passed the CRC, s.
MAX_GAP = 10
# A limit goes a few words to a tick, since a CAN controller's queue may hold only a few frames.
WORDS_PER_TICK = 3

_PLACES = np.arange(BLOCK)
_RAD_PER_COUNT = math.tau / wire.ANGLE_COUNTS


class Connection:
    """From HELLO to STOP. Nothing of it, and so no command or sequence number, passes to the next."""

    def __init__(self, number: int, divider: int = 1) -> None:
        self.number = number  # 1 to 65535
        self.report: wire.Report | None = None  # the newest
        self._divider, self._next_word = divider, 0
        self.welcome: wire.Welcome | None = None
        self.refusal: str | None = None  # why the device would not connect, for the user
        self.status: wire.Status | None = None  # the newest
        self.corrupt = 0  # messages that failed their CRC since the welcome
        self.intact = 0  # messages that passed it, before the connection was established
        self.blocks = 0  # of samples, taken
        self.sequence = 0  # of the last command
        self._last_block: int | None = None  # the index of its first sample, with the wraps counted

    @property
    def is_established(self) -> bool:
        return self.report is not None

    def hello(self) -> Packet:
        return wire.seal(Kind.HELLO, 0, wire.HELLO.pack(VERSION, self.number, self._divider))

    def give(self, limit: Words) -> list[Packet]:
        """The next few words, and last their checksum, round and round until the device has it in force."""
        words = (*limit, checksum(limit))
        if self.report is None or self.report.checksum == words[-1]:
            return []
        places = range(self._next_word, min(self._next_word + WORDS_PER_TICK, len(words)))
        self._next_word = places.stop % len(words)
        return [wire.seal(Kind.LIMIT, self.number, wire.LIMIT.pack(at, words[at])) for at in places]

    def command(self, kind: Kind, duty: int = 0) -> Packet:
        """It quotes the newest status, by which the device tells how stale it is."""
        self.sequence = (self.sequence + 1) % 2**16
        stamp = self.status.stamp if self.status else 0
        return wire.seal(kind, self.number, wire.COMMAND.pack(self.sequence, stamp, duty))

    def receive(self, packets: Iterable[Packet]) -> tuple[Samples, Status | None]:
        """The samples, and the newest status, that are later than all before them."""
        bodies, firsts, known = [], [], self.status
        is_new = not self.is_established
        for kind, body in packets:
            if not wire.is_intact(kind, self.number, body):
                self.corrupt += self.welcome is not None
                continue
            self.intact += is_new
            if self.welcome is None:
                self._answer(kind, body)
            elif kind == Kind.SAMPLES:
                if (first := self._place_block(body, self.welcome)) is not None:
                    bodies.append(body)
                    firsts.append(first)
            elif kind in (Kind.STATUS, Kind.REPORT):
                status = wire.Status(*wire.STATUS.unpack_from(body))
                if self.status is None or wire.is_after(status.stamp, self.status.stamp):
                    self.status = status
                    if kind == Kind.REPORT:
                        self.report = wire.Report(*wire.REPORT.unpack_from(body, wire.STATUS.size))
        if self.welcome is None:
            return NO_SAMPLES, None
        self.blocks += len(bodies)
        samples = _samples(bodies, firsts, self.welcome) if bodies else NO_SAMPLES
        if self.status is None or self.status is known or self.report is None:
            return samples, None
        return samples, _status(self.status, self.report, self.welcome)

    def _answer(self, kind: int, body: bytes) -> None:
        if kind not in (Kind.WELCOME, Kind.REFUSE):
            return
        (version,) = wire.REFUSE.unpack_from(body)  # both begin with it
        if version != VERSION:
            remedy = "Reflash it with the current firmware" if version < VERSION else "Upgrade detune"
            self.refusal = (
                f"The device speaks protocol version {version}, and this detune version {VERSION}. {remedy}."
            )
        elif kind == Kind.REFUSE:
            self.refusal = "The device is busy: another host is driving it. Stop that program first."
        else:
            welcome = wire.Welcome(*wire.WELCOME.unpack_from(body))
            if welcome.sample_rate_mhz and welcome.speed_step_nrad_s and welcome.position_step_pm:
                self.welcome = welcome
            else:
                self.refusal = "The device states a sample rate or a scale of zero. Correct its firmware."

    def _place_block(self, body: bytes, welcome: wire.Welcome) -> int | None:
        index = int.from_bytes(body[-8:-4], "little")
        if self._last_block is not None:
            ahead = (index - self._last_block) % 2**32
            if not BLOCK <= ahead <= MAX_GAP * welcome.sample_rate_mhz / 1e3:
                return None
            index = self._last_block + ahead
        self._last_block = index
        return index


def _samples(bodies: list[bytes], firsts: list[int], welcome: wire.Welcome) -> Samples:
    blocks = np.frombuffer(b"".join(bodies), wire.SAMPLES_DTYPE)
    index = np.array([first + place for first in firsts for place in range(BLOCK)], np.int64)
    motor, machine = blocks["angles"].reshape(-1, 2).T.astype(float, order="C") * _RAD_PER_COUNT
    speed = blocks["speed"].astype(float).ravel() * (welcome.speed_step_nrad_s / 1e9)
    if not any(body[-4] or body[-3] for body in bodies):
        return Samples(index, motor, machine, speed)
    invalid = (blocks["invalid"][:, None] >> _PLACES).ravel() & 1 == 1
    motor[invalid] = machine[invalid] = math.nan
    kept = (blocks["missed"][:, None] >> _PLACES).ravel() & 1 == 0
    return Samples(index[kept], motor[kept], machine[kept], speed[kept])


def _status(status: wire.Status, report: wire.Report, welcome: wire.Welcome) -> Status:
    peak = report.peak_twist / COUNTS_PER_RAD, report.peak_position * welcome.position_step_pm / 1e12
    protection = Protection(report.limited, bool(status.flags & wire.UNSAFE), *peak)
    return Status(
        length=status.position * welcome.position_step_pm / 1e12,
        current=status.current_ma / 1e3,
        duty=status.duty / FULL_DUTY,
        homed=bool(status.flags & wire.HOMED),
        homing=bool(status.flags & wire.HOMING),
        at_short_end=bool(status.flags & wire.SHORT_SWITCH),
        at_long_end=bool(status.flags & wire.LONG_SWITCH),
        permit=bool(status.flags & wire.PERMIT),
        faults=FAULTS[status.faults % len(FAULTS)],
        protection=protection,
    )
