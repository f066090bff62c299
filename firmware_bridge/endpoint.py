"""The device's end of the protocol, with no I/O: the four calls of docs/protocol.md around its logic."""

from collections.abc import Iterable

from firmware_bridge import can_framing, serial_framing
from firmware_bridge import messages as wire
from firmware_bridge.can_framing import DEFAULT_BASE_ID, CanDecoder, Frame
from firmware_bridge.device import DeviceLogic, Inputs
from firmware_bridge.limit import NO_LIMIT, UNIT, WORDS, checksum
from firmware_bridge.messages import BLOCK, MAX_DIVIDER, TO_DEVICE, VERSION, Kind, Packet
from firmware_bridge.serial_framing import SerialDecoder

# Two for each tick of a 100 Hz host, so that jitter leaves no tick without one.
STATUS_PERIOD_MS = 5
# With no drive command for this long the host has gone, and the device falls silent.
CONNECTION_TIMEOUT_MS = 1000
STATUSES_PER_REPORT = 10
# For this long after its last drive command a host keeps its claim, so that a stall does not cost it the rig.
RESERVED_MS = 2000
# A host numbers its connections in sequence, and is known by this many next ones.
SUCCESSORS = 16

# What became of a sample.
GOOD, MISSED, INVALID = 0, 1, 2


