"""A rig at the far end of a serial line or a CAN bus. It keeps a connection up by itself."""

import random
import time
from collections import deque
from collections.abc import Callable, Sequence

from firmware_bridge.limit import Words, limit_words
from firmware_bridge.messages import MAX_DIVIDER, RETURNING, UNSAFE, VERSION, ZEROED, Kind, Packet, Welcome
from hal.can_port import CanPort
from hal.connection import Connection
from hal.counts import duty_count
from hal.link import Link
from hal.port import Port
from hal.rig import Command, Device, LinkError, Reading, Rig
from hal.serial_port import SerialPort
from mechanics.twist_limit import TwistLimit

# All in seconds.
OPEN_TIMEOUT = 3.0  # opening a port restarts some boards, whose boot loaders then wait for up to 2 s
HELLO_PERIOD = 0.05
SILENCE = 0.3  # sixty statuses missed: the link is cut, or the device has restarted
REOPEN_PERIOD = 0.25  # of a port that has gone
REOPEN_SILENT = 5.0  # of a port that seems well: this clears bus-off, and outlasts a boot loader
CLOSE_TIMEOUT = 0.5  # for a trip or a reset to be acknowledged
POLL_PERIOD = 0.005

# STOP gets no answer, so it is repeated. If all are lost, the watchdog stops the motor.
STOP_REPEATS = 3
# How many copies of a request are remembered, to recognise its acknowledgement: the watchdog at 1 kHz.
_REMEMBERED = 100


class WiredRig(Rig):
    def __init__(
        self,
        link: Link,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.link = link
        self._clock, self._sleep = clock, sleep
        self._is_open = False
        self._port: Port | None = None
        # A random start, so that what an earlier run left in a queue fails its CRC.
        self.connection = Connection(random.SystemRandom().randrange(1, 2**16), link.divider)
        self._divider = link.divider
        self._unsafe: bool | None = None  # the last mark that was asked for
        self._limit: TwistLimit | None = None  # and the last limit
        self._words: Words | None = None  # of that limit, for this connection's device
        self._device: Device | None = None
        self._handshakes = 0
        self._problem: LinkError | None = None  # why the port was last dropped
        self._heard = self._next_hello = self._next_open = 0.0
        self._requests: deque[Kind] = deque()  # TRIP, HOME or RESET: the first is sent until acknowledged
        self._copies: deque[int] = deque(maxlen=_REMEMBERED)  # the sequence numbers that it has gone under

    @property
    def damaged(self) -> int:
        """Messages dropped for their framing or their CRC. Only its rise within a connection has meaning."""
        return self.connection.corrupt + (self._port.rejected if self._port else 0)

    def divide_sample_rate(self, divider: int) -> None:
        """Connect afresh, and ask for one sample in `divider`. A protocol 1 device sends them all regardless.

        The next `Device` states the rate that was granted. The device still checks the twist of every sample.
        """
        if not 1 <= divider <= MAX_DIVIDER:
            raise ValueError(f"The divider must be from 1 to {MAX_DIVIDER}, not {divider}.")
        self._divider = divider
        self._hang_up()

    def open(self) -> Device:
        self.close()
        self._open_port()
        self._is_open = True
        try:
            deadline = self._clock() + OPEN_TIMEOUT
            while (device := self.read().device) is None:
                if self._port is None or self._clock() >= deadline:
                    raise self._explain()
                self._sleep(POLL_PERIOD)
        except BaseException:
            self.close()
            raise
        return device

    def read(self) -> Reading:
        if not self._is_open:
            return Reading(None)
        connection, version = self.connection, self.connection.version
        samples, status = connection.receive(self._receive())
        now = self._clock()  # after the read, or a busy system's delay in it would count as silence
        if connection is not self.connection:
            return Reading(None)
        if connection.version != version:
            self._next_hello = now
        if status is not None and connection.welcome:
            self._heard, self._next_open = now, now + REOPEN_SILENT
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
            self._close_port()

    def _drive_kind(self) -> Kind:
        """Until this host has judged the screw's place, an earlier host's mark stands."""
        status = self.connection.status
        unsafe = (status and status.flags & UNSAFE) if self._unsafe is None else self._unsafe
        return Kind.DRIVE_UNSAFE if unsafe and self.connection.version == VERSION else Kind.DRIVE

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

    def _forget_connection(self) -> None:
        """Only a trip, the mark and the limit outlive their connection."""
        self.connection = Connection(self.connection.number % (2**16 - 1) + 1, self._divider)
        self._device = self._words = None
        self._withdraw(Kind.HOME, Kind.RESET)
        self._copies.clear()
        self._next_hello = 0.0

    def _reconnect(self, now: float) -> None:
        if now >= self._next_open:
            self._close_port()
            try:
                self._open_port()
            except LinkError as error:
                self._drop_port(error)
        if now >= self._next_hello:
            self._next_hello = now + HELLO_PERIOD
            self._send([self.connection.hello()])

    def _explain(self) -> LinkError:
        if self._port is None and self._problem:
            return self._problem
        if self.connection.welcome:
            return LinkError(
                "The device answers the handshake but sends no status. The link may be too slow for its "
                "samples: raise the baud or bit rate."
            )
        return LinkError(self.connection.refusal or (self._port.explain_silence() if self._port else ""))

    def _open_port(self) -> None:
        self._port = SerialPort(self.link) if self.link.kind == "serial" else CanPort(self.link)
        self._next_open = self._clock() + REOPEN_SILENT

    def _close_port(self) -> None:
        if self._port:
            self._port.close()
        self._port = None

    def _drop_port(self, error: LinkError) -> None:
        self._close_port()
        self._forget_connection()
        self._problem, self._next_open = error, self._clock() + REOPEN_PERIOD

    def _receive(self) -> list[Packet]:
        try:
            return self._port.receive() if self._port else []
        except LinkError as error:
            self._drop_port(error)
            return []

    def _send(self, packets: Sequence[Packet]) -> None:
        try:
            if self._port:
                self._port.send(packets)
        except LinkError as error:
            self._drop_port(error)


def _device(handshakes: int, welcome: Welcome) -> Device:
    return Device(handshakes, welcome.sample_rate_mhz / 1e3, bool(welcome.flags & ZEROED), welcome.version)
