"""The device's end of the protocol, with no I/O: the four calls of docs/protocol.md around its logic."""

from collections.abc import Iterable

from firmware_bridge import can_framing, serial_framing
from firmware_bridge import messages as wire
from firmware_bridge.can_framing import DEFAULT_BASE_ID, CanDecoder, Frame
from firmware_bridge.device import DeviceLogic, Inputs
from firmware_bridge.messages import BLOCK, TO_DEVICE, VERSION, Kind, Packet
from firmware_bridge.serial_framing import SerialDecoder

# Two for each tick of a 100 Hz host, so that jitter leaves no tick without one.
STATUS_PERIOD_MS = 5
# With no drive command for this long the host has gone, and the device falls silent.
CONNECTION_TIMEOUT_MS = 1000

# What became of a sample.
GOOD, MISSED, INVALID = 0, 1, 2


class Endpoint:
    """The outputs are `logic.duty`, `logic.permit` and what is sent. `index` must be a multiple of 4."""

    def __init__(self, logic: DeviceLogic, clock_ms: int = 0, index: int = 0) -> None:
        self.logic = logic
        self.connection = 0  # none
        self._clock_ms, self._index = clock_ms, index
        self._sequence = self._acknowledged = self._quiet_ms = self._status_ms = 0
        self._angles: list[int] = []
        self._speeds: list[int] = []
        self._missed = self._invalid = 0
        self._outbox: list[Packet] = []

    def take_packets(self) -> list[Packet]:
        packets, self._outbox = self._outbox, []
        return packets

    def receive_packet(self, kind: int, body: bytes) -> None:
        if kind == Kind.HELLO:
            if wire.is_intact(kind, 0, body):
                self._hello(*wire.HELLO.unpack_from(body))
        elif self.connection and wire.is_intact(kind, self.connection, body):
            self._command(kind, *wire.COMMAND.unpack_from(body))

    def sample(self, motor: int, machine: int, speed: int, quality: int = GOOD) -> None:
        """Once for every sample period, whether or not the sensors could be read."""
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
            self._angles, self._speeds, self._missed, self._invalid = [], [], 0, 0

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
            self._send(Kind.STATUS, wire.STATUS.pack(*self._status()))

    def _hello(self, version: int, connection: int) -> None:
        if not connection:
            return
        is_new = connection != self.connection
        if version != VERSION or (is_new and self.logic.lease_ms):
            self._outbox.append(wire.seal(Kind.REFUSE, connection, wire.REFUSE.pack(VERSION)))
            return
        if is_new:
            self.connection = connection
            self._sequence = self._acknowledged = self._quiet_ms = self._status_ms = 0
        self._send(Kind.WELCOME, wire.WELCOME.pack(*self._welcome()))

    def _command(self, kind: int, sequence: int, stamp: int, duty: int) -> None:
        logic, age_ms = self.logic, (self._clock_ms - stamp) % 2**16
        if not wire.is_after(sequence, self._sequence):
            return
        if age_ms >= logic.config.watchdog_ms and kind not in (Kind.STOP, Kind.TRIP):
            return
        self._sequence = sequence
        if kind == Kind.DRIVE:
            self._quiet_ms = 0
            logic.drive(duty, age_ms)
        elif kind == Kind.STOP:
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
            config.sample_rate_mhz,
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
