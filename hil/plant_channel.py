"""The C firmware in a process of its own, with its sensors and motor wired to the simulated plant.

The plant leads. It sends an event on the board's standard input, and waits for the outputs on its standard
output; firmware_bridge/firmware/boards/plant.c is the far end. The link is a pair of named pipes.
"""

import math
import os
import select
import struct
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from enum import IntEnum
from pathlib import Path

from firmware_bridge import slcan
from firmware_bridge.board import SimulatedBoard
from firmware_bridge.emulator import Framing, digitise
from firmware_bridge.endpoint import STATUS_PERIOD_MS
from firmware_bridge.limit import WORDS
from hil.benches import PATIENCE
from sim.bench import Bench

# The event, the samples that follow it, the bytes waiting on the link, time in ms, and the inputs.
EVENT = struct.Struct("<BHIIIiiB")
CONFIG = struct.Struct(f"<IIIiii?IIIhhIIH{WORDS}I")  # the fields of `Config`, after any event but RUN
SAMPLE = struct.Struct("<IIhB")
OUTPUTS = struct.Struct("<h?")  # duty, permit
CAN_FRAME = struct.Struct("<IB3x8s")  # identifier, size, data

# The host's bytes go in pieces of this size, so that the answers to one piece always fit in a pipe.
PIECE_BYTES = 1024
PIPE_BYTES = 2**16


class Event(IntEnum):
    RUN = 0
    POWER_UP_LOST = 1  # the position is unknown
    POWER_UP_AT_COUNTER = 2  # the counter reads the true position
    POWER_UP_AT_KEPT = 3  # as it was at power-off


class WiredFirmware:
    """Stands where `Emulator` does. `command` starts the board in the folder of link.in and link.out."""

    def __init__(self, command: Sequence[str], bench: Bench, framing: Framing, homed: bool = True) -> None:
        self.bench = bench
        self.duty, self.permit = 0, False  # the board's outputs
        self._board = SimulatedBoard(bench)
        self._adapter = slcan.SlcanDecoder() if framing == "can" else None
        self._step_samples = math.ceil(bench.setup.sensors.sample_rate * STATUS_PERIOD_MS / 1000)
        self.step_time = self._step_samples / bench.setup.sensors.sample_rate
        self._time_ms = 0
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self._link_in, self._link_out = (_pipe(folder / name, stack) for name in ("link.in", "link.out"))
            # In a session of its own, so that Ctrl-C reaches only the plant. It ends when its input does.
            self.process = subprocess.Popen(
                command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=folder, start_new_session=True
            )
            stack.enter_context(self.process)
            stack.callback(self.process.kill)
            homed |= bench.screw is None  # there is nothing to home
            self._power_up(Event.POWER_UP_AT_COUNTER if homed else Event.POWER_UP_LOST)
            self.close = stack.pop_all().close

    def reboot(self, keep_position: bool) -> None:
        self._power_up(Event.POWER_UP_AT_KEPT if keep_position else Event.POWER_UP_LOST)

    def step(self, received: bytes) -> bytes:
        """Take what the host has sent, let `step_time` pass, and return what the device sends."""
        if self._adapter:
            frames = self._adapter.feed(received)
            received = b"".join([CAN_FRAME.pack(number, len(data), data) for number, data in frames])
        sent = b""
        for start in range(0, len(received), PIECE_BYTES):
            waiting = os.write(self._link_in, received[start : start + PIECE_BYTES])
            sent += self._exchange(Event.RUN, waiting=waiting)

        first, count = self.bench.sample_count, self._step_samples
        self.bench.permit = self.permit
        sensed, elapsed_ms = self._board.advance(self.duty, count)
        self._time_ms += elapsed_ms
        samples = digitise(sensed, first, count, self._board.speed_step)
        sent += self._exchange(Event.RUN, b"".join([SAMPLE.pack(*sample) for sample in samples]), count)
        if self._adapter:
            return slcan.encode((number, data[:size]) for number, size, data in CAN_FRAME.iter_unpack(sent))
        return sent

    def _power_up(self, event: Event) -> None:
        self._exchange(event, CONFIG.pack(*self._board.config.flattened()))

    def _exchange(self, event: Event, records: bytes = b"", samples: int = 0, waiting: int = 0) -> bytes:
        """Returns what the board has sent on the link, all of which it does before it answers."""
        process, inputs = self.process, self._board.inputs()
        assert process.stdin
        assert process.stdout
        switches = inputs.short_switch | inputs.long_switch << 1
        readings = inputs.counter % 2**32, inputs.current_ma, inputs.speed, switches
        process.stdin.write(EVENT.pack(event, samples, waiting, self._time_ms % 2**32, *readings) + records)
        if not select.select([process.stdout], [], [], PATIENCE)[0]:
            raise TimeoutError(f"The firmware has hung, at {self.bench.time:.3f} s.")
        if not (answer := process.stdout.read(OUTPUTS.size)):
            raise RuntimeError(
                f"The firmware ended with status {process.wait()}, at {self.bench.time:.3f} s."
            )
        self.duty, self.permit = OUTPUTS.unpack(answer)
        try:
            return os.read(self._link_out, PIPE_BYTES)
        except BlockingIOError:
            return b""


def _pipe(path: Path, stack: ExitStack) -> int:
    """Open both ways, so that neither end waits for the other to open it."""
    os.mkfifo(path)
    descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK)
    stack.callback(os.close, descriptor)
    return descriptor
