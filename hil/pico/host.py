"""The least of a host, in the test's own process, for tests that work the chip's pins themselves."""

from collections.abc import Callable

from firmware_bridge import messages as wire
from firmware_bridge import serial_framing
from hal.connection import Connection
from hal.counts import duty_count
from hal.rig import Samples, Status, joined

STEP = 0.005  # s


class Host:
    """`step` takes the bytes for the device, lets `STEP` pass, and returns the device's."""

    def __init__(self, step: Callable[[bytes], bytes]) -> None:
        self._step = step
        self._decoder = serial_framing.SerialDecoder(wire.TO_HOST)
        self.connection = Connection(1)
        self.status: Status | None = None

    def stay_away(self, duration: float) -> None:
        for _ in range(round(duration / STEP)):
            self._step(b"")

    def drive(self, duration: float, duty: float = 0.0, request: wire.Kind | None = None) -> Samples:
        """Connects first, if it has not."""
        blocks, connection = [], self.connection
        for _ in range(round(duration / STEP)):
            packets = [connection.hello()]
            if connection.status:
                packets = [connection.command(wire.Kind.DRIVE, duty_count(duty))]
                packets += [] if request is None else [connection.command(request)]
                request = None
            sent = self._step(serial_framing.encode(packets))
            samples, status = connection.receive(self._decoder.feed(sent))
            blocks.append(samples)
            self.status = status or self.status
        return joined(blocks)
