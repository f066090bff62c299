"""A rig at the far end of a serial line or a CAN bus. It keeps a connection up by itself."""

import math
import random
import time
from collections import deque
from collections.abc import Callable, Sequence

from firmware_bridge.endpoint import RESERVED_MS
from firmware_bridge.limit import Words, limit_words
from firmware_bridge.messages import MAX_DIVIDER, RETURNING, UNSAFE, ZEROED, Kind, Packet, Welcome
from hal.connection import Connection
from hal.counts import duty_count
from hal.holder import PortHolder
from hal.link import Link
from hal.rate import RateChooser
from hal.rig import Command, Device, LinkError, Reading, Rig
from hal.throughput import Meter, Verdict
from mechanics.twist_limit import TwistLimit

# All in seconds.
OPEN_TIMEOUT = 3.0  # opening a port restarts some boards, whose boot loaders then wait for up to 2 s
HELLO_PERIOD = 0.05
SILENCE = 0.3  # sixty statuses missed: the link is cut, or the device has restarted
REOPEN_PERIOD = 0.25  # of a port that has gone
REOPEN_SILENT = 5.0  # of a port that seems well: this clears bus-off, and outlasts a boot loader
CLOSE_TIMEOUT = 0.5  # for a trip or a reset to be acknowledged
POLL_PERIOD = 0.005
TRIAL_TIMEOUT = 6.0  # every rate can be tried in this

# STOP gets no answer, so it is repeated. If all are lost, the watchdog stops the motor.
STOP_REPEATS = 3
# How many copies of a request are remembered, to recognise its acknowledgement: the watchdog at 1 kHz.
_REMEMBERED = 100
_FAR = 2**15  # between two connection numbers