class Endpoint:
    """The outputs are `logic.duty`, `logic.permit` and what is sent. `index` must be a multiple of 4."""

    def __init__(self, logic: DeviceLogic, clock_ms: int = 0, index: int = 0) -> None:
        self.logic = logic
        self.connection = 0  # none
        self._clock_ms, self._index = clock_ms, index
        self._sequence = self._acknowledged = self._quiet_ms = self._status_ms = 0
        self._until_report = self._to_skip = 0
        self._owner = 0  # the connection that drove last, unless it has left
        self._divider = 1
        self._draft = list(NO_LIMIT)
        self._empty_block()
        self._outbox: list[Packet] = []

    def take_packets(self) -> list[Packet]:
        packets, self._outbox = self._outbox, []
        return packets

    def receive_packet(self, kind: int, body: bytes) -> None:
        if kind == Kind.HELLO:
            if wire.is_intact(kind, 0, body):
                self._hello(*wire.HELLO.unpack_from(body))
        elif self.connection and wire.is_intact(kind, self.connection, body):
            if kind == Kind.LIMIT:
                self._take_limit(*wire.LIMIT.unpack_from(body))
            else:
                self._command(kind, *wire.COMMAND.unpack_from(body))

    def sample(self, motor: int, machine: int, speed: int, quality: int = GOOD) -> None:
        """Once for every sample period, whether or not the sensors could be read."""
        if quality == GOOD:
            self.logic.twist(motor - machine)
        if self._to_skip:
            self._to_skip -= 1
            return
        self._to_skip = self._divider - 1
        bit = 1 << len(self._speeds)
        if quality != GOOD:
            motor = machine = 0
        if quality == MISSED:
            speed = 0
            self._missed |= bit
        elif quality == INVALID:
            self._invalid |= bit
        self._angles += motor, machine
        self._speeds.append(speed)
        if len(self._speeds) == BLOCK:
            if self.connection:
                fields = (*self._angles, *self._speeds, self._index, self._missed, self._invalid)
                self._send(Kind.SAMPLES, wire.SAMPLES.pack(*fields))
            self._index = (self._index + BLOCK) % 2**32
            self._empty_block()

    def step(self, elapsed_ms: int, inputs: Inputs) -> None:
        self._clock_ms = (self._clock_ms + elapsed_ms) % 2**16
        self.logic.step(elapsed_ms, inputs)
        if not self.connection:
            return
        self._quiet_ms += elapsed_ms
        self._status_ms += elapsed_ms
        if self._quiet_ms >= CONNECTION_TIMEOUT_MS:
            self.connection = 0
        elif self._status_ms >= STATUS_PERIOD_MS:
            self._status_ms = 0
            self._send_status()

    def _empty_block(self) -> None:
        self._angles: list[int] = []
        self._speeds: list[int] = []
        self._missed = self._invalid = 0

    def _send_status(self) -> None:
        logic, fields = self.logic, wire.STATUS.pack(*self._status())
        if not self._until_report:
            report = logic.peak.twist, logic.peak.position, checksum(logic.limit), logic.limit[UNIT] != 0
            self._send(Kind.REPORT, fields + wire.REPORT.pack(*report))
        else:
            self._send(Kind.STATUS, fields)
        self._until_report = (self._until_report - 1) % STATUSES_PER_REPORT

    def _is_busy(self, connection: int) -> bool:
        reserved = self._owner != 0 and self.logic.undriven_ms < RESERVED_MS
        return self.logic.lease_ms > 0 or (reserved and (connection - self._owner) % 2**16 > SUCCESSORS)

    def _take_limit(self, place: int, word: int) -> None:
        if place < WORDS:
            self._draft[place] = word
        elif place == WORDS and word == checksum(tuple(self._draft)):
            self.logic.set_limit(tuple(self._draft))

    def _hello(self, version: int, connection: int, divider: int) -> None:
        if not connection:
            return
        is_new = connection != self.connection
        if version != VERSION or (is_new and self._is_busy(connection)):
            self._outbox.append(wire.seal(Kind.REFUSE, connection, wire.REFUSE.pack(VERSION)))
            return
        if is_new:
            self.connection = connection
            self._sequence = self._acknowledged = self._quiet_ms = self._status_ms = self._until_report = 0
            divider = min(max(divider, 1), MAX_DIVIDER)
            if divider != self._divider:
                self._divider, self._to_skip = divider, 0
                self._empty_block()
        self._send(Kind.WELCOME, wire.WELCOME.pack(*self._welcome()))

    def _command(self, kind: int, sequence: int, stamp: int, duty: int) -> None:
        logic, age_ms = self.logic, (self._clock_ms - stamp) % 2**16
        if not wire.is_after(sequence, self._sequence):
            return
        if age_ms >= logic.config.watchdog_ms and kind not in (Kind.STOP, Kind.TRIP):
            return
        self._sequence = sequence
        if kind in (Kind.DRIVE, Kind.DRIVE_UNSAFE):
            self._quiet_ms, self._owner = 0, self.connection
            logic.drive(duty, age_ms, unsafe=kind == Kind.DRIVE_UNSAFE)
        elif kind == Kind.STOP:
            if not duty:
                self._owner = 0
            self.connection = 0
            logic.stop()
        else:
            self._acknowledged = sequence
            {Kind.TRIP: logic.trip, Kind.HOME: logic.home, Kind.RESET: logic.reset}[Kind(kind)]()

    def _send(self, kind: Kind, fields: bytes) -> None:
        self._outbox.append(wire.seal(kind, self.connection, fields))

    def _status(self) -> wire.Status:
        logic, inputs = self.logic, self.logic.inputs
        flags = (
            wire.HOMED * logic.homed
            | wire.HOMING * logic.homing
            | wire.SHORT_SWITCH * inputs.short_switch
            | wire.LONG_SWITCH * inputs.long_switch
            | wire.PERMIT * logic.permit
            | wire.DRIVEN * (logic.lease_ms > 0)
            | wire.UNSAFE * logic.unsafe
        )
        current = max(-32767, min(32767, inputs.current_ma))
        return wire.Status(
            logic.position, current, logic.duty, self._clock_ms, self._acknowledged, flags, logic.faults
        )

    def _welcome(self) -> wire.Welcome:
        config = self.logic.config
        return wire.Welcome(
            VERSION,
            wire.ZEROED * config.zeroed,
            config.sample_rate_mhz // self._divider,
            config.speed_step_nrad_s,
            config.position_step_pm,
            config.min_position,
            config.max_position,
            config.watchdog_ms,
            config.current_limit_ma,
        )


class SerialEndpoint(Endpoint):
    def __init__(self, logic: DeviceLogic, clock_ms: int = 0, index: int = 0) -> None:
        super().__init__(logic, clock_ms, index)
        self._decoder = SerialDecoder(TO_DEVICE)

    def receive(self, data: bytes) -> None:
        for packet in self._decoder.feed(data):
            self.receive_packet(*packet)

    def take(self) -> bytes:
        """What has been sent since the last call."""
        return serial_framing.encode(self.take_packets())


class CanEndpoint(Endpoint):
    def __init__(
        self, logic: DeviceLogic, clock_ms: int = 0, index: int = 0, base_id: int = DEFAULT_BASE_ID
    ) -> None:
        super().__init__(logic, clock_ms, index)
        self._base_id = base_id
        self._decoder = CanDecoder(TO_DEVICE, base_id)

    def receive(self, frames: Iterable[Frame]) -> None:
        for packet in self._decoder.feed(frames):
            self.receive_packet(*packet)

    def take(self) -> list[Frame]:
        """What has been sent since the last call."""
        return can_framing.encode(self.take_packets(), self._base_id)