class WiredRig(Rig):
    def __init__(
        self,
        link: Link,
        clock: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.link = link
        self._clock, self._sleep = clock, sleep
        self._is_open = False
        self._holder = PortHolder(link)
        self._rates, self._meter = RateChooser(link), Meter()
        self._verdict: Verdict | None = None  # the meter's newest
        # A random start, so that what an earlier run left in a queue fails its CRC.
        self.connection = Connection(random.SystemRandom().randrange(1, 2**16), self._rates.divider)
        self._unsafe: bool | None = None  # the last mark that was asked for
        self._limit: TwistLimit | None = None  # and the last limit
        self._words: Words | None = None  # of that limit, for this connection's device
        self._device: Device | None = None
        self._lumpy: str | None = None  # the last port's complaint
        self._handshakes = 0
        self._heard = self._next_hello = 0.0
        self._claimed = -math.inf  # when the device was last known to be this host's
        self._tried = 0.0  # when the port was last opened, lost, or known to work
        self._requests: deque[Kind] = deque()  # TRIP, HOME or RESET: the first is sent until acknowledged
        self._copies: deque[int] = deque(maxlen=_REMEMBERED)  # the sequence numbers that it has gone under

    @property
    def damaged(self) -> int:
        """Messages dropped for their framing or their CRC. Only its rise within a connection has meaning."""
        return self.connection.corrupt + (port.rejected if (port := self._holder.port) else 0)

    @property
    def slow_link(self) -> str | None:
        """For the user, if the link is too slow for the device's samples, and what was done about it."""
        return self._lumps or self._rates.complaint

    @property
    def _lumps(self) -> str | None:
        """A lower rate would only make them rarer."""
        self._lumpy = port.complaint if (port := self._holder.port) else self._lumpy
        return self._lumpy

    @property
    def is_starved(self) -> bool:
        """Whether no rate that may be used gets through."""
        return self._rates.is_too_slow or bool(self._lumps)

    def divide_sample_rate(self, divider: int) -> None:
        """Connect afresh, and ask for one sample in `divider`.

        The next `Device` states the rate that was granted. The device still checks the twist of every sample.
        """
        if not 1 <= divider <= MAX_DIVIDER:
            raise ValueError(f"The divider must be from 1 to {MAX_DIVIDER}, not {divider}.")
        self._rates.fix(divider)
        self._meter.restart()
        self._hang_up()

    def open(self) -> Device:
        self.close()
        self._holder.open()
        self._is_open, self._verdict, self._tried = True, None, self._clock()
        try:
            device = self._connect()
            if self._rates.cannot_fit:
                raise LinkError(self.slow_link)
        except BaseException:
            self.close()
            raise
        return device

    def settle(self, device: Device) -> Device:
        """Try a doubtful link, without driving, and then keep to the rate that it carries.

        This is for work that cannot carry on over a new connection. `device` is what `open` returned.
        Raises LinkError.
        """
        rates = self._rates
        if rates.is_doubtful and not rates.is_fixed:
            self._read_until(lambda: self._verdict is Verdict.CARRIES or self.is_starved, TRIAL_TIMEOUT)
            self._hang_up()  # with no command, this connection is near its end
            device = self._connect()
        rates.is_fixed = True
        return device

    def read(self) -> Reading:
        if not self._is_open:
            return Reading(None)
        connection = self.connection
        samples, status = connection.receive(self._receive())
        now = self._clock()  # after the read, or a busy system's delay in it would count as silence
        if connection is self.connection and connection.welcome and not self._has_claim(now):
            self._claimed = now
            self._forget_connection(_FAR)
            self._reconnect(now)
        if connection.refusal:
            self._claimed = -math.inf
        if connection is self.connection and not self._lumps:
            self._suit_rate(connection, now)
        if connection is not self.connection:
            return Reading(None)
        if status is not None and connection.welcome:
            self._heard = self._tried = self._claimed = now
            self._note_acknowledgement()
            if self._device is None:
                self._handshakes += 1
                self._device = _device(self._handshakes, connection.welcome)
        elif self._device is not None and now - self._heard >= SILENCE:
            self._hang_up()
        if self._device is None:
            self._reconnect(now)
            return Reading(None)
        return Reading(self._device, samples, status)

    def write(self, command: Command) -> None:
        if command.trip and self._is_open and Kind.TRIP not in self._requests:
            self._withdraw(Kind.HOME, Kind.RESET)
            self._requests.append(Kind.TRIP)
        if command.unsafe is not None:
            self._unsafe = command.unsafe
        if command.limit is not None and command.limit is not self._limit:
            self._limit, self._words = command.limit, None
        if self._device is None:
            return
        halt = command.handshake or Kind.TRIP in self._requests
        packets = [self.connection.command(self._drive_kind(), 0 if halt else duty_count(command.duty))]
        packets += self._limit_packets()
        if self._requests:
            packets.append(self.connection.command(self._requests[0]))
            self._copies.append(self.connection.sequence)
        self._send(packets)
        if command.handshake:
            self._hang_up()

    def home(self) -> None:
        self._request(Kind.HOME)

    def reset(self) -> None:
        self._request(Kind.RESET)

    def close(self) -> None:
        try:
            self._withdraw(Kind.HOME)
            deadline = self._clock() + CLOSE_TIMEOUT
            while self._requests and self._is_open and self._clock() < deadline:
                self.write(Command())
                self._sleep(POLL_PERIOD)
                self.read()
        finally:
            self._is_open = False
            self._withdraw(Kind.TRIP)
            self._hang_up()
            self._unsafe = self._limit = None
            self._claimed = -math.inf
            self._holder.close()

    def _has_claim(self, now: float) -> bool:
        """A device knows its host by the next few numbers, which another host's may be by chance.

        So a host with no claim connects twice, under numbers far apart. They cannot both pass for successors.
        """
        return now - self._claimed < RESERVED_MS / 1e3

    def _connect(self) -> Device:
        self._read_until(lambda: self._device or not self._holder.port, OPEN_TIMEOUT)
        if self._device is None:
            raise self._explain()
        return self._device

    def _read_until(self, condition: Callable[[], object], timeout: float) -> None:
        deadline = self._clock() + timeout
        self.read()
        while not condition() and self._clock() < deadline:
            self._sleep(POLL_PERIOD)
            self.read()

    def _drive_kind(self) -> Kind:
        """Until this host has judged the screw's place, an earlier host's mark stands."""
        status = self.connection.status
        unsafe = (status and status.flags & UNSAFE) if self._unsafe is None else self._unsafe
        return Kind.DRIVE_UNSAFE if unsafe else Kind.DRIVE

    def _limit_packets(self) -> list[Packet]:
        if self._limit is None or self.connection.welcome is None:
            return []
        self._words = self._words or limit_words(self._limit, self.connection.welcome.position_step_pm)
        return self.connection.give(self._words)

    def _request(self, kind: Kind) -> None:
        if self._device is not None and kind not in self._requests:
            self._requests.append(kind)
            self.write(Command())

    def _withdraw(self, *kinds: Kind) -> None:
        if self._requests and self._requests[0] in kinds:
            self._copies.clear()
        self._requests = deque(kind for kind in self._requests if kind not in kinds)

    def _note_acknowledgement(self) -> None:
        if self.connection.status and self.connection.status.acknowledged in self._copies:
            self._withdraw(self._requests[0])

    def _hang_up(self) -> None:
        if self.connection.welcome:
            self._send([self.connection.command(Kind.STOP, RETURNING * self._is_open)] * STOP_REPEATS)
        self._forget_connection()

    def _forget_connection(self, step: int = 1) -> None:
        """Only a trip, the mark and the limit outlive their connection."""
        self.connection = Connection(
            (self.connection.number + step - 1) % (2**16 - 1) + 1, self._rates.divider
        )
        self._device = self._words = None
        self._withdraw(Kind.HOME, Kind.RESET)
        self._copies.clear()
        self._next_hello = 0.0

    def _suit_rate(self, connection: Connection, now: float) -> None:
        rates, divider = self._rates, self._rates.divider
        if connection.welcome and self._device is None:
            rates.learn(connection.welcome)
        if rates.divider == divider and (verdict := self._meter.note(connection, now)):
            self._verdict = verdict
            rates.hear(verdict)
        if rates.divider != divider:
            self._meter.restart()
            self._hang_up()

    def _reconnect(self, now: float) -> None:
        holder = self._holder
        if holder.is_busy:
            self._tried = now
        elif now - self._tried >= (REOPEN_SILENT if holder.port else REOPEN_PERIOD):
            self._tried = now
            holder.reopen()
        if holder.port and now >= self._next_hello:
            self._next_hello = now + HELLO_PERIOD
            self._send([self.connection.hello()])

    def _explain(self) -> LinkError:
        port = self._holder.port
        if port is None:
            return self._holder.problem or LinkError("The port is being opened again. Try once more.")
        if self.connection.refusal:
            return LinkError(self.connection.refusal)
        if self.connection.welcome or self._verdict:
            return LinkError(
                "The device answers the handshake, but its messages do not get through. The link is too slow "
                "for its samples, or very noisy: raise the baud or bit rate, and check the wiring."
            )
        return LinkError(port.explain_silence())

    def _receive(self) -> list[Packet]:
        if (packets := self._holder.receive()) is None:
            self._lose_port()
        return packets or []

    def _send(self, packets: Sequence[Packet]) -> None:
        if not self._holder.send(packets):
            self._lose_port()

    def _lose_port(self) -> None:
        self._forget_connection()
        self._tried = self._clock()


def _device(handshakes: int, welcome: Welcome) -> Device:
    return Device(handshakes, welcome.sample_rate_mhz / 1e3, bool(welcome.flags & ZEROED), welcome.version)
